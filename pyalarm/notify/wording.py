"""The text of messages."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property

from pyalarm.config.definitions import GroupConfig
from pyalarm.engine.events import Event
from pyalarm.engine.transitions import EventKind
from pyalarm.notify.message import Message
from pyalarm.text import one_line, shorten
from pyalarm.times import format_time

_KEYWORD = re.compile(
    r"\$(ALARM|TAG|NAME|DEVICE|DESCRIPTION|MESSAGE|VALUES|SNAP|REPORT|JSON|DATETIME|DATE)"
)
_MAX_FORMULA = 2000


class Wording:
    """One event, in each of its forms."""

    def __init__(self, event: Event, config: GroupConfig, heading: str = "") -> None:
        self._event = event
        self._config = config
        # Sites filter on the word ALARM, and these must pass that filter.
        is_alarm = event.kind in (EventKind.ESCALATED, EventKind.REACTIVATED)
        kind = EventKind.ALARM if is_alarm else event.kind
        self.heading = heading or kind.value
        self.subject = one_line(f"{event.definition.tag} {self.heading}")

    @cached_property
    def summary(self) -> str:
        event = self._event
        inputs = [f"{name}={event.values.get(name)}" for name in event.tripped[:3]]
        details = filter(None, (event.definition.description, event.text, *inputs))
        return shorten(one_line(": ".join(filter(None, (self.subject, "; ".join(details))))), 300)

    @cached_property
    def report(self) -> str:
        event, alarm = self._event, self._event.definition
        is_escalated = event.kind is EventKind.ESCALATED
        facts = {
            "Escalated": "nobody has acknowledged it" if is_escalated else "",
            "Description": alarm.description,
            "Cause": event.text,
            "Priority": event.priority.name,
            "State": event.state,
            "Active since": format_time(event.since) if event.since else "",
            "By": event.operator.user,
            "Comment": event.operator.comment,
            "Area": alarm.options.area,
            "Device": self._config.device,
            "Formula": shorten(alarm.text, _MAX_FORMULA),
            "Guidance": alarm.options.guidance,
            "More": self._config.settings.wiki_link.replace("{%ALARM%}", alarm.tag),
        }
        lines = [f"TAG: {one_line(alarm.tag)}", f"{self.heading} at {format_time(event.time)}", ""]
        lines += [f"{name}: {_indented(text)}" for name, text in facts.items() if text]
        if names := event.tripped or tuple(event.values):
            is_cause = event.tripped and self.heading == EventKind.ALARM
            lines += ["", "Tripped by:" if is_cause else "Values:"]
            lines += [f"    {name} = {_indented(str(event.values.get(name)))}" for name in names]
        return "\n".join(lines) + "\n"

    def fill(self, template: str, as_file_name: bool = False) -> str:
        """Replace `$ALARM` and its kin in one pass, so that what they bring in stays text."""
        convert = file_name if as_file_name else str
        return _KEYWORD.sub(lambda match: convert(self._keyword(match[1])), template)

    def _keyword(self, name: str) -> str:
        event, device = self._event, self._config.device
        match name:
            case "DEVICE":
                return re.sub("[/-]", "_", device).upper()
            case "DESCRIPTION":
                return event.definition.description
            case "MESSAGE":
                return self.heading
            case "VALUES" | "SNAP":
                return str(dict(event.values))
            case "REPORT":
                return self.report
            case "JSON":
                return json.dumps(event.as_json(device))
            case "DATE" | "DATETIME":
                return datetime.fromtimestamp(event.time).strftime("%Y%m%d%H%M%S")
        return event.definition.tag


def _indented(text: str) -> str:
    """No line of someone's text can pass for a line of the report."""
    return "\n        ".join(map(one_line, text.splitlines()))


def file_name(text: str) -> str:
    return re.sub(r"[^\w.\-]|^\.|(?<=\.)\.", "_", text, flags=re.ASCII)[:200] or "_"


def digest(messages: Sequence[Message]) -> Message:
    """Many messages to one person as one, most urgent first."""
    ordered = most_urgent_first(messages)
    counts = Counter(message.event for message in ordered)
    tally = ", ".join(f"{count} {event}" for event, count in counts.most_common())
    devices = {message.device for message in messages}
    origin = ordered[0].device if len(devices) == 1 else f"{len(devices)} devices"
    rows = [
        f"{format_time(m.created)}  {m.priority.name:7}  {m.summary}"
        + (f"  ({m.device})\n" if len(devices) > 1 else "\n")
        for m in ordered
    ]
    tags = " ".join(dict.fromkeys(message.tag for message in ordered[:100]))
    return replace(
        ordered[0],
        tag="",
        event="DIGEST",
        subject=f"DIGEST of {origin}: {tally}",
        summary=one_line(f"DIGEST {tally}: {tags}"),
        body=f"{len(ordered)} messages from {origin}, most urgent first.\n\n" + "".join(rows),
        id=hashlib.sha256("".join(message.id for message in messages).encode()).hexdigest()[:32],
    )


def most_urgent_first(messages: Sequence[Message]) -> list[Message]:
    """The messages of one alarm keep their order."""
    urgency: dict[str, int] = {}
    for message in messages:
        urgency[message.tag] = max(urgency.get(message.tag, -9), message.priority)
    return sorted(messages, key=lambda message: -urgency[message.tag])
