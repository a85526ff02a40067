"""Runs the demo."""

import contextlib
import itertools
import json
import os
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from pathlib import Path

from pyalarm.api import AlarmAPI, LiveView, Order, client_of, operate
from pyalarm.base.data import Json
from pyalarm.base.extras import require
from pyalarm.demo import story
from pyalarm.demo.catchers import CaughtMail, HttpCatcher, MailCatcher, Post
from pyalarm.demo.sandbox import Process, Sandbox, as_lines, free_port, wait_for


def run_demo(port: int, say: Callable[[str], None], is_quiet: bool) -> None:
    for module in ("databaseds", "aiosmtpd", "apprise", "fastapi", "recurring_ical_events"):
        require(module, "demo")
    for ending in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, _interrupt)
    printing = threading.Lock()

    def tell(kind: str, text: str) -> None:
        with printing:
            say(f"{time.strftime('%H:%M:%S')}  {kind:5}  {text}")

    say("Starting a Tango database, a simulated plant, PyAlarm and the console...")
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="pyalarm-demo-"))
        catchers = _start_catchers(stack, tell)
        site = stack.enter_context(Sandbox(Path(folder)))
        os.environ["TANGO_HOST"] = site.host  # so that nothing here turns to a real site
        mortal = _start_site(site, catchers | story.on_call(Path(folder)))
        address = _start_console(site, port or free_port())
        api = AlarmAPI(tango_host=site.host)

        def on_event(event: Json) -> None:
            now = f", now {event['state']}" if event["state"] else ""
            tell("alarm", f"{event['tag']} {event['event']}{now}  {event['text']}")

        stack.callback(LiveView(api, on_event).close)
        for line in (
            "",
            f"  Console:  {address}",
            f"  For Jive, Taurus and alarmctl:  export TANGO_HOST={site.host}",
            "  Then see who is on call:  alarmctl oncall",
        ):
            say(line)
        say("  Ctrl-C stops everything.")
        say("")
        if is_quiet:
            threading.Event().wait()
        _play(site, mortal, api, tell)
    say("The demo has stopped.")


def _interrupt(*_: object) -> None:
    # make passes Ctrl-C on a second time, which must not cut the clean-up short.
    for ending in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, signal.SIG_IGN)
    raise KeyboardInterrupt


def _start_catchers(
    stack: contextlib.ExitStack, tell: Callable[[str, str], None]
) -> dict[str, str]:
    """Returns the settings that lead to them."""

    def on_mail(mail: CaughtMail) -> None:
        tell("mail", f"to {mail.to}: {mail.subject}")

    def on_sms(post: Post) -> int:
        tell("SMS", f"to {post.body['to']}: {post.body['message']}")
        return 200

    mail, gateway = MailCatcher(on_mail), HttpCatcher(on_sms)
    stack.callback(gateway.stop)
    mail.start()
    stack.callback(mail.stop)
    return {"MailMethod": mail.method, "SMSConfig": f"json://{gateway.address}/?:to={{number}}"}


def _start_site(site: Sandbox, settings: Mapping[str, object]) -> Process:
    """Returns the server that is to die."""
    shared = {"PhoneBook": story.PHONE_BOOK, "SMSMaxPerDay": 10_000, **settings}
    site.database.write("PANIC", {name: as_lines(value) for name, value in shared.items()}, "")
    site.define("Plant/demo", story.PLANT)
    site.define("Plant/mortal", story.LOST_PLANT)
    mortal = site.serve("Plant/mortal")
    site.define("PyAlarm/demo", {d: {**story.SETTINGS, **p} for d, p in story.ALARMS.items()})
    for server, devices in (
        ("Plant/demo", story.PLANT | story.LOST_PLANT),
        ("PyAlarm/demo", story.ALARMS),
    ):
        site.serve(server)
        for device in devices:
            site.proxy(device)
    return mortal


def _start_console(site: Sandbox, port: int) -> str:
    command = [sys.executable, "-m", "pyalarm.cli.main", "web", "--edit", "--port", str(port)]
    console = site.run("console", command)
    wait_for(lambda: "Console:" in console.output or console.popen.poll(), what="the console")
    return console.output.strip().removeprefix("Console: ")


def _play(site: Sandbox, mortal: Process, api: AlarmAPI, tell: Callable[[str, str], None]) -> None:
    start = time.monotonic()
    for turn in itertools.count():

        def wait_until(seconds: float, offset: float = start + turn * story.LENGTH) -> None:
            time.sleep(max(offset + seconds - time.monotonic(), 0))

        for step in story.STEPS:
            wait_until(step.at)
            tell("plant", step.says)
            if not step.values:
                (mortal.kill if mortal.popen.poll() is None else mortal.start)()
                continue
            device = site.proxy(step.device)
            device.SetMany(json.dumps(step.values))
            if step.quality:
                device.SetQuality(step.quality)
        wait_until(story.ACKNOWLEDGE_AT)
        order = Order("acknowledge", "end of the story", user="demo")
        operate(client_of(api), order, dict.fromkeys(api.values(), "*"))
