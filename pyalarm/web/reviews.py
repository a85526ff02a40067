"""What the form shows of a draft: findings, live values, the change, and who would be told."""

import time
from collections.abc import Iterator
from dataclasses import replace

from pyalarm.analysis import ladder_of
from pyalarm.api import AlarmError, Client, calendars_of, check_tag, file_of, findings_on
from pyalarm.base.data import Json
from pyalarm.base.text import listing
from pyalarm.checks import problems_of
from pyalarm.config import CALENDAR_AHEAD, OPTIONS, Definition, Properties
from pyalarm.editing import (
    FIELD_TABLES,
    AlarmRecord,
    put_records,
    record_in,
    take_lines,
)
from pyalarm.files import FileProblem
from pyalarm.readings import to_json
from pyalarm.sources import try_formula
from pyalarm.web.drafts import Draft, Fields, applied, conflicts, fields_of
from pyalarm.web.logins import Login
from pyalarm.web.proposals import Finding, Proposal

_READ_TIME = 4.0
_MOST_VALUES = 50


class Review:
    """Of a draft, against what is stored now."""

    def __init__(self, client: Client, draft: Draft) -> None:
        self._client, self._draft, device = client, draft, draft.device.lower()
        if device not in client.database.alarm_devices():
            raise AlarmError(f"there is no PyAlarm device {device}")
        layers, tag = client.database.layers(device), draft.tag.strip()
        after, present = Properties(layers.device), record_in(device, layers.device, tag)
        self.is_gone = draft.base is not None and present is None
        self.conflicts: Fields = conflicts(draft, present) if present and draft.base else {}
        self._present = fields_of(present) if present and draft.base else {}
        self.mistakes = list(self._of_tag(tag))
        if self.mistakes:  # the rest of it can be tried all the same
            tag, present = "DRAFT_", None
        self.record: AlarmRecord | None = None
        if draft.fields is None:
            take_lines(after, tag)
        else:
            whole = draft if present else draft.model_copy(update={"base": None})
            self.record, mistakes = applied(whole, present or AlarmRecord(tag, device, ""))
            self.mistakes += mistakes + [Finding("formula", "give a formula")] * (
                not self.record.formula
            )
            put_records(after, [self.record])
        self.proposal = Proposal(client, device, tag, layers, after)

    def _of_tag(self, tag: str) -> Iterator[Finding]:
        if self.is_gone:
            yield Finding("", f"{tag} has been removed, renamed or moved meanwhile")
        if self._draft.base is None:
            try:
                check_tag(tag)
            except AlarmError as error:
                yield Finding("tag", str(error) if tag else "give a tag")
            if other := self._client.database.directory().get(tag.lower()):
                yield Finding("tag", f"{other.tag} already exists, on {other.device}")

    def result(self, login: Login, is_final: bool) -> Json:
        """The final one also asks the whole site and the calendars."""
        proposal, answer = self.proposal, dict[str, object]()
        breaches, alarm = list(proposal.breaches(login)), proposal.definitions[1]
        findings = self.mistakes + breaches
        # What is refused may name a host, which the console must then not reach either.
        refused = {each.field for each in breaches} - {"", "Area"}
        if alarm and not refused:
            findings += self._checked(is_final)
        if alarm and "formula" not in refused:
            answer |= self._live(alarm)
        if is_final:
            findings += [Finding("", cause) for cause in [proposal.reach(login)] if cause]
            findings += self._of_dependents(is_removed=alarm is None)
            answer |= self._consequences(alarm)
        is_sound = not self.conflicts and all(each.is_warning for each in findings)
        return answer | {
            "findings": [each._asdict() for each in dict.fromkeys(findings)],
            "conflicts": self.conflicts,
            "present": self._present,
            "is_gone": self.is_gone,
            "is_sound": is_sound,
            "file": file_of(proposal.layers.device),
            "defaults": {
                o.name: proposal.configs[0].shown.get(o.name, "") for o in OPTIONS.values()
            },
        }

    def _checked(self, with_rota: bool) -> Iterator[Finding]:
        """As for alarmctl, only what keeps it from loading stops an edit: a source may be down."""
        proposal = self.proposal
        layers = replace(proposal.layers, device=proposal.after)
        config, key = proposal.configs[1], proposal.tag.lower()
        problems = (*config.problems, *problems_of(config, layers, {key}))
        stops = {each.cause for each in problems if not each.is_warning}
        for each in findings_on(self._client, proposal.device, layers, proposal.tag, with_rota):
            is_warning = not (each.tag and each.message in stops)
            text = each.message + ("; " + each.fix) * ("?" not in each.message and bool(each.fix))
            yield Finding(_field_of(each), text, is_warning)

    def _live(self, alarm: Definition) -> Json:
        if alarm.formula is None:
            return {}
        config, database = self.proposal.configs[1], self._client.database
        result, error, inputs = try_formula(alarm.tag, config, database, limit=_READ_TIME)
        values = {source.label: source.shown for source in inputs[:_MOST_VALUES]}
        outcome = {"result": to_json(result), "is_true": bool(result), "error": error}
        return {"live": outcome | {"values": values, "count": len(inputs)}}

    def _of_dependents(self, is_removed: bool) -> list[Finding]:
        tags = self.proposal.dependents
        outcome = "They will fail" if is_removed else "The change bears on them too"
        return [Finding("", f"It is named by {listing(tags, 5)}. {outcome}.", True)] if tags else []

    def _consequences(self, alarm: Definition | None) -> Json:
        proposal, now = self.proposal, time.time()
        before, after = (fields_of(record) if record else {} for record in proposal.records)
        pairs = {name: (before.get(name, ""), after.get(name, "")) for name in before | after}
        lines = [(name, old, new) for name, (old, new) in pairs.items() if old != new]
        if alarm is None:
            return {"change": lines}
        config = proposal.configs[1]
        shifts, _ = calendars_of([config], now, now + CALENDAR_AHEAD, is_online=True)
        return {"change": lines, "rungs": ladder_of(config, alarm, now, shifts)}


def _field_of(problem: FileProblem) -> str:
    table = problem.property.partition(" ")[0]
    options = (option.name for option in OPTIONS.values() if option.name in problem.message)
    field = next((name for name, own in FIELD_TABLES.items() if own == table), "")
    return next(options, "") if field == "options" else field
