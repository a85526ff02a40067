"""Commands that run alarms over recorded values. They send nothing."""

import contextlib
import json
import textwrap
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

import typer

from pyalarm.analysis import (
    Replay,
    Tuning,
    cure_command,
    cure_effect,
    groups_of,
    needed_among,
    needed_for,
    tuning_chart,
)
from pyalarm.api import AlarmError, check_document, client_of, load_document, stored_configs
from pyalarm.base.data import Json
from pyalarm.base.text import counted, did_you_mean, listing, one_line
from pyalarm.base.times import format_duration
from pyalarm.base.zones import use_zone
from pyalarm.cli.arguments import (
    AsJson,
    Encoding,
    Tag,
    connect,
    last_moment,
    moment,
    seconds_in,
)
from pyalarm.cli.files import DefaultDevice, File, about
from pyalarm.cli.look import event_row
from pyalarm.cli.output import complain, print_findings, print_json, progress, say, when, write_text
from pyalarm.cli.plots import text_plot
from pyalarm.config import Directory, GroupConfig
from pyalarm.engine import ACTIVATIONS
from pyalarm.files import Archive, Document, FileError, Recording, read_document, read_recording

_FORMATS = "Recorded values: CSV, TSV or xlsx, also from hdb2csv or a Taurus trend."
RecordingFile = Annotated[Path | None, typer.Argument(help=_FORMATS)]
Since = Annotated[str, typer.Option(help="Read the archive HDB++ instead, from then: 30d, a date.")]
Until = Annotated[str, typer.Option(help="Read the archive until then. Else until now.")]
MaxGap = Annotated[str, typer.Option(help="How long a value holds. Else ten usual steps.")]
DayFirst = Annotated[
    bool | None, typer.Option("--day-first/--month-first", help="How to read 01/02/2026.")
]
Decimal = Annotated[Literal[".", ","] | None, typer.Option(help="How to read 1,234.")]
_ROWS_AT_ONCE = 1000


class _Source(NamedTuple):
    file: Path | None
    since: str
    until: str
    max_gap: str
    encoding: str | None
    day_first: bool | None
    decimal: str | None

    @contextlib.contextmanager
    def read(self, configs: Sequence[GroupConfig], directory: Directory) -> Iterator[Recording]:
        if bool(self.file) == bool(self.since) or (self.file and self.until):
            raise AlarmError("give either a recording, or --since to read the archive")
        max_gap = seconds_in(self.max_gap)
        if self.file:
            with progress("Reading") as on_step, about(self.file):
                recording, doubts = read_recording(
                    self.file,
                    self.encoding,
                    self.day_first,
                    self.decimal,
                    lambda done: on_step(f"Reading: {done:.0%}"),
                )
            print_findings(doubts, complain)
        else:
            recording = self._from_archive(configs, directory)
        with contextlib.closing(recording):
            recording.max_gap = max_gap
            yield recording

    def _from_archive(self, configs: Sequence[GroupConfig], directory: Directory) -> Recording:
        now = time.time()
        since, until = moment(self.since) or 0, min(last_moment(self.until) or now, now)
        if since >= until:
            raise AlarmError("--since must be before --until, and in the past")
        try:
            with contextlib.closing(Archive()) as archive, progress("Reading") as on_step:
                names = needed_among(archive.names, configs, directory)
                recording = archive.read(
                    names, since, until, lambda d: on_step(f"Reading: {d:.0%}")
                )
        except FileError as error:
            raise AlarmError(f"the archive HDB++: {error}") from None
        if not recording.names:
            recording.close()
            raise AlarmError("the archive HDB++ has no values of these inputs in that time")
        return recording


def _loaded(document: Document) -> tuple[list[GroupConfig], Directory]:
    configs, directory = load_document(document)
    use_zone(next((config.settings.zone for config in configs.values()), None))
    return list(configs.values()), directory


def _warn_of_unknown(unrecorded: Sequence[str], gaps: Counter[str]) -> None:
    for name in unrecorded:
        complain(f"warning: {name} is not in the recording, so it counts as unreadable")
    if gaps:
        where = f"{counted(gaps.total(), 'gap')} in {listing(sorted(gaps), 3)}"
        complain(f"warning: the values are unknown during {where}; see --max-gap")


def replay(
    file: File,
    recording: RecordingFile = None,
    since: Since = "",
    until: Until = "",
    max_gap: MaxGap = "",
    day_first: DayFirst = None,
    decimal: Decimal = None,
    device: DefaultDevice = "",
    encoding: Encoding = None,
    as_json: AsJson = False,
) -> None:
    with about(file):
        document = read_document(file, encoding, device)
    configs, directory = _loaded(document)
    print_findings(findings := check_document(document), complain)
    source = _Source(recording, since, until, max_gap, encoding, day_first, decimal)
    with source.read(configs, directory) as values, progress("Replaying") as on_step:
        run = Replay(configs, directory, values)
        for calendar, why in run.unread.items():
            complain(f"warning: the calendar {calendar} counts as empty: {why}")
        events = run.events(lambda done: on_step(f"Replaying: {done:.0%}"))
        (_print_as_json if as_json else _print_events)(events)
    _warn_of_unknown(run.playback.unrecorded, values.gaps)
    raise typer.Exit(not all(finding.is_warning for finding in findings))


def _print_as_json(events: Iterator[Json]) -> None:
    print("[", end="")
    for number, event in enumerate(events):
        print("," * bool(number), json.dumps(event), sep="\n", end="")
    print("\n]")


def _print_events(events: Iterator[Json]) -> None:
    raised, messages, widths = Counter[str](), 0, [0] * 6
    rows = [("TIME", "TAG", "EVENT", "STATE", "DETAILS", "WOULD GO TO")]
    while (some := list(islice(events, _ROWS_AT_ONCE))) or rows:
        raised.update(event["tag"] for event in some if event["event"] in ACTIVATIONS)
        messages += sum(len(event["sent"]) for event in some)
        cells = rows + [(*event_row(event), ", ".join(event["sent"])) for event in some]
        columns = zip(widths, zip(*cells, strict=True), strict=True)
        widths, rows = [min(max(w, *map(len, column)), 60) for w, column in columns], []
        lines = (one_line("  ".join(map(str.ljust, row, widths)).rstrip()) for row in cells)
        print("\n".join(lines))
    say()
    for tag, number in raised.most_common():
        say(f"{tag} was raised {counted(number, 'time')}.")
    say(f"{counted(messages, 'message')} would have been sent.")


def tune(
    tag: Tag,
    recording: RecordingFile = None,
    file: Annotated[Path | None, typer.Option(help="The configuration. Else the site's.")] = None,
    since: Since = "",
    until: Until = "",
    long: Annotated[str, typer.Option(help="No cure may miss an excursion so long.")] = "1m",
    plot: Annotated[
        Path | None, typer.Option(help="Also draw the plot into this SVG file.")
    ] = None,
    max_gap: MaxGap = "",
    day_first: DayFirst = None,
    decimal: Decimal = None,
    device: DefaultDevice = "",
    encoding: Encoding = None,
    as_json: AsJson = False,
) -> None:
    if plot and plot.suffix.lower() != ".svg":
        raise AlarmError("for --plot, name a file that ends in .svg")
    if file:
        with about(file):
            configs, directory = _loaded(read_document(file, encoding, device))
    else:
        client = client_of(connect())
        with client.errors():
            configs, directory = list(stored_configs(client).values()), client.database.directory()
    if not (found := directory.get(tag.lower())):
        tags = (alarm.tag for alarm in directory.values())
        raise AlarmError(f"there is no alarm {tag}{did_you_mean(tag, tags)}")
    place, shortest = (found.device, tag.lower()), seconds_in(long) or 0
    configs = needed_for([place], groups_of(configs, directory))
    since = since or "30d" * (recording is None)
    source = _Source(recording, since, until, max_gap, encoding, day_first, decimal)
    with source.read(configs, directory) as values, progress("Tuning") as on_step:
        tuning = Tuning(configs, directory, place, values, shortest)
        result = tuning.result(on_step)
    _warn_of_unknown(tuning.unrecorded, values.gaps)
    for cure in result["cures"]:
        cure["command"] = cure_command(result["tag"], cure)
    if plot:
        write_text(plot, tuning_chart(result))
    if as_json:
        return print_json(result)
    _print_tuning(result)
    if file and result["cures"]:
        say(f"If you keep your alarms in {file}, make the change there.")


def _spans(spans: list[Json]) -> str:
    return listing([f"{when(s['start'])} ({format_duration(s['seconds'])})" for s in spans], 5)


def _print_tuning(result: Json) -> None:
    excursions, long = result["excursions"], format_duration(result["long"])
    say(f"{result['tag']} is raised {counted(result['raisings'], 'time')} in this recording.")
    say(f"Long excursions, of {long} or more, or cut by a gap: {_spans(excursions) or 'none'}.")
    if result["missed_already"]:
        say(f"As it is, it already misses these: {_spans(result['missed_already'])}.")
    if result["unknown_seconds"]:
        say(f"It is blind for {format_duration(result['unknown_seconds'])} of the time.")
    for line in ("", *text_plot(result), ""):
        say(line)
    for number, cure in enumerate(result["cures"], 1):
        say(f"Cure {number}: {cure['name']}")
        for line in (*textwrap.wrap(cure_effect(result, cure), 90), f"$ {cure['command']}", ""):
            say(line and f"  {line}")
    if not result["cures"]:
        say("No cure was found that raises it less often, and catches every long excursion.")
    if refused := result["refused"]:
        say(f"Not recommended: {refused['name']} would miss {_spans(refused['missed'])}.")
        say("If such excursions are harmless, give a greater --long.")
