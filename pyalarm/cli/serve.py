"""Commands that run until they are stopped, and their set-up."""

import sys
import threading
from pathlib import Path
from typing import Annotated

import typer

from pyalarm.api import AlarmAPI, AlarmError, listen_to_buttons
from pyalarm.base.extras import require
from pyalarm.base.folders import state_folder
from pyalarm.cli.output import complain, say
from pyalarm.concurrency import spawn
from pyalarm.web.access import Access
from pyalarm.web.logins import EVERYWHERE, Login, LoginFile, named, new_key
from pyalarm.web.sessions import Sessions

Port = Annotated[
    int, typer.Option(min=0, max=65535, help="The console's port; 0 picks a free one.")
]


def web(
    port: Port = 8080,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    allow_host: Annotated[
        list[str] | None, typer.Option(help="A name that browsers use for this console.")
    ] = None,
    users: Annotated[Path | None, typer.Option(help="Logins, from alarmctl passwd.")] = None,
    proxy_header: Annotated[
        str, typer.Option(help="The header in which a proxy names the user.")
    ] = "",
    trusted_proxy: Annotated[
        list[str] | None, typer.Option(help="A proxy's IP address or network.")
    ] = None,
    is_private: Annotated[bool, typer.Option("--private", help="Looking needs a login.")] = False,
    allows_editing: Annotated[
        bool, typer.Option("--edit", help="On loopback without logins, let anyone edit alarms.")
    ] = False,
    with_telegram: Annotated[
        bool, typer.Option("--telegram", help="Also do what alarmctl telegram does.")
    ] = False,
) -> None:
    for module in ("fastapi", "uvicorn", "prometheus_client"):
        require(module, "web")
    from pyalarm.web.server import PatientAPI, console_name, listen, serve

    if proxy_header and not trusted_proxy:
        raise typer.BadParameter("--proxy-header needs --trusted-proxy")
    if is_private and not (users or proxy_header):
        raise typer.BadParameter("--private needs --users or --proxy-header")
    if users and not LoginFile(users).logins:
        raise AlarmError(f"{users} holds no login; add one with alarmctl passwd")
    listener = listen(host, port)
    name = console_name(host, port := listener.getsockname()[1])
    sessions = Sessions(users, state_folder() / f"{name}.json", complain) if users else None
    proxy = proxy_header, trusted_proxy or []
    access = Access(host, allow_host or [], sessions, *proxy, is_private, allows_editing)
    api, address = PatientAPI(), f"http://{f'[{host}]' if ':' in host else host}:{port}/"
    if with_telegram:
        spawn("telegram", lambda: listen_to_buttons(api, _tell, threading.Event()))
    serve(api, access, listener, name, lambda: _tell(f"Console: {address}"))


def telegram() -> None:
    listen_to_buttons(AlarmAPI(), _tell, threading.Event())


def _tell(text: str) -> None:
    say(text)
    sys.stdout.flush()


def passwd(
    file: Annotated[Path, typer.Argument(help="The file for web --users.")],
    user: Annotated[str, typer.Argument(help="The name that history will show.")],
    is_view_only: Annotated[
        bool | None, typer.Option("--view-only/--may-act", help="A new login may act by default.")
    ] = None,
    edits: Annotated[bool, typer.Option("--edit", help="It may also edit all alarms.")] = False,
    edit_area: Annotated[
        list[str] | None, typer.Option(help="It may also edit the alarms of this area.")
    ] = None,
    alias: Annotated[
        str | None, typer.Option(help="Its own entry in the phone book, such as %ANA.")
    ] = None,
    asks: Annotated[
        bool, typer.Option(" /--no-password", help="Keep its password, or leave it to a proxy.")
    ] = True,
    removes: Annotated[bool, typer.Option("--remove", help="Delete the login.")] = False,
) -> None:
    logins = LoginFile(file, may_be_new=True)
    if logins.problems and not removes:
        raise AlarmError(logins.problems[0])
    login = named(logins.logins, user)
    if removes and login:
        logins.write(login.name, None)
        return say(f"{login.name} can no longer log in")
    if removes:
        raise AlarmError(f"{file} has no login {user}")
    areas = (EVERYWHERE,) if edits else tuple(area.strip("/ ") or ":" for area in edit_area or ())
    if is_view_only and areas:
        raise AlarmError("a login that may only look cannot edit")
    is_new, login = login is None, login or Login(user)
    if areas or is_view_only is not None:
        login = login._replace(may_act=not is_view_only, areas=areas)
    if alias is not None:
        login = login._replace(alias=alias and "%" + alias.upper().removeprefix("%"))
    if asks:
        login = login._replace(key=new_key(_password()))
    logins.write(login.name, login)
    name = (
        f"The new login {user}{'' if asks else ', which has no password,'}"
        if is_new
        else login.name
    )
    say(f"{name} may {login.right}" + (login.alias and f", and is {login.alias}"))


def _password() -> str:
    if sys.stdin.isatty():
        return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True))
    return sys.stdin.readline().rstrip("\r\n")


def demo(
    port: Port = 0,
    quiet: Annotated[
        bool, typer.Option("--quiet", help="Let the plant do nothing by itself.")
    ] = False,
) -> None:
    from pyalarm.demo.show import run_demo

    run_demo(port, say, quiet)
