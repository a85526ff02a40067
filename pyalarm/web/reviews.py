"""What the form shows of a draft: findings, live values, the change, and who would be told."""

import re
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
    Change,
    describe_change,
    differences,
    put_records,
    snapshot_of,
    take_lines,
)
from pyalarm.files import FileProblem
from pyalarm.readings import to_json
from pyalarm.sources import try_formula
from pyalarm.web.drafts import Draft, Fields, applied, conflicts, fields_of
from pyalarm.web.logins import Login
from pyalarm.web.proposals import Finding, Proposal, record_in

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
        # No input is read of a formula that names a host which the console must not reach.
        if alarm and not {each.field for each in breaches} & {"formula", "EndWhen", "SuppressWhen"}:
            known = {each.text for each in findings}
            findings += [f for f in self._checked(is_final) if not f.text.startswith(tuple(known))]
            answer |= self._live(alarm)
        if is_final:
            findings += [Finding("", cause) for cause in [proposal.bearing()] if cause]
            findings += self._of_dependents() if alarm is None else []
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
        stops = {
            p.cause
            for p in problems_of(proposal.configs[1], layers, {proposal.tag.lower()})
            if not p.is_warning
        }
        stops |= {p.cause for p in proposal.configs[1].problems if not p.is_warning}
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

    def _of_dependents(self) -> list[Finding]:
        key = self.proposal.tag.lower()
        named = re.compile(rf"(?i)(?<![\w.\-]){re.escape(key)}(?![\w\-])")
        others = self.proposal.directories[1].values()
        tags = [other.tag for other in others if named.search(other.formula)]
        text = f"{listing(tags, 5)} will fail, since it is named there"
        return [Finding("", text, is_warning=True)] if tags else []

    def _consequences(self, alarm: Definition | None) -> Json:
        proposal, now, lines = self.proposal, time.time(), list[str]()
        sides = (snapshot_of(proposal.device, p) for p in (proposal.layers.device, proposal.after))
        for change in map(Change.as_json, differences(*sides)):
            lines += describe_change(change["before"], change["after"])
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
