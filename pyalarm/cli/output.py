"""Tables for people, JSON for scripts. Alarm text is never read as markup or terminal codes."""

import contextlib
import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import tzinfo
from pathlib import Path

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from pyalarm.api import OUT_OF_SERVICE, AlarmError
from pyalarm.base.data import Json
from pyalarm.base.text import one_line
from pyalarm.base.times import format_span, format_time
from pyalarm.editing import Change, describe_change
from pyalarm.files import FileProblem

_STYLES = {
    **dict.fromkeys(("UNACK", "MAJOR_ALARM", "no"), "bold red"),
    **dict.fromkeys(("ACKED", "RTNUN", "MINOR_ALARM"), "yellow"),
    **dict.fromkeys(("OOSRV", "DISCONNECTED", "INVALID_ALARM", "FAILED"), "bold magenta"),
    **dict.fromkeys(("NORM", "NO_ALARM", "SHLVD", "DSUPR"), "dim"),
}
_LONGEST_RICH_TABLE = 500  # Rich lays out about a thousand rows a second


def say(text: str = "") -> None:
    print(one_line(text), flush=True)


def complain(text: str) -> None:
    print(one_line(text), file=sys.stderr)


def print_json(data: object) -> None:
    print(json.dumps(data, indent=2))


def when(epoch: float | None) -> str:
    return format_time(epoch) if epoch else ""


def disabling_text(each: Json, zone: tzinfo | None) -> str:
    by, scope = each["user"] and f"by {each['user']}", each["scope"] and f"with {each['scope']}"
    words = (
        "to be" * each["planned"],
        "disabled",
        scope,
        by,
        format_span(each["from"], each["until"], zone),
    )
    return " ".join(filter(None, words)) + f": {each['comment']}" * bool(each["comment"])


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """An empty header is left out. Into a pipe, rows are never wrapped or cut."""
    cells = [[one_line(str(cell)) for cell in row] for row in rows]
    if not sys.stdout.isatty() or len(cells) > _LONGEST_RICH_TABLE:
        lines = [list(header), *cells] if header else cells
        widths = [min(max(map(len, column)), 60) for column in zip(*lines, strict=True)]
        for line in lines:
            print("  ".join(map(str.ljust, line, widths)).rstrip())
        return
    table = Table(box=None, pad_edge=False, show_header=bool(header))
    for index in range(len(header or cells[0]) if header or cells else 0):
        is_short = all(len(row[index]) <= 24 for row in cells)
        table.add_column(header[index] if header else "", overflow="fold", no_wrap=is_short)
    for row in cells:
        table.add_row(*(Text(cell, _STYLES.get(cell, "")) for cell in row))
    Console().print(table)


def print_findings(findings: Iterable[FileProblem], to: Callable[[str], None] = say) -> None:
    for finding in findings:
        to(f"{'warning' if finding.is_warning else 'error'}: {finding.place()}: {finding.message}")
        to(f"    fix: {finding.fix}")


def print_changes(changes: Iterable[Change], known_tag: str = "") -> None:
    """Indented. The tag that the line above has named is not repeated."""
    for change in changes:
        facts = change.as_json()
        is_known = known_tag and change.tag.lower() == known_tag.lower()
        place = "" if is_known else " ".join(filter(None, (change.owner, change.tag))) + " "
        for line in describe_change(facts["before"], facts["after"]):
            if not (is_known and line in ("added", "removed")):
                say(f"  {place}{line}")


def at_most(found: list[Json], limit: int, what: str) -> list[Json]:
    """`found` holds one more, if there are more."""
    if len(found) > limit:
        complain(f"note: these are only the newest {limit} {what}; raise --limit for more")
    return found[:limit]


def fail_if(problems: Sequence[str]) -> None:
    for problem in problems:
        complain(f"alarmctl: {problem}")
    if problems:
        raise typer.Exit(1)


def fail_if_missing(missing: Mapping[str, str]) -> None:
    fail_if([f"the history of {device} is missing: {why}" for device, why in missing.items()])


def write_text(path: Path, text: str) -> None:
    try:
        path.write_text(text, "utf-8", "replace")
    except OSError as error:
        raise AlarmError(f"{path} cannot be written: {error.strerror}") from None


def fail_if_unreachable(alarms: list[Json]) -> None:
    fail_if(sorted({a["error"] for a in alarms if a["state"] == OUT_OF_SERVICE}))


@contextlib.contextmanager
def progress(first: str) -> Iterator[Callable[[str], None]]:
    """A spinner on a terminal, with a function that sets its text."""
    if not sys.stderr.isatty():
        yield lambda text: None
        return
    with Console(stderr=True).status(Text(first)) as spinner:
        yield lambda text: spinner.update(Text(text))
