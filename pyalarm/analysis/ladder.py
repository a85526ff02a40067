"""Who would be told of an alarm. The real engine raises it, on a virtual clock."""

from collections.abc import Iterator
from dataclasses import replace

from pyalarm.analysis.switched import SWITCH, on_a_switch
from pyalarm.api import AlarmAPI, calendars_of, client_of, config_of
from pyalarm.base.data import Json
from pyalarm.config import Audiences, Definition, GroupConfig, Receiver, Shifts
from pyalarm.engine import Event, EventKind, Simulation, withheld_messages
from pyalarm.notify import route
from pyalarm.readings import Quality, Reading


def who_is_told(api: AlarmAPI, tag: str, moment: float) -> Json:
    """The `rungs` of the ladder, and `notes` on what else bears on it."""
    alarm = api.only(tag)
    config = config_of(client_of(api), alarm.device)
    definition = config.alarms[alarm.tag.lower()]
    last = moment + max(_waits(definition))
    shifts, unread = calendars_of([config], moment, last + 1, True)
    notes = [f"the calendar {name} counts as empty: {why}" for name, why in unread.items()]
    for each in (d for a in api.describe() if a["tag"] == alarm.tag for d in a["disablings"]):
        if each["from"] <= moment + 1 < (each["until"] or moment + 2):
            notes.append(f"it is disabled then, so nobody is told: {each['comment']}")
    notes += [f"it is not raised while {each.formula.text}" for each in definition.suppressors]
    notes += [f"nobody is told unless {config.gate.text}"] if config.gate else []
    rungs = ladder_of(config, definition, moment, shifts)
    return {
        "tag": alarm.tag,
        "device": alarm.device,
        "time": moment,
        "rungs": rungs,
        "notes": notes,
    }


def _waits(alarm: Definition) -> set[float]:
    """Further reminders matter only as far as they use up MaxMessagesPerAlarm."""
    options = alarm.options
    waits = {0, options.reminder, *(step.after for step in options.escalations)}
    reminders = (count * options.reminder for count in range(min(options.max_messages, 1000)))
    return waits | {wait for wait in reminders if wait < max(waits)}


def ladder_of(config: GroupConfig, alarm: Definition, moment: float, shifts: Shifts) -> list[Json]:
    """Its ALARM, first reminder and escalations, and at last its return."""
    rungs: list[Json] = []
    for event in _events(config, alarm, moment, shifts):
        if event.kind is EventKind.REMINDER and any(r["event"] == event.kind for r in rungs):
            continue
        receivers = dict.fromkeys(message.receiver for message in route(event, config))
        told = [{"to": str(r), "from": _origins(r, event, config, shifts)} for r in receivers]
        withheld = withheld_messages(event.withheld or {}, event.kind)
        facts = {"time": event.time, "after": round(event.time - moment, 1), "event": event.kind}
        rungs.append(facts | {"told": told, "withheld": withheld})
    return rungs


def _events(
    config: GroupConfig, alarm: Definition, start: float, shifts: Shifts
) -> Iterator[Event]:
    settings = replace(config.settings, enabled=config.settings.enabled is not False)
    alone = {alarm.tag.lower(): on_a_switch(alarm)}
    run = Simulation(replace(config, settings=settings, gate=None, alarms=alone), start)
    run.group.context.shifts, waits = shifts, _waits(alarm)
    waits.update(edge - start for edge in config.rota.edges(start, start + max(waits), shifts))
    for wait, is_true in [*((wait, True) for wait in sorted(waits)), (max(waits), False)]:
        run.advance(wait - run.now.steady)
        run.readings[SWITCH] = Reading(is_true, Quality.ATTR_VALID, 0.0)
        changes = run.cycle()
        late = [event for event in changes.announced if event.follows]
        yield from (e for e in (*changes.events, *late) if e.kind is not EventKind.ACKNOWLEDGED)


def _origins(receiver: Receiver, event: Event, config: GroupConfig, shifts: Shifts) -> list[str]:
    alarm, book = event.definition, config.rota.book_at(event.time, shifts)
    steps = {f"Escalate step {n}": s.receivers for n, s in enumerate(alarm.options.escalations, 1)}
    shared = Audiences(config.settings, book, []).shared(alarm.tag, alarm.options.area)
    own = {"AlarmReceivers": alarm.receivers_text} | shared
    for lists in (steps, own) if event.kind is EventKind.ESCALATED else (own, steps):
        ways = {place: book.way_to(receiver, items) for place, items in lists.items()}
        if found := [" > ".join([place, *way]) for place, way in ways.items() if way is not None]:
            return found
    return ["LogFile" if receiver.address == config.settings.log_file else "was on call before"]
