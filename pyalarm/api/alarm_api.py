"""`AlarmAPI`: all alarms of a Tango database, by tag."""

import contextlib
import math
import re
import time
from collections.abc import Iterator, Mapping
from datetime import datetime, tzinfo
from typing import Any

from pyalarm.api import operating, reconfiguring
from pyalarm.api.alarm import Alarm, records_by_device
from pyalarm.api.client import OUT_OF_SERVICE, AlarmError, Client, stand_in
from pyalarm.api.turns import editing, outdated
from pyalarm.api.uses import uses_of
from pyalarm.base.data import Json
from pyalarm.base.patterns import compile_pattern, is_literal
from pyalarm.base.text import did_you_mean
from pyalarm.base.times import parse_coming
from pyalarm.config import TABLES, Layers, Properties, is_within, load_group
from pyalarm.editing import AlarmRecord, Move, read_records
from pyalarm.formula import FormulaError
from pyalarm.readings import to_json
from pyalarm.sources import try_formula
from pyalarm.wire import cause_of, has_reason

__all__ = ["Alarm", "AlarmAPI", "AlarmError"]

_NOT_HERE = re.compile("has no (alarm|area)")


class AlarmAPI(Mapping[str, Alarm]):
    """Tags ignore case. `filters` is a pattern for device names or tags.

    Methods raise `AlarmError` with the cause; only `api[tag]` raises `KeyError`.
    """

    def __init__(self, filters: str = "*", tango_host: str | None = None) -> None:
        self._client = Client(tango_host or "")
        self._filters = filters
        self.devices: tuple[str, ...] = ()
        self._alarms: list[Alarm] = []
        self._by_tag: dict[str, Alarm] = {}
        self.load()

    def load(self, filters: str | None = None) -> None:
        """Read the definitions again."""
        self._filters = self._filters if filters is None else filters
        wanted, database = _matcher(self._filters or "*"), self._client.database
        with self._client.errors():
            devices = database.alarm_devices()
            records = [
                record._replace(severity=record.severity.upper() or "WARNING")
                for device in devices
                for record in read_records(
                    device, database.device_properties(device, [*TABLES, "AlarmsList"])
                )
                if wanted(device) or wanted(record.tag)
            ]
        self._alarms = [Alarm(*record, self._client) for record in records]
        self._by_tag = {alarm.tag.lower(): alarm for alarm in reversed(self._alarms)}
        in_use = {record.device for record in records}
        self.devices = tuple(device for device in devices if device in in_use or wanted(device))

    def __getitem__(self, tag: str) -> Alarm:
        """`device/tag` picks one of several alarms that share a tag."""
        key = str(tag).strip().lower()
        if key in self._by_tag:
            return self._by_tag[key]
        for alarm in self._alarms if "/" in key else ():
            if key == f"{alarm.device}/{alarm.tag.lower()}":
                return alarm
        raise KeyError(tag)

    def __iter__(self) -> Iterator[str]:
        return (a.tag for a in self._alarms if self._by_tag[a.tag.lower()] is a)

    def __len__(self) -> int:
        return len(self._by_tag)

    def filter_alarms(
        self,
        tag: str = "",
        *,
        device: str = "",
        severity: str = "",
        receiver: str = "",
        attribute: str = "",
    ) -> list[Alarm]:
        """Patterns: for whole tags, devices and severities, and parts of receivers and formulas.

        `attribute` also finds every other use of it, as `alarmctl list --uses` does.
        """
        patterns = {"tag": tag, "device": device, "severity": severity}
        patterns |= {"receivers": receiver and f"*{receiver}*"}
        tests = [(name, _matcher(pattern)) for name, pattern in patterns.items() if pattern]
        found = [a for a in self._alarms if all(test(getattr(a, name)) for name, test in tests)]
        if not attribute:
            return found
        is_written, uses = _matcher(f"*{attribute}*"), uses_of(self._client, attribute)
        return [a for a in found if is_written(a.formula) or (a.device, a.tag.lower()) in uses]

    def select(self, name: str) -> list[Alarm]:
        """The alarms of a tag, a pattern or an `@area`. Raises if there is none."""
        if name.startswith("@"):
            inside = [a for a in self.describe() if is_within(a["area"], name[1:])]
            places = {(a["device"].lower(), a["tag"].lower()) for a in inside}
            found = [a for a in self._alarms if (a.device, a.tag.lower()) in places]
        elif name in self and "/" in name:
            found = [self[name]]
        else:
            found = [a for a in self._alarms if a.tag.lower() == name.strip().lower()]
            found = found or ([] if is_literal(name) else self.filter_alarms(name))
        if not found:
            hint = did_you_mean(name, self)
            raise AlarmError(f"no alarm matches {name}{hint}")
        return found

    # Looking at running devices.

    def describe(self) -> list[Json]:
        """Every alarm's present state. Those of a device that does not answer show `OOSRV`."""
        records = records_by_device(self.devices, self._alarms)
        wanted = _matcher(self._filters or "*")
        answers = self._client.ask_running(lambda d: self._client.describe(d, records[d]), records)
        alarms: list[Json] = []
        for device, answer in answers.items():
            if isinstance(answer, Exception):
                cause = f"{device}: {cause_of(answer).removeprefix(f'{device}: ')}"
                answer = [stand_in(record, OUT_OF_SERVICE, cause) for record in records[device]]
            alarms += [alarm for alarm in answer if wanted(device) or wanted(alarm["tag"])]
        return alarms

    def history(
        self,
        tag: str | None = None,
        since: float | None = None,
        until: float | None = None,
        limit: int | None = 1000,
    ) -> tuple[list[Json], dict[str, str]]:
        """Events, newest first; and why, for each device whose events are missing."""
        client, names = self._client, names_in_history(self, tag, until)

        def ask(device: str) -> list[Json]:
            found: dict[int, Json] = {}
            for name, end in names:
                wanted = {"tag": name, "since": since, "until": end, "messages": True}
                try:
                    found |= {
                        event["seq"]: event for event in client.history(device, wanted, limit)
                    }
                except AlarmError as error:
                    if not _NOT_HERE.search(str(error)):
                        raise
            return list(found.values())

        answers = client.ask_running(ask, self.devices)
        events = [event for each in answers.values() if isinstance(each, list) for event in each]
        events.sort(key=lambda event: (event["time"], event["seq"]), reverse=True)
        return events[:limit], missing_history(answers)

    def evaluate(self, formula: str, device: str | None = None) -> Json:
        """`result`, `error` and each input's value, on fresh readings. `formula` may be a tag."""
        database = self._client.database
        device = device or (self[formula].device if formula in self else None)
        with self._client.errors():
            if device:
                device, layers = self._device(device), database.layers(device)
            else:
                layers = Layers(Properties(), site=database.shared_properties()[1])
            config = load_group(device or "", layers, database.directory)
            try:
                result, error, inputs = try_formula(formula, config, database)
            except FormulaError as refusal:
                raise AlarmError(f"the formula is refused: {refusal}") from None
        return {
            "result": to_json(result or None if error else result),
            "error": error,
            "values": {source.label: source.shown for source in inputs},
        }

    # Disabling many alarms, or later.

    def disable(
        self,
        name: str,
        comment: str = "",
        timeout: str | float = "",
        *,
        start: datetime | str | float | None = None,
        user: str | None = None,
    ) -> None:
        """Of a tag, a pattern or an `@area`. With a `start` it is a planned window."""
        alarms = dict.fromkeys(self.select(name), name * (name not in self))
        if isinstance(start, datetime | str):
            zone = operating.zone_of(self._client, next(iter(alarms)).device)
            try:
                start = parse_coming(str(start), time.time(), zone)
            except ValueError as error:
                raise AlarmError(str(error)) from None
        order = operating.Order("disable", comment, str(timeout), start, user)
        if errors := operating.operate(self._client, order, alarms)[1]:
            raise AlarmError("; ".join(errors))

    def disablings(self) -> list[Json]:
        """Those in force and those planned, on the devices that answer."""
        return operating.disablings(self.describe())

    def cancel_disabling(self, id: str, comment: str = "", *, user: str | None = None) -> list[str]:
        """Ends it, be it planned or in force. Returns the tags that had it."""
        tags, errors = operating.cancel_disabling(self._client, self.describe(), id, comment, user)
        if errors:
            done = f"it is cancelled for {len(tags)} alarms, but " * bool(tags)
            raise AlarmError(done + "; ".join(errors))
        return tags

    # Reconfiguring. Running devices reload, and nothing is written unless it is valid.

    def add(
        self,
        tag: str,
        device: str,
        formula: str,
        description: str = "",
        receivers: str = "",
        severity: str = "WARNING",
        options: str = "",
    ) -> Alarm:
        reconfiguring.check_tag(tag)
        given = (formula, description, severity.upper(), receivers, options)
        with editing(self._client):
            record = AlarmRecord(tag, self._device(device), *(text.strip() for text in given))
            other = self._client.database.directory().get(tag.lower())
            if other and not self._was_interrupted(record):
                raise AlarmError(f"{other.tag} already exists, on {other.device}")
            reconfiguring.put(self._client, record)
        self.load()
        return Alarm(*record, self._client)

    def _was_interrupted(self, added: AlarmRecord) -> bool:
        stored = reconfiguring.Edit(self._client, added.device).find(added.tag)
        return stored == added and bool(outdated(self._client, [added.device]))

    def modify(
        self,
        tag: str,
        device: str | None = None,
        formula: str | None = None,
        description: str | None = None,
        receivers: str | None = None,
        severity: str | None = None,
        options: str | None = None,
    ) -> None:
        """Fields that are not given stay as they are. Another `device` moves the alarm."""
        given = {"formula": formula, "description": description, "receivers": receivers}
        given |= {"severity": severity and severity.upper(), "options": options}
        changes = {name: text.strip() for name, text in given.items() if text is not None}
        with editing(self._client):
            if device and not changes:
                return self.move(tag, device)
            alarm = self.only(tag)
            move = Move(alarm.tag, alarm.device, alarm.tag, self._device(device or alarm.device))
            reconfiguring.check_target(self._client, move)
            record = reconfiguring.Edit(self._client, alarm.device).find(alarm.tag)
            assert record is not None
            reconfiguring.put(self._client, record._replace(**changes))
            if move.target != move.source:
                reconfiguring.move_alarm(self._client, move)
        self.load()

    def remove(self, tag: str) -> None:
        with editing(self._client):
            self.load()
            is_gone = tag not in self and is_literal(tag)
            if is_gone and (watching := self._still_watching(tag, "")):  # it was interrupted
                self._client.reload(watching)
            else:
                alarm = self.only(tag)
                reconfiguring.remove(self._client, alarm.tag, alarm.device)
        self.load()

    def move(self, tag: str, device: str) -> None:
        """State, acknowledgement and disabling go along. Repeat it if it was interrupted."""
        self.rename(tag, new_device=device)

    def rename(self, tag: str, new_tag: str = "", new_device: str = "") -> None:
        """The state goes along, and formulas that name the alarm are rewritten."""
        with editing(self._client):
            self.load()
            target = new_device and self._device(new_device)
            if move := self._interrupted_move(tag, new_tag, target) or self._new_move(
                tag, new_tag, target
            ):
                reconfiguring.move_alarm(self._client, move)
            else:
                self._client.reload(self._still_watching(tag, target))
        self.load()

    def _interrupted_move(self, tag: str, new_tag: str, target: str) -> Move | None:
        for move in reconfiguring.interrupted_moves(self._client):
            is_named = tag.strip().lower() in (
                move.tag.lower(),
                f"{move.source}/{move.tag.lower()}",
            )
            goal = (new_tag or move.tag, target or move.source)
            if is_named and goal == (move.new_tag, move.target):
                return move
        return None

    def _new_move(self, tag: str, new_tag: str, target: str) -> Move | None:
        away = [alarm for alarm in self.select(tag) if new_tag or alarm.device != target]
        if not away:
            return None
        [alarm] = away if len(away) == 1 else [self.only(tag)]
        if new_tag:
            self._check_new_tag(new_tag, alarm)
        return Move(alarm.tag, alarm.device, new_tag or alarm.tag, target or alarm.device)

    def _check_new_tag(self, new_tag: str, alarm: Alarm) -> None:
        reconfiguring.check_tag(new_tag)
        other = self._client.database.directory().get(new_tag.lower())
        if other and new_tag.lower() != alarm.tag.lower():
            raise AlarmError(f"{other.tag} already exists, on {other.device}")

    def _still_watching(self, tag: str, home: str) -> set[str]:
        watching = (a for a in self.describe() if a["tag"].lower() == tag.lower())
        return {alarm["device"].lower() for alarm in watching} - {home}

    def only(self, tag: str) -> Alarm:
        """The one alarm of that name, as it is stored now."""
        self.load()
        first, *others = self.select(tag)
        if others:
            names = ", ".join(f"{alarm.device}/{alarm.tag}" for alarm in (first, *others)[:3])
            raise AlarmError(f"{tag} is more than one alarm; name one in full: {names}")
        return first

    def _device(self, name: str) -> str:
        devices = self._client.database.alarm_devices()
        if name.strip().lower() not in devices:
            raise AlarmError(f"there is no PyAlarm device {name}{did_you_mean(name, devices)}")
        return name.strip().lower()


def names_in_history(api: AlarmAPI, tag: str | None, until: float | None) -> list[tuple[Any, Any]]:
    """Each with its end. A device that the alarm has left does not know of a later tag."""
    former = []
    if tag and tag in api and client_of(api).running([api[tag].device]):
        with contextlib.suppress(AlarmError):
            former = api[tag].describe()["former_tags"]
    return [(tag, until), *((f["tag"], min(f["until"], until or math.inf)) for f in former)]


def missing_history(answers: Mapping[str, object]) -> dict[str, str]:
    """Why, for each device whose answer to `History` is an error that matters."""
    missing = {}
    for device, error in answers.items():
        if isinstance(error, Exception) and not _NOT_HERE.search(str(error)):
            is_panics = has_reason(error.__cause__ or error, "API_CommandNotFound")
            missing[device] = "PANIC's server keeps no history" if is_panics else cause_of(error)
    return missing


def _matcher(pattern: str) -> Any:
    try:
        matches = compile_pattern(pattern).fullmatch
    except ValueError as error:
        raise AlarmError(str(error)) from None
    return lambda text: matches(" ".join(text.splitlines()))


def site_zone(api: AlarmAPI) -> tzinfo | None:
    """In which its messages give times."""
    return operating.zone_of(client_of(api), api.devices[0]) if api.devices else None


def client_of(api: AlarmAPI) -> Client:
    """For the project's own tools. It is no part of the public interface."""
    return api._client
