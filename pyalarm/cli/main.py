"""Assembles `alarmctl`."""

import gc
import io
import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from pyalarm.api import AlarmError
from pyalarm.base.extras import MissingExtraError
from pyalarm.cli import (
    backtest,
    backups,
    configure,
    explain,
    files,
    health,
    look,
    on_call,
    operate,
    serve,
    settings,
    switching,
)
from pyalarm.cli.output import complain, say

app = typer.Typer(
    help="Look at, operate, configure and rehearse the alarms of the Tango site in TANGO_HOST.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for panel, module in {
    "Look": look,
    "Explain": explain,
    "Operate": operate,
    "On call": on_call,
    "Health": health,
    "Configure": configure,
    "Settings and changes": settings,
    "Files": files,
    "Back up": backups,
    "Backtest": backtest,
    "Switch over": switching,
    "Serve": serve,
}.items():
    for name, function in module.COMMANDS.items():
        app.command(name, rich_help_panel=panel)(function)
for name, other in operate.OTHER_NAMES.items():
    app.command(name, hidden=True)(other)


def _print_version(is_wanted: bool) -> None:
    if is_wanted:
        say(f"alarmctl {version('tangods-pyalarm')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for a terminal that lacks a letter
    gc.set_threshold(50_000)  # pages of history would otherwise set off full collections
    status = 0
    try:
        try:
            app(prog_name="alarmctl")
        except (AlarmError, MissingExtraError) as error:
            complain(f"alarmctl: {error}")
            status = 1
        except SystemExit as end:
            status = end.code if isinstance(end.code, int) else int(end.code is not None)
        sys.stdout.flush()
    except BrokenPipeError:
        pass
    # A thread that still waits for a frozen device could hang or crash Python's own exit.
    os._exit(status)


if __name__ == "__main__":
    main()
