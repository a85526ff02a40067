"""What becomes of a device's messages. The outbox reports it from its own threads."""

import zlib
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pyalarm.base.data import Json
from pyalarm.base.logs import device_log
from pyalarm.base.text import listing, shorten
from pyalarm.concurrency import Clock
from pyalarm.config import Channel, Receiver
from pyalarm.engine import RAISED, AlarmState, EventKind, Fate, Group, apart_from_alarm, note_fate
from pyalarm.journal import DeviceJournal, Entry, Subject
from pyalarm.notify import HEALTH, HEALTH_ENDED, Loss, Message, SmsLimit
from pyalarm.server.group.chores import Chores
from pyalarm.server.group.trace import Tracer
from pyalarm.server.group.undelivered import GivenUp, Undelivered

_LISTED, _LONGEST_TEXT = 200, 2000


def addressee(receiver: Receiver) -> Json:
    """The `mark` tells apart those whose masked addresses are alike."""
    mark = zlib.crc32(receiver.address.encode(errors="replace")) % 2**16
    return {"to": str(receiver), "mark": mark}


class Deliveries:
    """`on_event` gets the events that it adds to history."""

    def __init__(
        self,
        group: Group,
        journal: DeviceJournal,
        tracer: Tracer,
        chores: Chores,
        clock: Clock,
        on_event: Callable[[Json], None],
    ) -> None:
        self._config, self.settings = group.config, group.config.settings
        self.sms_limit = SmsLimit()
        self.sent: Counter[Receiver] = Counter()
        self.fates: Counter[tuple[Channel, str]] = Counter()  # since the start
        self.reached_at: dict[str, float] = {}  # by receiver
        self.delivered: dict[str, float] = {}  # when each channel last reached somebody
        self.undelivered = Undelivered(group.config.device, journal.store_notes)
        self._group, self._journal, self._chores = group, journal, chores
        self._tracer, self._clock, self._on_event = tracer, clock, on_event

    def follow_config(self) -> None:
        """Only once the messages of alarms that have moved are seen to."""
        self._config, self.settings = self._group.config, self._group.config.settings
        self.sms_limit.per_day = self.settings.sms_max_per_day
        self.sms_limit.update(self._clock.time())

    def resume(self, notes: Mapping[str, Any]) -> None:
        self.sms_limit.load(notes.get("sms", []))
        self.sms_limit.update(self._clock.time())
        self.undelivered.resume(notes)
        self.delivered = notes.get("delivered", {}) | self.delivered

    def starting(self, message: Message) -> None:
        journal, started = self._journal, message.dump() | {"started": True}
        is_marked = journal.wait(journal.submit(Entry(outbox={message.id: started})))
        # If the journal has never held the action, only a successor can repeat it.
        if not is_marked and (journal.has_stored(message.ticket) or journal.successor):
            raise OSError(f"its start cannot be recorded: {journal.problem}")

    def has_removed(self, message: Message) -> bool:
        config, receiver = self._config, message.receiver
        if not message.is_listed:
            return False
        if message.event in (HEALTH, HEALTH_ENDED):
            return receiver not in config.health_receivers
        own = config.alarms.get(message.tag.lower())
        return not any(
            alarm.lists(receiver) for alarm in ([own] if own else config.alarms.values())
        )

    def state_of(self, message: Message) -> AlarmState | None:
        alarm = self._group.under_any_tag(message.tag.lower())
        return alarm.state if alarm else None

    def failed(self, message: Message) -> None:
        self.note_fate(message, Fate.UNREACHED)

    def finished(self, messages: list[Message], was_sent: bool) -> None:
        receiver = messages[0].receiver
        if was_sent and receiver.channel in (Channel.MAIL, Channel.SMS):
            self.sent[receiver] += 1
        if was_sent:
            self.reached_at[str(receiver)] = self._clock.monotonic()
            self.undelivered.note_later(messages, were_sent=True)
            for message in filter(lambda message: message.tries, messages):
                self.note_fate(message, Fate.REACHED)
            for message in (m for m in messages if not self._journal.has_stored(m.ticket)):
                if (state := self.state_of(message)) and state.phase not in RAISED:
                    self._tracer.note_unstored(message.tag.lower())
        notes: Json = {"sms": self.sms_limit.dump()} if receiver.channel is Channel.SMS else {}
        if was_sent and receiver.channel.reaches_somebody:
            notes["delivered"] = self.delivered = self.delivered | {
                receiver.channel: self._clock.time()
            }
        entry = Entry(outbox={message.id: None for message in messages}, notes=notes)
        if was_sent:
            among, late = messages[0].among, next((m.trouble for m in messages if m.trouble), "")
            whys = filter(
                None, (f"one of {among} messages" * (among > 1), late and f"late: {late}")
            )
            entry.events = self._fate(messages, "digest" if among > 1 else "sent", "; ".join(whys))
        self._journal.submit(entry)

    def _fate(self, messages: list[Message], fate: str, why: str) -> dict[int, Json | None]:
        self.fates[messages[0].channel, fate] += len(messages)
        facts = addressee(messages[0].receiver) | {"fate": fate, "time": self._clock.time()}
        kept = (m for m in messages if m.about and m.channel not in (Channel.FILE, Channel.HTML))
        subjects = (Subject(m.tag, m.about, m.event) for m in kept)
        return self._journal.fate_rows(facts | {"why": why}, subjects)

    def given_up(self, message: Message, loss: Loss) -> None:
        self.record_loss(message, loss.cause)
        if not loss.has_lapsed:
            self.undelivered.add(GivenUp(message, loss.cause, self._clock.time(), loss.is_removed))
            self.note_fate(message, Fate.FORGOTTEN if loss.is_removed else Fate.UNREACHED)
        elif message.is_news:
            self.note_fate(message, Fate.FORGOTTEN)

    def note_fate(self, message: Message, fate: Fate) -> None:
        def note() -> None:
            if alarm := self._group.alarms.get(message.tag.lower()):
                note_fate(alarm, message.receiver, fate)

        if fate is Fate.FORGOTTEN or message.event in ("ALARM", "REMINDER"):
            self._chores.add(note)

    def record_sent(self, messages: Sequence[Message], tag: str, text: str, user: str) -> None:
        """History holds whatever a command has sent."""
        names = list(dict.fromkeys(str(message.receiver) for message in messages))
        comment = f"to {listing(names, _LISTED) or 'nobody'}"
        self._record(
            EventKind.SENT, tag, text=shorten(text, _LONGEST_TEXT), comment=comment, user=user
        )

    def record_loss(self, message: Message, cause: str, user: str = "") -> None:
        comment = f"{message.what} to {message.receiver}: {cause}"
        device_log(self._config.device).error("not delivered: %s", comment)
        priority = message.priority.name
        self._journal.submit(Entry(events=self._fate([message], "undelivered", cause)))
        self._record(
            EventKind.UNDELIVERED, message.tag, priority=priority, comment=comment, user=user
        )

    def _record(self, kind: EventKind, tag: str, **fields: str) -> None:
        event = apart_from_alarm(kind, self._clock.time(), self._config.device, tag) | fields
        self._journal.submit(Entry(), [event])
        self._on_event(event)
