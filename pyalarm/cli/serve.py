"""Commands that run until they are stopped, and their set-up."""

import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from pyalarm.api import AlarmAPI, listen_to_buttons
from pyalarm.base.extras import require
from pyalarm.cli.output import say
from pyalarm.concurrency import spawn
from pyalarm.web.access import Access
from pyalarm.web.passwords import read_users, set_password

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
        list[str] | None, typer.Option(help="That proxy's IP address.")
    ] = None,
    is_private: Annotated[bool, typer.Option("--private", help="Looking needs a login.")] = False,
    with_telegram: Annotated[
        bool, typer.Option("--telegram", help="Also do what alarmctl telegram does.")
    ] = False,
) -> None:
    """Serve the operator's console. Off loopback, acting needs a login."""
    for module in ("fastapi", "uvicorn", "prometheus_client"):
        require(module, "web")
    from pyalarm.web.server import serve

    if bool(proxy_header) != bool(trusted_proxy):
        raise typer.BadParameter("--proxy-header and --trusted-proxy go together")
    if is_private and not (users or proxy_header):
        raise typer.BadParameter("--private needs --users or --proxy-header")
    logins = read_users(users) if users else {}
    access = Access(host, allow_host or [], logins, proxy_header, trusted_proxy or [], is_private)
    api = AlarmAPI()
    if with_telegram:
        spawn("telegram", lambda: listen_to_buttons(api, _tell, threading.Event()))
    serve(api, access, host, port, say)


def telegram() -> None:
    """Make the Acknowledge buttons of Telegram messages work. Run one for the whole site."""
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
) -> None:
    """Add a login for the console, or change its password."""
    if sys.stdin.isatty():
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True)
    else:
        password = sys.stdin.readline().rstrip("\r\n")
    role = ", only to look," * set_password(file, user, password, is_view_only)
    say(f"{user} can log in{role} once the console is restarted")


def demo(
    port: Port = 0,
    quiet: Annotated[
        bool, typer.Option("--quiet", help="Let the plant do nothing by itself.")
    ] = False,
) -> None:
    """Run a small simulated site on loopback, until Ctrl-C."""
    from pyalarm.demo.show import run_demo

    run_demo(port, say, quiet)


COMMANDS: dict[str, Callable[..., None]] = {f.__name__: f for f in (web, telegram, passwd, demo)}
