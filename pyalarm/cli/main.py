"""Assembles `alarmctl`."""

import gc
import io
import os
import sys
from collections.abc import Collection
from importlib import import_module
from typing import Annotated

import typer

from pyalarm.base.extras import MissingExtraError
from pyalarm.base.text import one_line
from pyalarm.cli.commands import OTHER_NAMES, PANELS

_WORDS_TO_COMPLETE = ("COMP_WORDS", "_TYPER_COMPLETE_ARGS")  # of bash, and of other shells


def build_app(words: Collection[str]) -> typer.Typer:
    """Only the commands among these words are imported. The others are just listed."""
    app = typer.Typer(
        help="Look at, operate, configure and rehearse the alarms of the Tango site in TANGO_HOST.",
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    for (panel, module), commands in PANELS.items():
        others = {name: commands[own] for name, own in OTHER_NAMES.items() if own in commands}
        for name, (function, summary) in (commands | others).items():
            add = app.command(name, help=summary, rich_help_panel=panel, hidden=name in others)
            is_wanted = name in words
            add(getattr(import_module(f"pyalarm.cli.{module}"), function) if is_wanted else _listed)
    return app


def _listed() -> None:
    """Stands for a command that is not about to run."""


def _print_version(is_wanted: bool) -> None:
    if is_wanted:
        from importlib.metadata import version

        print(f"alarmctl {version('tangods-pyalarm')}")
        raise typer.Exit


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
            typed = " ".join(os.environ.get(name, "") for name in _WORDS_TO_COMPLETE).split()
            build_app({*sys.argv[1:], *typed})(prog_name="alarmctl")
        except Exception as error:
            from pyalarm.api import AlarmError  # which --help has no time for

            if not isinstance(error, AlarmError | MissingExtraError):
                raise
            print(one_line(f"alarmctl: {error}"), file=sys.stderr)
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
