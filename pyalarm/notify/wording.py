"""The text of messages: what, how urgent, when, which value, what to do, and where to look."""

import json
import re
from datetime import datetime
from functools import cached_property
from urllib.parse import quote

from pyalarm.base.text import one_line, shorten
from pyalarm.base.times import format_zoned
from pyalarm.config import GroupConfig, Settings
from pyalarm.engine import Event, EventKind
from pyalarm.notify import sms_text

_KEYWORD = re.compile(
    r"\$(ALARM|TAG|NAME|DEVICE|DESCRIPTION|MESSAGE|VALUES|SNAP|REPORT|JSON|DATETIME|DATE)"
)
_MAX_FORMULA = 2000
_MAX_SUBJECT = 500
_STATES = {
    "RTNUN": " (it has returned, and is still latched)",
    "SHLVD": " (disabled, so it is not watched)",
    "DSUPR": " (suppressed)",
}
TEST = "TEST"
TEST_NOTE = "This is only a test. Nothing has happened, and no action was run."


def unknown_keywords(template: str) -> list[str]:
    words = (word for word in re.findall(r"\$\{?[A-Za-z]+", template) if not _KEYWORD.match(word))
    return [f"{word} is no keyword, so it stays as it is" for word in words]


def console_link(settings: Settings, alarm: str = "") -> str:
    """`alarm` is a tag, or device/tag."""
    page = settings.console_url and settings.console_url.rstrip("/") + "/"
    return f"{page}#alarm={quote(alarm)}" if page and alarm else page


class Wording:
    """One event, in each of its forms."""

    def __init__(self, event: Event, config: GroupConfig, heading: str = "") -> None:
        self._event = event
        self._config, self._zone = config, config.settings.zone
        # Sites filter on the word ALARM, and these must pass that filter.
        is_alarm = event.kind in (EventKind.ESCALATED, EventKind.REACTIVATED)
        self.heading = heading or (EventKind.ALARM if is_alarm else event.kind).value
        self.subject = one_line(f"{event.definition.tag} {self.heading}")

    @cached_property
    def mail_subject(self) -> str:
        template = self._config.settings.mail_subject
        return self._from_template(template, _MAX_SUBJECT) if template else self.subject

    @cached_property
    def summary(self) -> str:
        event = self._event
        inputs = [f"{name}={event.values.get(name)}" for name in event.tripped[:3]]
        details = filter(None, (*self._marks, event.definition.description, event.text, *inputs))
        return shorten(one_line(": ".join(filter(None, (self.subject, "; ".join(details))))), 300)

    @property
    def _marks(self) -> list[str]:
        """Why it is no ALARM of this moment."""
        event, is_escalation = self._event, self._event.kind is EventKind.ESCALATED
        marks = ["ESCALATED"] * is_escalation + ["returned"] * (
            is_escalation and event.state == "RTNUN"
        )
        if event.audience.is_briefing and event.since:
            marks.append(f"since {format_zoned(event.since, sms_text.SMS_TIME, self._zone)}")
        return marks

    @cached_property
    def guidance(self) -> str:
        """Only while there is something to do."""
        is_due = self.heading in (EventKind.ALARM, EventKind.REMINDER, TEST)
        return one_line(self._event.definition.options.guidance) if is_due else ""

    @cached_property
    def sms(self) -> str:
        event, settings = self._event, self._config.settings
        if settings.sms_text:
            return self._from_template(settings.sms_text, sms_text.sms_length(settings))
        marks = {
            **dict.fromkeys(self._marks, True),
            "again": event.kind is EventKind.REACTIVATED,
            "only a test": self.heading == TEST,
        }
        facts = ", ".join([event.priority.name, *(mark for mark in marks if marks[mark])])
        head = f"{self.subject} ({facts}) {format_zoned(event.time, sms_text.SMS_TIME, self._zone)}"
        value = " ".join(
            f"{name.rpartition('/')[2]}={_brief(event.values.get(name))}"
            for name in event.tripped[:1] or tuple(event.values)[:1]
        )
        by = event.operator.user and f"by {event.operator.user}"
        parts = (self._until, event.definition.description, event.text, value, by)
        link = console_link(settings, event.definition.tag)
        limit = sms_text.sms_length(settings)
        return sms_text.fit_sms(
            head, [one_line(part) for part in parts], limit, self.guidance, link
        )

    @cached_property
    def report(self) -> str:
        event, alarm, config = self._event, self._event.definition, self._config
        is_removed = event.kind is EventKind.REMOVED
        since = when = format_zoned(event.time, zone=self._zone)
        if event.since != event.time:
            since = format_zoned(event.since, zone=self._zone) if event.since else ""
        facts = {
            "Test": TEST_NOTE if self.heading == TEST else "",
            "Escalated": "nobody has acknowledged it" if event.kind is EventKind.ESCALATED else "",
            "Disabled": self._until,
            "Again": "it had ended, and is back" if event.kind is EventKind.REACTIVATED else "",
            "Removed": "it was deleted, and is no longer watched" if is_removed else "",
            "Description": alarm.description,
            "Cause": event.text,
            "Priority": event.priority.name,
            "Guidance": alarm.options.guidance,
            "Console": "" if is_removed else self._link,
            "State": "" if is_removed else event.state + _STATES.get(event.state, ""),
            "Active since": since,
            "By": event.operator.user,
            "Comment": event.operator.comment,
            "Area": alarm.options.area,
            "Device": config.device,
            "More": config.settings.wiki_link.replace("{%ALARM%}", alarm.tag),
            "Formula": shorten(alarm.text, _MAX_FORMULA),
        }
        lines = [f"TAG: {one_line(alarm.tag)}", f"{self.heading} at {when}", ""]
        lines += [f"{name}: {_indented(text)}" for name, text in facts.items() if text]
        if names := event.tripped or tuple(event.values):
            is_cause = event.tripped and self.heading == EventKind.ALARM
            lines += ["", "Tripped by:" if is_cause else "Values:"]
            lines += [f"    {name} = {_indented(str(event.values.get(name)))}" for name in names]
        return "\n".join(lines) + "\n"

    @property
    def _link(self) -> str:
        name = f"{self._config.device}/{self._event.definition.tag}"
        return console_link(self._config.settings, name)

    @property
    def _until(self) -> str:
        if self._event.kind is not EventKind.DISABLED:
            return ""
        end = self._event.disabled_until
        return f"until {format_zoned(end, sms_text.SMS_TIME, self._zone)}" if end else "without end"

    def _from_template(self, template: str, limit: int) -> str:
        """No template can make a recovery or a test look like an alarm."""
        head, keyword, _ = template.partition("$MESSAGE")
        shown = sms_text.for_sms(self.fill(head + keyword))
        is_named = keyword and sms_text.length(shown) <= limit - len("...")
        prefix = "" if is_named or self.heading == EventKind.ALARM else f"{self.heading}: "
        return shorten(one_line(prefix + self.fill(template)), limit)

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


def _brief(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else "?" if value is None else str(value)


def _indented(text: str) -> str:
    """No line of someone's text can pass for a line of the report."""
    return text if text.isprintable() else "\n        ".join(map(one_line, text.splitlines()))


def file_name(text: str) -> str:
    return re.sub(r"[^\w.\-]|^\.|(?<=\.)\.", "_", text, flags=re.ASCII)[:200] or "_"
