"""The commands behind `alarmctl backup` and `alarmctl restore`, which decides what comes back."""

import json
from dataclasses import dataclass

from pyalarm.base.data import Json
from pyalarm.config import Channel
from pyalarm.engine import (
    Disabling,
    Group,
    Operator,
    Phase,
    Told,
    acknowledge_as_of,
    adopt,
    describe_alarm,
    heard_by,
)
from pyalarm.journal import DeviceJournal, Entry, Stored
from pyalarm.notify import HEALTH, HEALTH_ENDED, Message
from pyalarm.server.commands.operations import not_stored
from pyalarm.server.commands.sending import OPEN_CHANNELS
from pyalarm.server.commands.surface import DONE, command
from pyalarm.server.group.audit import Audit
from pyalarm.server.group.deliveries import addressee
from pyalarm.server.group.dispatcher import Dispatcher
from pyalarm.server.group.live import LiveGroup
from pyalarm.server.group.trace import Tracer

_KEPT_MARKS = 2000
_ROOM = 2**40  # after a loss, the numbers of events go on above this


@dataclass
class Backups:
    """A backup leaves its mark in the journal. A journal that has it has lost nothing of that."""

    _live: LiveGroup
    _journal: DeviceJournal
    _dispatcher: Dispatcher
    _audit: Audit
    _tracer: Tracer

    @command(str, "a mark to leave, or nothing", str, "JSON, for alarmctl backup")
    def Backup(self, mark: str) -> str:
        with self._live.locked() as group:
            marks = self._leave(mark)
            found: Json = {"marks": marks, "seq": self._journal.seq, "spans": self._audit.spans}
            found["loss"] = self._journal.loss
            waiting = (each for each in self._dispatcher.pending() if _is_worth_saving(each))
            # An address may hold a secret, so a restore finds it again in the configuration.
            found["messages"] = [
                each.dump() | {"address": addressee(each.receiver)} for each in waiting
            ]
            busy = (a for a in group.alarms.values() if a.is_active or a.state.disablings)
            found["alarms"] = [describe_alarm(alarm, group.config.device) for alarm in busy]
        return json.dumps(found)

    @command(str, "JSON, from alarmctl restore", str, DONE)
    def Restore(self, text: str) -> str:
        """History comes first, a page at a time, and then the rest."""
        try:
            given = json.loads(text)
            if "events" in given:
                self._store(Entry(events=dict(map(self._numbered, given["events"]))))
            else:
                self._restore(given)
        except (TypeError, KeyError, AttributeError) as error:
            raise ValueError(f"this is no part of a backup: {error!r}") from None
        return DONE

    def _numbered(self, event: Json) -> tuple[int, Json]:
        """A row that the journal refuses would hold up all later ones."""
        facts = {"time": float(event["time"]), "cleared": bool(event["cleared"])}
        if not (0 < event["seq"] <= self._journal.seq > _ROOM and 0 <= facts["time"] < 2**40):
            advice = "stop its server, delete its journal, start it, and restore again"
            raise ValueError(f"this device has begun a history of its own; {advice}")
        return int(event["seq"]), event | facts | {"tag": str(event["tag"])}

    def _restore(self, given: Json) -> None:
        with self._live.transaction() as group:
            try:
                _restore_states(group, given)
            finally:
                _drop_actions(group)
            group.renew_timers()
            messages = [found for each in given["messages"] for found in _addressed(group, each)]
            told = [(key, r) for key, alarm in group.alarms.items() for r in heard_by(alarm.state)]
            self._dispatcher.resume(Stored(messages=messages), told)
            self._dispatcher.store_pending()
            self._audit.add_spans(given["spans"])
            self._journal.extend_back(
                float(given["began"]), given["absences"], float(given["time"])
            )
        self._journal.set_loss(None)
        self._leave(str(given["mark"]))
        self._tracer.catch_up()

    def _leave(self, mark: str) -> list[str]:
        """Returns all that the journal has."""
        marks = self._journal.note("backups") or []
        if mark:
            self._store(Entry(notes={"backups": (marks := [*marks[-_KEPT_MARKS:], mark[:40]])}))
        return list(marks)

    def _store(self, entry: Entry) -> None:
        if not self._journal.wait(self._journal.submit(entry)):
            raise not_stored(self._journal)


def _restore_states(group: Group, given: Json) -> None:
    for tag, user, comment, time in given["acknowledgements"]:
        acknowledge_as_of(group.select(tag)[0], Operator(str(user), str(comment)), float(time))
    for tag, since in given["returned"]:
        if (alarm := group.select(tag)[0]).state.phase is Phase.NORM:
            adopt(alarm, Phase.RTNUN, float(since))
            alarm.state.told = Told()  # so its end sends nothing, and runs nothing
            alarm.touch()
    for tag, *texts, start, until, is_planned in given["disablings"]:
        times = float(start), until and float(until)
        group.add_disabling(
            group.select(tag)[0], Disabling._make((*map(str, texts), *times, bool(is_planned)))
        )


def _drop_actions(group: Group) -> None:
    for event in group.context.changes.announced:
        people = tuple(r for r in event.audience.receivers if r.channel is not Channel.ACTION)
        event.audience = event.audience._replace(receivers=people)


def _is_worth_saving(message: Message) -> bool:
    return message.channel.reaches_somebody and message.event not in (HEALTH, HEALTH_ENDED)


def _addressed(group: Group, message: Json) -> list[Json]:
    """Nothing, unless any client may send there, or its alarm still lists that receiver."""
    alarm, saved = group.alarms.get(message["tag"].lower()), message["address"]
    listed = alarm.definition.all_receivers if alarm else ()
    typed = group.config.rota.book.expand(saved["to"]).receivers
    known = (*listed, *(each for each in typed if each.channel in OPEN_CHANNELS))
    found = [r for r in known if r.channel.reaches_somebody and addressee(r) == saved][:1]
    return [message | {"channel": each.channel, "address": each.address} for each in found]
