"""Calls to the Tango database and to PyAlarm devices, with errors that people can read."""

import contextlib
import json
import math
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeVar

import tango

from pyalarm.base.data import Json
from pyalarm.concurrency import in_parallel
from pyalarm.config import Options, Row, read_options
from pyalarm.editing import AlarmRecord
from pyalarm.tangodb import Database
from pyalarm.wire import as_utf8, cause_of, from_wire, has_reason

Result = TypeVar("Result")
OUT_OF_SERVICE = "OOSRV"  # PANIC's name for an alarm whose device does not answer
_ACTIVE_STATES = ("UNACK", "ACKED", "RTNUN")
_LONG_TIMEOUT = 120.0
_PING_TIMEOUT = 3.0
_CALLS_TO_CONNECT, _LONGEST_LOOK_UPS = 8, 60.0
_CALL_TIMEOUT_MS = 10_000  # 20,000 alarms take seconds to describe
_PAGE, _JOURNAL_READERS = 5000, 8


class AlarmError(Exception):
    """A request was refused, or could not be carried out."""


class DeviceRefusedError(AlarmError):
    """The device has answered, with a no."""


class Client:
    def __init__(self, tango_host: str = "") -> None:
        self.database = Database(tango_host.replace("tango://", "").strip("/"))
        self._names: dict[str, str] = {}  # in full; they change when a database fails over
        self.of_thread = threading.local()
        self._proxies: dict[str, Any] = {}
        self._journal_turns = threading.Semaphore(_JOURNAL_READERS)

    @contextlib.contextmanager
    def errors(self, subject: str = "") -> Iterator[None]:
        try:
            yield
        except tango.DevFailed as error:
            if has_reason(error, "PyAlarm_Refused", "PyAlarm_NotStored"):
                raise DeviceRefusedError(cause_of(error)) from error
            raise AlarmError((subject and f"{subject}: ") + cause_of(error)) from error

    def proxy(self, device: str) -> Any:
        try:
            name = self._names[device] = self.database.full_name(device)
        except tango.DevFailed:
            if not (name := self._names.get(device, "")):  # else it needs no database
                raise
        if name not in self._proxies:
            proxy = tango.DeviceProxy(name)
            proxy.set_timeout_millis(_CALL_TIMEOUT_MS)
            self._proxies[name] = proxy
        return self._proxies[name]

    def call(self, device: str, command: str, argument: str | list[str]) -> Any:
        sent = as_utf8(argument) if isinstance(argument, str) else list(map(as_utf8, argument))
        with self.errors(device):
            return self.proxy(device).command_inout(command, sent)

    def ask_journal(self, device: str, command: str, argument: str | list[str]) -> Any:
        """A few at a time, since the devices of a server share two connections to their journal."""
        with self._journal_turns:
            return json.loads(self.call(device, command, argument))

    def is_ours(self, device: str) -> bool:
        """PANIC's own server may run some of a site's devices."""
        return self.has_command(device, "Describe")

    def has_command(self, device: str, name: str) -> bool:
        with self.errors(device):
            return name in self.proxy(device).get_command_list()

    def time_on(self, device: str) -> float:
        """By the clock of its host."""
        with self.errors(device):
            return float(self.proxy(device).read_attribute("State").time.totime())

    def _ping(self, devices: Iterable[str]) -> dict[str, int | Exception]:
        """A slow database must not make devices pass for stopped."""
        names = list(devices)
        new = sum(name not in self._names for name in names)
        look_ups = min(_CALLS_TO_CONNECT * new * self.database.call_time, _LONGEST_LOOK_UPS)
        return in_parallel(lambda name: self.proxy(name).ping(), names, _PING_TIMEOUT + look_ups)

    def running(self, devices: Iterable[str]) -> set[str]:
        pings = self._ping(devices)
        return {device for device, answer in pings.items() if not isinstance(answer, Exception)}

    def ask_running(
        self, ask: Callable[[str], Result], devices: Iterable[str], timeout: float = _LONG_TIMEOUT
    ) -> dict[str, Result | Exception]:
        """Each device's answer or error. A frozen one costs only the time of a ping."""
        pings = self._ping(devices)
        silent = {device: error for device, error in pings.items() if isinstance(error, Exception)}
        answers = in_parallel(ask, pings.keys() - silent.keys(), timeout) | silent
        return {device: answers[device] for device in pings}

    def reload(self, devices: Iterable[str]) -> None:
        """Those that are stopped will read their properties when they start."""

        def init(device: str) -> None:
            proxy = tango.DeviceProxy(self.database.full_name(device))
            proxy.set_timeout_millis(int(_LONG_TIMEOUT * 1000))
            proxy.command_inout("Init")

        for device, error in in_parallel(init, self.running(devices), _LONG_TIMEOUT).items():
            if isinstance(error, Exception):
                raise AlarmError(
                    f"the change is saved, but {device} did not reload: {cause_of(error)}"
                )

    def describe(self, device: str, records: Iterable[AlarmRecord], tag: str = "") -> list[Json]:
        """`records` fill in what a device of PANIC's does not tell."""
        with self.errors(device):
            try:
                return list(json.loads(self.proxy(device).command_inout("Describe", as_utf8(tag))))
            except tango.DevFailed as error:
                if not has_reason(error, "API_CommandNotFound"):
                    raise
            rows = self.proxy(device).command_inout("GenerateSummary")
        fields = (dict(f.partition("=")[::2] for f in from_wire(row).split(";")) for row in rows)
        states = {row.get("tag", "").lower(): row.get("state", "ERROR") for row in fields}
        wanted = (record for record in records if tag.lower() in ("", record.tag.lower()))
        return [stand_in(record, states.get(record.tag.lower(), "ERROR")) for record in wanted]

    def history(
        self, device: str, wanted: Json, limit: int | None, page_size: int = _PAGE
    ) -> Iterator[Json]:
        """Newest first, a page at a time. Small pages grow."""
        left, before = math.inf if limit is None else limit, None
        while left > 0:
            size = int(min(page_size, left))
            page = json.dumps({**wanted, "limit": size, "before": before})
            events = self.ask_journal(device, "History", page)
            yield from events
            if len(events) < size:
                break
            left, before = left - size, events[-1]["seq"]
            page_size = min(4 * page_size, _PAGE)


def failures_among(answers: Mapping[str, object]) -> list[str]:
    """Of `ask_running`, a line for each device."""
    return [
        f"{device}: {cause_of(answer).removeprefix(f'{device}: ')}"
        for device, answer in answers.items()
        if isinstance(answer, Exception)
    ]


def stand_in(record: AlarmRecord, state: str, error: str | None = None) -> Json:
    """An object like `Describe`'s, for an alarm whose device cannot give one."""
    priority = record.severity.upper() or "WARNING"
    is_active, level = (
        state in _ACTIVE_STATES,
        "MAJOR" if priority in ("ALARM", "ERROR") else "MINOR",
    )
    options = read_options([Row(0, record.tag, record.options)], Options(), [])
    status = f"{level}_{'ACKED' if state == 'ACKED' else 'ALARM'}" if is_active else "NO_ALARM"
    return {
        **dict.fromkeys(("since", "last_value", "last_time", "acknowledged_at", "disabled_until")),
        "suppressed_by": [],
        "true_underneath": None,
        **dict.fromkeys(("text", "live_text", "acknowledged_by", "acknowledgement"), ""),
        "tag": record.tag,
        "device": record.device,
        "formula": record.formula,
        "description": record.description,
        "priority": priority,
        "area": options.area,
        "latch": options.latch.value,
        "guidance": options.guidance,
        "state": state,
        "status": "DISCONNECTED" if state == OUT_OF_SERVICE else status,
        "active": is_active,
        "pending": False,
        "for_want_of_value": False,
        "unknown": None,
        "live_tripped": [],
        "acknowledged": state == "ACKED",
        "level": level if state in ("UNACK", "ACKED") else "NO_ALARM",
        "counter": 0,
        "error": error or ("it cannot be evaluated" if state == "ERROR" else None),
        "values": {},
        "tripped": [],
        "links": [],
        "former_tags": [],
        "disablings": [],
    }
