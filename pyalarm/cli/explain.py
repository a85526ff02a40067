"""Commands that explain: why, who, and how a month went."""

import time
from datetime import date, timedelta
from pathlib import Path
from typing import Annotated

import typer

from pyalarm.analysis import month_report, story_of, who_is_told
from pyalarm.api import AlarmError, client_of, message_text, outdated
from pyalarm.base.data import Json
from pyalarm.base.times import format_duration, format_zoned
from pyalarm.cli.arguments import AsJson, Tag, coming, connect, last_moment
from pyalarm.cli.output import (
    fail_if_missing,
    print_json,
    print_table,
    progress,
    say,
    when,
    write_text,
)

_SHOWN_INPUTS = 12


def why(
    tag: Tag,
    at: Annotated[str, typer.Option(help="A past time, such as 03:12 or a date. Else now.")] = "",
    as_json: AsJson = False,
) -> None:
    api = connect()
    moment = last_moment(at) if at.strip().lower() != "now" else None
    if moment and moment > time.time() + 60:
        raise AlarmError(f"{when(moment)} is still to come; to see who would be told, use who")
    story = story_of(api, tag, moment and min(moment, time.time()))
    if as_json:
        print_json(story)
    else:
        _print_story(story, "")
        say()
        _print_messages(story)
    raise typer.Exit(story["device"] in story["missing"])


def _print_story(story: Json, indent: str) -> None:
    tag = story["tag"]
    tense = f"At {when(story['time'])}, {tag} was" if story["is_past"] else f"{tag} is"
    say(f"{indent}{tense} {story['in_words']} ({story['state']}).")
    for line in (*story["because"], *(f"Note: {note}." for note in story["notes"])):
        say(indent + line)
    for view in story["views"]:
        say()
        say(f"{indent}{view['title']}:")
        for part in view["parts"]:
            say(f"{indent}  {'  ' * part['depth']}{part['text']}  is  {part['value']}")
        for name, value in list(view["values"].items())[:_SHOWN_INPUTS]:
            blame = "  (to blame)" * (name in view["tripped"])
            say(f"{indent}  with {name} = {'no value' if value is None else value}{blame}")
        if (more := len(view["values"]) - _SHOWN_INPUTS) > 0:
            say(f"{indent}  and {more} more inputs, which --json shows")
    for named in story["named"]:
        say()
        _print_story(named, indent + "    ")


def _print_messages(story: Json) -> None:
    if story["device"] in story["missing"]:
        return say("Who was told is not known, since its history is missing.")
    if not (events := story["events"]):
        return say("History has no raising of it, and so no message.")
    say(f"Its latest occurrence{', without the events in its middle' * story['events_are_cut']}:")
    for event in events:
        details = ": ".join(filter(None, (event["user"], event["comment"])))
        say(f"  {when(event['time'])}  {event['event']}  {details}".rstrip())
        for message in event["messages"]:
            kind = f"{message['event']} " * (message["event"] != event["event"])
            at = f", at {when(message['time'])}" if message["time"] else ""
            say(f"      {kind}{message_text(message)}{at}")
        if "skipped" in event:
            say("      it chattered, so history has only some of its events and messages")
        elif event["event"] == "ALARM" and not event["messages"]:
            say("      no message is recorded; `alarmctl who` shows whether it has receivers")


def who(
    tag: Tag,
    at: Annotated[str, typer.Option(help="Such as 'Sun 03:00' or a date. Else now.")] = "now",
    as_json: AsJson = False,
) -> None:
    api = connect()
    found = who_is_told(api, tag, coming(at, None))
    with client_of(api).errors():
        if outdated(client_of(api), [found["device"]]):
            found["notes"].append(f"this is as stored; {found['device']} loads it at its next Init")
    if as_json:
        return print_json(found)
    say(f"If {found['tag']} is raised on {format_zoned(found['time'], '%a %Y-%m-%d %H:%M')}:")
    rows = []
    for rung in found["rungs"]:
        wait = f"after {format_duration(rung['after'])}" if rung["after"] else "at once"
        own = [(each["to"], "; ".join(each["from"])) for each in rung["told"]]
        own += [(f"not {each['to'] or 'others'}", each["why"]) for each in rung["withheld"]]
        start = "when it returns" if rung["event"] == "RECOVERED" else wait, rung["event"]
        rows += [(*start, *each) for each in own or [("nobody", "it has no such receivers")]]
    print_table(("WHEN", "MESSAGE", "TO", "BECAUSE OF"), rows)
    for note in found["notes"]:
        say(f"Note: {note}.")


def report(
    file: Annotated[Path, typer.Argument(help="The HTML file to write.")],
    month: Annotated[str, typer.Option(help="Such as 2027-01. Else the last whole one.")] = "",
) -> None:
    api = connect()
    try:
        last = date.today().replace(day=1) - timedelta(1)
        first = date.fromisoformat(f"{month}-01") if month else last.replace(day=1)
    except ValueError:
        raise AlarmError(f"{month[:50]!r} is not a month such as 2027-01") from None
    if file.suffix.lower() not in (".html", ".htm"):
        raise AlarmError("name a file that ends in .html")
    with progress("Reading history") as on_step:
        page, missing = month_report(api, first, on_step)
    write_text(file, page)
    say(f"The report on {first:%B %Y} is in {file}")
    fail_if_missing(missing)
