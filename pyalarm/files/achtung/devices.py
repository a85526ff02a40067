"""Achtung's devices, with its units and defaults written out, and what cannot be carried."""

import math
from dataclasses import replace

from pyalarm.config import ACHTUNG_PROPERTIES, OPTIONS, SETTINGS, Properties, Row
from pyalarm.files.achtung import receivers
from pyalarm.files.achtung.formulas import translate
from pyalarm.files.document import DeviceEntry, Document, FileProblem

# All in seconds, but the first.
_DEFAULTS = {"AlarmThreshold": 1, "PollingPeriod": 5, "AutoReset": 0, "EvalTimeout": 2}
_SEVERITIES = ("DEBUG", "INFO", "WARNING", "ALARM", "ERROR")
_NOT_CARRIED = {
    "ResetRetries": "a reset clears the alarm at once, and a true condition raises it anew",
    "ReportExtras": "add these fields where the events are received",
    "ReportExtras2": "add these fields where the events are received",
    "ReportLogfileMaxBytes": "rotate the file with logrotate",
    "ReportLogfileBackupCount": "rotate the file with logrotate",
    "AttributeSeparator": "make its clients split the rows of ActiveAlarms at colons",
}
# Achtung ignores them, so they may be left from a time with PANIC.
_WOULD_SILENCE = ("Enabled", "StartupDelay", "MinPriority", "OnDelay")
_IDLE = ("", "0", "{}", ":")


def is_achtung(server: str) -> bool:
    return server.lower().startswith("achtung")


def from_achtung(old: Document) -> tuple[Document, list[FileProblem]]:
    """If some devices are in servers of Achtung, those in PyAlarm's stay as they are."""
    is_mixed = any(is_achtung(entry.server) for entry in old.devices.values())
    new = replace(old, devices=dict(old.devices), klass=_without_achtungs(old.klass), findings=[])
    findings = list(old.findings)
    for name, entry in old.devices.items():
        if not (is_mixed and entry.server.lower().startswith("pyalarm/")):
            device = _Device(name, entry, old.klass)
            new.devices[name] = device.convert()
            findings += device.findings
    if old.other_devices:
        cause = f"{old.other_devices} devices of other classes are left out"
        findings.append(FileProblem(cause, "keep the old file for them", is_warning=True))
    return new, findings


def _without_achtungs(properties: Properties) -> Properties:
    kept = Properties(properties)
    for name in ACHTUNG_PROPERTIES:
        kept.pop(name, None)
    return kept


class _Device:
    def __init__(self, name: str, entry: DeviceEntry, klass: Properties) -> None:
        self.findings: list[FileProblem] = []
        self._name, self._entry = name, entry
        self._old = Properties(klass)  # Tango gives a device the class's value of what it lacks
        self._old.update(entry.properties)
        self._new = _without_achtungs(entry.properties)
        self._separator = self._text("PropertySeparator") or ":"
        self._tags = {row.tag: row for row in self._rows("AlarmList")}  # the last line counts
        self._severities = dict.fromkeys(self._tags, "ALARM")

    def convert(self) -> DeviceEntry:
        self._convert_leftovers()
        self._convert_settings()
        self._convert_formulas()
        self._convert_texts()
        if self._new.has_text("AlarmReceivers"):
            cause = "Achtung ignores it, but here these receivers are told, and its actions run"
            self._note("AlarmReceivers", cause, "remove those that are out of date")
        self._convert_actions()
        self._convert_consumers()
        self._convert_log()
        for name, fix in _NOT_CARRIED.items():
            if self._text(name) not in _IDLE:
                self._note(name, "it is not carried", fix)
        instance = self._entry.server.partition("/")[2]
        return DeviceEntry(instance and f"PyAlarm/{instance}", self._new, self._entry.attributes)

    def _note(self, place: str, cause: str, fix: str, tag: str = "", is_lost: bool = False) -> None:
        place += f" ({tag})" * bool(tag)
        self.findings.append(FileProblem(cause, fix, not is_lost, 0, self._name, place, tag))

    def _text(self, name: str) -> str:
        return "".join(self._old.get(name, ())).strip()

    def _rows(self, table: str) -> list[Row]:
        lines = enumerate((line.strip() for line in self._old.get(table, ())), 1)
        parts = ((n, line.partition(self._separator)) for n, line in lines if line[:1] not in "#")
        return [
            Row(n, tag.strip(), value.strip() if mark else None) for n, (tag, mark, value) in parts
        ]

    def _add(self, table: str, line: str) -> None:
        self._new.setdefault(table, []).append(line)

    def _convert_leftovers(self) -> None:
        """What Achtung ignores must not come to life unnoticed, or silence an alarm."""
        for setting in (OPTIONS | SETTINGS).values():
            name, text = setting.name, self._text(setting.name)
            if name in (*_DEFAULTS, "LogLevel") or text.lower() in ("", setting.default.lower()):
                continue
            if name in _WOULD_SILENCE:
                self._new[name] = [setting.default]
                cause = f"Achtung ignores {text[:50]!r}, so it is set to {setting.default}"
                self._note(name, cause, "set it again if it should apply")
            else:
                self._note(name, "Achtung ignores it, but here it applies", "check its value")
        if self._new.has_text("AlarmConfigurations"):
            self._new["AlarmConfigurations"] = [f"#{x}" for x in self._new["AlarmConfigurations"]]
            cause = "Achtung ignores it, so its lines are comments now"
            self._note("AlarmConfigurations", cause, "remove the # of those that should apply")

    def _convert_settings(self) -> None:
        values: dict[str, float] = dict(_DEFAULTS)
        for name in filter(self._text, _DEFAULTS):
            try:
                if not math.isfinite(value := float(self._text(name))):
                    raise ValueError
                values[name] = max(value, 0)
            except ValueError:
                cause = f"{self._text(name)[:30]!r} is not a number, so Achtung's default is taken"
                self._note(name, cause, "correct it", is_lost=True)
        values["EvalTimeout"] = 1000 * (values["EvalTimeout"] or _DEFAULTS["EvalTimeout"])
        if not values["PollingPeriod"]:
            values["PollingPeriod"], self._new["Enabled"] = _DEFAULTS["PollingPeriod"], ["false"]
            self._note(
                "PollingPeriod",
                "0 switches Achtung off, so Enabled is false",
                "unset that to begin",
            )
        if values["AlarmThreshold"] > 1:
            cause = (
                "Achtung only adds true cycles up, and returns at once; here false ones count down"
            )
            self._note(
                "AlarmThreshold", cause, "lower it if short, scattered faults must raise the alarm"
            )
        self._new.update({name: [f"{value:.12g}"] for name, value in values.items()})

    def _convert_formulas(self) -> None:
        pairs = (line.partition(":") for line in self._old.get("Variables", ()))
        variables = {name.strip(): value for name, _, value in pairs}
        is_python = self._text("UseNewEvaluator").lower() in ("true", "1", "yes")
        lines = {
            n: line for n, line in enumerate(self._old.get("AlarmList", ()), 1) if line.strip()
        }
        for number, tag, text in self._rows("AlarmList"):
            if self._tags[tag].line != number:
                lines[number] = f"# {lines[number]}"
                self._note(
                    "AlarmList",
                    "it is defined twice; as in Achtung, the last counts",
                    "check that",
                    tag,
                )
            elif text is not None:
                formula, notes, only_asks_state = translate(text, variables, is_python)
                lines[number] = f"{tag}:{formula}"
                for note in notes:
                    self._note("AlarmList", note, f"check that this is meant: {formula[:200]}", tag)
                if only_asks_state:
                    self._add("AlarmConfigurations", f"{tag}:RethrowState=false")
        self._new["AlarmList"] = list(lines.values())

    def _convert_texts(self) -> None:
        """Lines of alarms that are commented out become comments too."""
        for _, tag, text in self._rows("AlarmSeverities"):
            if (text or "").upper() in _SEVERITIES:
                self._severities[tag] = str(text).upper()
            elif tag in self._tags:
                self._note("AlarmSeverities", f"Achtung takes {text!r} as ALARM", "correct it", tag)
        descriptions = {row.tag: row.value for row in self._rows("AlarmDescriptions") if row.value}
        for table, texts in (
            ("AlarmSeverities", self._severities),
            ("AlarmDescriptions", descriptions),
        ):
            if texts:
                self._new[table] = [
                    f"{'#' * (t not in self._tags)}{t}:{v}" for t, v in texts.items()
                ]

    def _convert_actions(self) -> None:
        events = set()
        for _, tag, text in self._rows("Actions"):
            try:
                item = receivers.action(text or "", self._separator)
            except ValueError as error:
                self._note(
                    "Actions",
                    f"it is not carried: {error}",
                    "write it as an ACTION receiver",
                    tag,
                    True,
                )
                continue
            self._add("AlarmReceivers", f"{'#' * (tag not in self._tags)}{tag}:{item}")
            events.add(item.partition(":")[0])
        if "ACTION(alarm" in events:
            cause = (
                "Achtung repeats an activate action while the formula is true; here it runs once"
            )
            self._note("Actions", cause, "to repeat it, set Reminder and add a reminder action")
        if "ACTION(reset" in events:
            cause = "a reset action needs an active alarm, and a true formula raises that anew"
            self._note("Actions", cause, "check that its activate actions may run again")

    def _convert_consumers(self) -> None:
        lines = [line for line in self._old.get("HttpConsumers", ()) if line.strip()]
        is_carried = False
        for number, line in enumerate(lines, 1):
            try:
                item, severities = receivers.consumer(line)
            except ValueError as error:
                place = f"HttpConsumers line {number}"
                self._note(
                    place, f"it is not carried: {error}", "add it as a receiver", is_lost=True
                )
                continue
            is_carried = True
            for tag in self._tags:
                if severities is None or self._severities[tag] in severities:
                    self._add("AlarmReceivers", f"{tag}:{item}")
        if is_carried:
            cause = "they are webhooks now, which get one event to a POST, with our fields"
            fix = "make them read tag, event and priority for alarm_tag, message and severity"
            self._note("HttpConsumers", cause, f"{fix}; ACTIVE is ALARM, and FAILED is not sent")

    def _convert_log(self) -> None:
        template = self._text("ReportLogfileTemplate").replace(
            "{device}", self._name.replace("/", "-")
        )
        if path := self._text("ReportLogfile") or template:
            self._new["LogFile"] = [path]
            cause = "it is LogFile now, which holds reports as text, not JSON, and is not rotated"
            self._note("ReportLogfile", cause, "for JSON, use a webhook or alarmctl watch --json")
