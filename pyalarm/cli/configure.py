"""Commands that change alarm definitions."""

from collections.abc import Callable
from typing import Annotated

import typer

from pyalarm.api.alarm import record_of
from pyalarm.api.alarm_api import AlarmAPI
from pyalarm.api.client import AlarmError
from pyalarm.cli.arguments import AsJson, Device, Tag
from pyalarm.cli.output import print_json, say
from pyalarm.config.secrets import mask_urls

Description = Annotated[str | None, typer.Option("--description", "-d", help="Text for operators.")]
Severity = Annotated[
    str | None, typer.Option("--severity", "-s", help="DEBUG, INFO, WARNING, ALARM or ERROR.")
]
Receivers = Annotated[
    str | None, typer.Option("--receivers", "-r", help="Such as ops@example.org,%ONCALL.")
]
Options = Annotated[
    str | None, typer.Option("--options", "-o", help="Such as 'Latch=ack;Area=Vacuum'.")
]


def _report(api: AlarmAPI, tag: str, deed: str, as_json: bool) -> None:
    alarm = api[tag]
    if as_json:
        print_json({name: mask_urls(text) for name, text in record_of(alarm)._asdict().items()})
    else:
        say(f"{alarm.tag} {deed} {alarm.device}")


def add(
    tag: Annotated[str, typer.Argument(help="A new tag.")],
    device: Device,
    formula: Annotated[str, typer.Argument(help="Such as 'sr/vc/gauge-1/p > 1e-6'.")],
    description: Description = None,
    severity: Severity = None,
    receivers: Receivers = None,
    options: Options = None,
    as_json: AsJson = False,
) -> None:
    """Define a new alarm."""
    api = AlarmAPI()
    api.add(
        tag,
        device,
        formula,
        description or "",
        receivers or "",
        severity or "WARNING",
        options or "",
    )
    _report(api, tag, "added to", as_json)


def edit(
    tag: Tag,
    formula: Annotated[str | None, typer.Option("--formula", "-f", help="The formula.")] = None,
    description: Description = None,
    severity: Severity = None,
    receivers: Receivers = None,
    options: Options = None,
    rename: Annotated[str, typer.Option(help="A new tag. Formulas that name it follow.")] = "",
    as_json: AsJson = False,
) -> None:
    """Change an alarm. It keeps its state."""
    api, fields = AlarmAPI(), (formula, description, receivers, severity, options)
    if any(field is not None for field in fields):
        api.modify(tag, None, *fields)
    elif not rename:
        raise AlarmError("say what to change; see alarmctl edit --help")
    if rename:
        api.rename(tag, rename)
    _report(api, rename or tag, "changed on", as_json)


def remove(tag: Tag, as_json: AsJson = False) -> None:
    """Delete an alarm's definition. Its history stays."""
    api = AlarmAPI()
    alarm = api.select(tag)[0]
    api.remove(tag)
    if as_json:
        print_json({"tag": alarm.tag, "device": alarm.device})
    else:
        say(f"{alarm.tag} removed from {alarm.device}")


def move(tag: Tag, device: Device, as_json: AsJson = False) -> None:
    """Move an alarm to another device, with its state. If it is interrupted, run it again."""
    api = AlarmAPI()
    name = api.select(tag)[0].tag
    api.move(tag, device)
    _report(api, f"{device}/{name}", "is now on", as_json)


COMMANDS: dict[str, Callable[..., None]] = {f.__name__: f for f in (add, edit, remove, move)}
