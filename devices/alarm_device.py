"""The `PyAlarm` Tango device: a thin surface over a `Service`."""

import contextlib
import functools
import json
import time
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import tango
from tango.server import Device, attribute, command

from pyalarm.config.definitions import MAX_ALARMS
from pyalarm.config.receivers import Channel
from pyalarm.config.settings import PANIC_VERSION
from pyalarm.inputs.promptness import client_waiting
from pyalarm.journal.connection import JournalError
from pyalarm.service import messages, operations, queries, sending, status, testing
from pyalarm.service.attributes import Attributes
from pyalarm.service.health import figures_of
from pyalarm.service.service import BusyError, Service
from pyalarm.wire import cause_of, from_wire, to_wire

from .admin_lock import ADMIN_LOCK
from .event_socket import open_event_socket
from .health_attributes import HEALTH_ATTRIBUTES
from .hosting import HOST
from .properties import describe_properties
from .publisher import PUSHED, Publisher

DONE = "DONE"
# How long attributes may hold up Init, and the server's start. The rest follow in the background.
_INIT_TIME = 1.0
_START_TIME = 5.0
_SHORT_STOP, _LONGEST_CATCH_UP = 0.1, 0.6
_MAX_ROWS = 10 * MAX_ALARMS  # areas can outnumber alarms


def _rows(name: str, doc: str, read: Callable[[Attributes], list[str]]) -> Any:
    def fget(device: "PyAlarm") -> list[str]:
        with device.service.locked():
            return read(device.service.attributes)

    return attribute(name=name, label=name, dtype=(str,), max_dim_x=_MAX_ROWS, doc=doc, fget=fget)


def _sent(name: str, doc: str, channel: Channel) -> Any:
    def fget(device: "PyAlarm") -> list[list[str]]:
        counts = device.service.sender.sent.copy()
        return [[address, str(n)] for (kind, address), n in counts.items() if kind is channel]

    shape = {"dtype": ((str,),), "max_dim_x": 2, "max_dim_y": _MAX_ROWS}
    return attribute(name=name, label=name, doc=doc, fget=fget, **shape)


def _command(dtype_in: Any, doc_in: str, dtype_out: Any, doc_out: str) -> Any:
    """A command that converts its strings, and turns a user's mistake into a plain DevFailed."""

    def convert(value: Any, each: Callable[[str], str]) -> Any:
        if isinstance(value, str):
            return each(value)
        return value if isinstance(value, int) else [each(text) for text in value]

    def decorate(method: Callable[..., Any]) -> Any:
        @functools.wraps(method)
        def run(device: "PyAlarm", *argument: Any) -> Any:
            try:
                with client_waiting():
                    result = method(device, *(convert(a, from_wire) for a in argument))
                return convert(result, to_wire)
            except (LookupError, ValueError, BusyError, JournalError) as error:
                reason = (
                    "PyAlarm_NotStored" if isinstance(error, JournalError) else "PyAlarm_Refused"
                )
                tango.Except.throw_exception(reason, to_wire(str(error)), method.__name__)

        return command(run, dtype_in=dtype_in, doc_in=doc_in, dtype_out=dtype_out, doc_out=doc_out)

    return decorate


def _let_cycles_run(stopped_for: float) -> None:
    """Else the next device would stop them again at once, for as long as the database is slow."""
    if stopped_for > _SHORT_STOP and HOST.started_at:
        time.sleep(min(stopped_for / 2, _LONGEST_CATCH_UP))


class PyAlarm(Device):
    """Watches a group of alarms, and tells their receivers."""

    service: Service
    _publisher: Publisher | None = None

    def __init__(self, device_class: Any, name: str) -> None:
        # PyTango asks the database while it holds Python's global lock, which stops every cycle.
        if name in HOST:
            HOST.require_database()
        # DevRestart does not wait for calls under way, which keep the former device alive.
        if (former := HOST.replace(name, self)) and former._publisher:
            former._publisher.retire()
        self._created_at = time.monotonic()
        super().__init__(device_class, name)

    def init_device(self) -> None:
        # Not Device.init_device: the loader reads the properties, and survives bad values.
        if self._publisher is None:
            _let_cycles_run(time.monotonic() - self._created_at)
        is_hosted = self.get_name() in HOST
        if is_hosted:  # a client may ask for a restart before the start has ended
            open_event_socket()
        with client_waiting() if is_hosted else contextlib.nullcontext():
            self.service = HOST.attach(self, is_init=self._publisher is not None)
            if self._publisher:  # this is Init
                self._publisher.resume(_INIT_TIME)
                return
        self.add_version_info("tangods-pyalarm", version("tangods-pyalarm"))
        describe_properties(self.get_device_class())
        for name in PUSHED:
            self.set_change_event(name, True, False)
            self.set_archive_event(name, True, False)
        self._publisher = Publisher(self, self.service)

    def initialize_dynamic_attributes(self) -> None:
        assert self._publisher is not None
        self._publisher.resume(max(HOST.started_at + _START_TIME - time.monotonic(), _INIT_TIME))

    def delete_device(self) -> None:
        # Init and DevRestart come through here too, so the alarms go on being watched.
        ADMIN_LOCK.hold_if_restarting()
        if self._publisher:
            self._publisher.pause()
        HOST.detach(self)

    def dev_state(self) -> Any:
        state = tango.DevState(int(status.state(self.service)))
        self.set_state(state)
        return state

    def dev_status(self) -> str:
        text = to_wire(status.status(self.service))
        self.set_status(text)
        return text

    def read_alarm(self, attr: Any) -> None:
        with self.service.locked():
            active, quality = self.service.attributes.values[attr.get_name().lower()]
        attr.set_value_date_quality(active, time.time(), tango.AttrQuality(int(quality)))

    def read_health(self, attr: Any) -> float:
        return figures_of(self.service)[list(HEALTH_ATTRIBUTES).index(attr.get_name())]

    # fmt: off
    AlarmSummary = _rows("AlarmSummary", "tag=;state=;priority=;time=;formula=;message=",
                         Attributes.summary)
    ActiveAlarms = _rows("ActiveAlarms", "TAG:time raised:formula", Attributes.active_rows)
    AcknowledgedAlarms = _rows("AcknowledgedAlarms", "Active and acknowledged",
                               Attributes.acknowledged)
    FailedAlarms = _rows("FailedAlarms", "Alarms that cannot be evaluated", Attributes.failed)
    DisabledAlarms = _rows("DisabledAlarms", "TAG:end of the disabling", Attributes.disabled)
    AreaSummary = _rows("AreaSummary", "area=;status=;active=;unacked=;failed=;disabled=",
                        Attributes.areas)
    AlarmList = _rows("AlarmList", "TAG:formula", Attributes.formulas)
    AlarmReceivers = _rows("AlarmReceivers", "TAG:receivers", Attributes.receivers)
    PhoneBook = _rows("PhoneBook", "%NAME:receivers", Attributes.phone_book)
    AlarmConfiguration = _rows("AlarmConfiguration", "Setting:value in use",
                               Attributes.configuration)
    SentEmails = _sent("SentEmails", "Mails sent to each address since the start", Channel.MAIL)
    SentSMS = _sent("SentSMS", "SMS sent to each number since the start", Channel.SMS)
    # fmt: on

    @attribute(dtype=(str,), max_dim_x=512, doc="TAG:time raised:formula of cleared alarms")
    def PastAlarms(self) -> list[str]:
        cleared = self.service.journal.cleared()
        with self.service.locked():
            return self.service.attributes.past_rows(cleared)

    @attribute(dtype=str, doc="The latest transition as JSON, with its sequence number")
    def AlarmEvent(self) -> str:
        return json.dumps(self.service.pushes.latest_event)

    @attribute(dtype=str, doc="Time and tag of a raised alarm. Each is given once, for archiving")
    def LastAlarm(self) -> str:
        with contextlib.suppress(IndexError):
            raised_at, tag = self.service.pushes.last_alarms.popleft()
            return to_wire(f"{time.ctime(raised_at)}: {tag}")
        return ""

    @attribute(dtype=float, unit="s", format="%.0f", doc="When the last cycle ended, since 1970")
    def LastUpdate(self) -> float:
        return self.service.cycle.completed_at

    @attribute(dtype=float, unit="s", format="%.3f", doc="How long the last cycle took")
    def CycleTime(self) -> float:
        return self.service.cycle.duration

    @attribute(dtype="int32", doc="Messages and actions that are not yet delivered")
    def PendingMessages(self) -> int:
        return len(self.service.sender.pending())

    @attribute(dtype=float, unit="kB", format="%.0f", doc="The server's resident memory")
    def MemUsage(self) -> float:
        import psutil  # a megabyte, which most servers never need

        return psutil.Process().memory_info().rss / 1000

    @attribute(dtype=str, doc="The version of PANIC whose interface this device serves")
    def VersionNumber(self) -> str:
        return PANIC_VERSION

    @_command((str,), "tag or @area, comment[, user=NAME]", (str,), "the tags still active")
    def Acknowledge(self, arguments: list[str]) -> list[str]:
        return operations.acknowledge(self.service, arguments)

    @_command(str, "tag or @area whose acknowledgement is taken back", str, DONE)
    def Renounce(self, name: str) -> str:
        operations.renounce(self.service, name)
        return DONE

    @_command((str,), "tag or @area, comment[, user=NAME]", (str,), "the tags still active")
    def ResetAlarm(self, arguments: list[str]) -> list[str]:
        return operations.reset(self.service, arguments)

    @_command((str,), "tag or @area, comment[, user=NAME]", str, DONE)
    def Unacknowledge(self, arguments: list[str]) -> str:
        operations.unacknowledge(self.service, arguments)
        return DONE

    @_command((str,), "comment[, user=NAME]", str, "RESET: and the tags")
    def ResetAll(self, arguments: list[str]) -> str:
        return "RESET:" + ",".join(operations.reset_all(self.service, arguments) or [DONE])

    @_command(
        (str,), "tag or @area, comment[, duration such as 2h][, from=TIME][, user=NAME]", str, DONE
    )
    def Disable(self, arguments: list[str]) -> str:
        operations.disable(self.service, arguments)
        return DONE

    @_command((str,), "id from Describe, comment[, user=NAME]", (str,), "the tags that had it")
    def CancelDisabling(self, arguments: list[str]) -> list[str]:
        return operations.cancel_disabling(self.service, arguments)

    @_command((str,), "attribute or device, comment[, user=NAME]", (str,), "what has left FIND")
    def Retire(self, arguments: list[str]) -> list[str]:
        return operations.retire(self.service, arguments)

    @_command(str, "[%ALIAS] [time]", str, "JSON: who is on call")
    def OnCall(self, text: str) -> str:
        return json.dumps(queries.on_call(self.service, text))

    @_command(str, "tag or @area[,comment][,user=NAME]", str, DONE)
    def Enable(self, argument: str) -> str:
        operations.enable(self.service, argument)
        return DONE

    @_command(str, "tag", bool, "whether it is acknowledged")
    def CheckAcknowledged(self, name: str) -> bool:
        return queries.is_acknowledged(self.service, name)

    @_command(str, "tag", bool, "whether it is disabled")
    def CheckDisabled(self, name: str) -> bool:
        return queries.is_disabled(self.service, name)

    @_command(str, "tag, @area, or nothing for all", str, "a JSON list of alarms")
    def Describe(self, name: str) -> str:
        return queries.describe(self.service, name)

    @_command(str, "JSON with any of tag, since, until, limit, before", str, "JSON, newest first")
    def History(self, wanted: str) -> str:
        return queries.history(self.service, wanted)

    @_command(str, "tag", str, "JSON: time, and the recent values of its inputs")
    def Trend(self, name: str) -> str:
        return json.dumps(queries.trend(self.service, name))

    @_command(None, "", str, "JSON: the causes of the whole server, and each device's figures")
    def Health(self) -> str:
        return json.dumps(self.service.runtime.health.describe())

    @_command(
        (str,), "list|retry|drop[, ids, tags or receivers...]", str, "a JSON list of messages"
    )
    def Outbox(self, arguments: list[str]) -> str:
        return json.dumps(messages.outbox(self.service, arguments))

    @_command((str,), "tag, or receivers...[, user=NAME]", str, "JSON, as CheckTest gives it")
    def SendTest(self, arguments: list[str]) -> str:
        return json.dumps(testing.send_test(self.service, arguments))

    @_command(str, "the id from SendTest", str, "JSON: id, results and notes")
    def CheckTest(self, name: str) -> str:
        return json.dumps(testing.check_test(name))

    @_command(str, "formula or tag", str, "the result, then the settings or the failure")
    def EvaluateFormula(self, text: str) -> str:
        return queries.evaluate(self.service, text)

    @_command((str,), "tag[, SETTINGS|STATE|STATUS|VALUES|SNAP...]", (str,), "name=value rows")
    def GetAlarmInfo(self, arguments: list[str]) -> list[str]:
        return queries.alarm_info(self.service, arguments)

    @_command((str,), "tag[, event][, addresses...]", (str,), "text, subject, addresses")
    def GenerateReport(self, arguments: list[str]) -> list[str]:
        return queries.report(self.service, arguments)

    @_command(None, "", (str,), "the rows of AlarmSummary")
    def GenerateSummary(self) -> list[str]:
        with self.service.locked():
            return self.service.attributes.summary()

    @_command(None, "", str, "the version of PANIC whose interface is served")
    def GetRelease(self) -> str:
        return PANIC_VERSION

    @_command((str,), "tag, receiver", (str,), "the rows of AlarmReceivers")
    def AddReceiver(self, arguments: list[str]) -> list[str]:
        try:
            sending.add_receiver(self.service, arguments)
        except tango.DevFailed as error:
            raise ValueError(cause_of(error)) from None
        return self.service.attributes.receivers()

    @_command((str,), "tag or formula[, receivers...]", str, "DONE, once it is queued")
    def SendAlarm(self, arguments: list[str]) -> str:
        sending.send_alarm(self.service, arguments)
        return DONE

    @_command((str,), "text, subject, addresses", str, "DONE, once it is queued")
    def SendMail(self, arguments: list[str]) -> str:
        sending.send_mail(self.service, arguments)
        return DONE

    @_command((str,), "tag or text, numbers...", str, "DONE, once it is queued")
    def SendSMS(self, arguments: list[str]) -> str:
        sending.send_short(self.service, arguments, Channel.SMS)
        return DONE

    @_command((str,), "tag or text, chats...", str, "DONE, once it is queued")
    def SendTelegram(self, arguments: list[str]) -> str:
        sending.send_short(self.service, arguments, Channel.TELEGRAM)
        return DONE

    @_command((str,), "text, subject", str, "the page")
    def SaveHtml(self, arguments: list[str]) -> str:
        return sending.save_html(self.service, arguments)

    @_command((str,), "tag, attributes...", "int32", "never returns")
    def CreateAlarmContext(self, arguments: list[str]) -> int:
        raise ValueError(
            "there are no snapshot contexts: History stores every event's input values"
        )
