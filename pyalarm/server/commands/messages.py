"""The command that shows and mends the outbox."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pyalarm.base.data import Json
from pyalarm.engine import Fate
from pyalarm.journal import DeviceJournal, Entry
from pyalarm.notify import Message, Outbox
from pyalarm.server.commands.arguments import CommandArguments
from pyalarm.server.commands.operations import not_stored
from pyalarm.server.commands.surface import TEXTS, command
from pyalarm.server.group.deliveries import Deliveries
from pyalarm.server.group.dispatcher import Dispatcher

_VERBS = ("list", "retry", "drop")


@dataclass
class OutboxCommand:
    _device: str
    _journal: DeviceJournal
    _dispatcher: Dispatcher
    _deliveries: Deliveries
    _outbox: Outbox

    @command(TEXTS, "[ids, tags or receivers...]", str, "what Outbox lists")
    def Messages(self, names: Sequence[str]) -> str:
        """A command of its own, so that access control can allow it."""
        return self.Outbox(["list", *names])

    @command(TEXTS, "list|retry|drop[, ids, tags or receivers...]", str, "a JSON list of messages")
    def Outbox(self, arguments: Sequence[str]) -> str:
        """The messages that are named, or all. After retry or drop, each has an `error` or None."""
        request = CommandArguments.parse(arguments)
        verb, *names = request.words or ["list"]
        if verb not in _VERBS:
            raise ValueError("the argument must be [list|retry|drop, ids, tags or receivers...]")
        if verb == "drop" and not names:
            raise ValueError("name the messages to drop, or give * for all")
        rows = [row for row in self._rows() if not names or any(_is_named(row, n) for n in names)]
        ids = {row["id"] for row in rows}
        if verb == "list":
            return json.dumps(rows)
        errors = self._retry(ids) if verb == "retry" else {}
        if verb == "drop":
            self._drop(ids, request.user)
        return json.dumps([row | {"error": errors.get(row["id"])} for row in rows])

    def _rows(self) -> list[Json]:
        def row(message: Message, state: str, cause: str | None) -> Json:
            return {
                "id": message.id,
                "device": self._device,
                "tag": message.tag,
                "event": message.event,
                "receiver": str(message.receiver),
                "created": message.created,
                "state": state,
                "cause": cause,
            }

        pending = self._dispatcher.pending()
        rows = [row(m, "retrying" if why else "waiting", why) for m, why in pending.items()]
        rows += [
            row(each.message, "given up", each.cause) for each in self._deliveries.undelivered.all()
        ]
        return sorted(rows, key=lambda row: row["created"])

    def _retry(self, ids: set[str]) -> dict[str, str]:
        """Returns why not, by id. Old news must not become a receiver's last word."""
        undelivered, errors, again = self._deliveries.undelivered, {}, []
        self._outbox.retry_now(lambda message: message.id in ids)
        records = undelivered.all()
        staying = [
            *self._dispatcher.pending(),
            *(r.message for r in records if r.message.id not in ids),
        ]
        latest: dict[object, int] = {}
        for message in sorted(staying, key=lambda message: message.position):
            latest[message.tag, message.receiver] = message.position
        for record in sorted(records, key=lambda record: record.message.position):
            message = record.message
            if message.id in ids:
                is_behind = message.position < latest.get((message.tag, message.receiver), -1)
                if why := record.why_not_again(is_behind and bool(message.tag)):
                    errors[message.id] = why
                else:
                    again.append(replace(message, tries=0, is_listed=False))
        self._dispatcher.send(again)
        undelivered.remove(message.id for message in again)
        return errors

    def _drop(self, ids: set[str], user: str) -> None:
        dropped, undelivered = self._dispatcher.forget(ids), self._deliveries.undelivered
        for message in dropped:
            self._deliveries.record_loss(message, "it was dropped", user)
            self._deliveries.note_fate(message, Fate.UNREACHED)
        given_up = [each.message for each in undelivered.all() if each.message.id in ids]
        undelivered.remove(ids)
        for message in (*dropped, *given_up):
            undelivered.note_later([message], were_sent=False)
        if not self._journal.wait(self._journal.submit(Entry())):
            raise not_stored(self._journal)


def _is_named(row: Json, name: str) -> bool:
    name = name.strip().lower()
    is_id = len(name) >= 8 and row["id"].startswith(name)
    return is_id or (bool(name) and name in ("*", row["tag"].lower(), row["receiver"].lower()))
