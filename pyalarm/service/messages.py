"""The command that shows and mends the outbox."""

from collections.abc import Sequence
from dataclasses import replace

from pyalarm.journal.entries import Json
from pyalarm.notify.message import Message
from pyalarm.service.operations import Request, not_stored
from pyalarm.service.service import Service

_VERBS = ("list", "retry", "drop")


def outbox(service: Service, arguments: Sequence[str]) -> list[Json]:
    """The messages that are named, or all. After retry or drop, each has an `error` or None."""
    request = Request.parse(arguments)
    verb, *names = request.words or ["list"]
    if verb not in _VERBS:
        raise ValueError("the argument must be [list|retry|drop, ids, tags or receivers...]")
    if verb == "drop" and not names:
        raise ValueError("name the messages to drop, or give * for all")
    rows = [row for row in _rows(service) if not names or any(_is_named(row, n) for n in names)]
    ids = {row["id"] for row in rows}
    if verb == "list":
        return rows
    errors = _retry(service, ids) if verb == "retry" else {}
    if verb == "drop" and not service.sender.drop(ids, request.user):
        raise not_stored(service)
    return [row | {"error": errors.get(row["id"])} for row in rows]


def _is_named(row: Json, name: str) -> bool:
    name = name.strip().lower()
    is_id = len(name) >= 8 and row["id"].startswith(name)
    return is_id or (bool(name) and name in ("*", row["tag"].lower(), row["receiver"].lower()))


def _rows(service: Service) -> list[Json]:
    def row(message: Message, state: str, cause: str | None) -> Json:
        return {
            "id": message.id,
            "device": service.device,
            "tag": message.tag,
            "event": message.event,
            "receiver": str(message.receiver),
            "created": message.created,
            "state": state,
            "cause": cause,
        }

    pending = service.sender.pending()
    rows = [row(m, "retrying" if why else "waiting", why) for m, why in pending.items()]
    rows += [row(each.message, "given up", each.cause) for each in service.sender.undelivered.all()]
    return sorted(rows, key=lambda row: row["created"])


def _retry(service: Service, ids: set[str]) -> dict[str, str]:
    """Returns why not, by id. Old news must not become a receiver's last word."""
    sender, errors, again = service.sender, {}, []
    service.runtime.outbox.retry_now(lambda message: message.id in ids)
    records = sender.undelivered.all()
    staying = [*sender.pending(), *(r.message for r in records if r.message.id not in ids)]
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
    service.send(again)
    sender.undelivered.remove(message.id for message in again)
    return errors
