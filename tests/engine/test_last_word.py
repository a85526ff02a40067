"""Each receiver's last word is true."""

import json
import random

import pytest

from pyalarm.engine.resuming import announce_deleted
from pyalarm.engine.stored_state import dump_state, load_state
from support.rig import DEAD, Rig

HOOK = "http://127.0.0.1:9/"
SET, RELEASE = "ACTION(alarm:command,a/b/c/Set)", "ACTION(recovered:command,a/b/c/Release)"
ENDS = {"RECOVERED", "RESET", "AUTORESET", "DISABLED", "SUPPRESSED", "REMOVED"}


def heard(rig, address):
    return " ".join(message.event for message in rig.messages if message.address == address)


def run(rig):
    return [m.data["target"].rpartition("/")[2] for m in rig.messages if m.channel == "action"]


@pytest.mark.parametrize("limit", [0, 2])
def test_whoever_heard_that_it_recovered_hears_that_it_is_back(limit):
    rig = Rig(
        AlarmReceivers=f"A:a@x.org,SMS:+1,{HOOK}", AlertOnRecovery=True, MaxMessagesPerAlarm=limit
    )
    rig.states(9, 0, 9)
    assert heard(rig, "a@x.org") == heard(rig, HOOK) == "ALARM RECOVERED ALARM"
    assert (heard(rig, "+1"), rig.messages[-2].data["event"]) == ("ALARM", "REACTIVATED")


def test_a_reminder_that_says_it_is_back_passes_the_limit_and_comes_alone():
    rig = Rig(AlertOnRecovery=True, Reminder=100, MaxMessagesPerAlarm=2)
    rig.states(9, 0, 9, 0, 9)
    assert rig.sent() == ["A ALARM", "A RECOVERED", "A REMINDER"]


@pytest.mark.parametrize(
    ("receivers", "expected"),
    [
        (f"{SET},{RELEASE}", ["Set", "Release", "Set"]),
        (SET, ["Set", "Set"]),
        (f"{SET},ACTION(*:command,a/b/c/Log)", ["Set", "Log", "Log", "Set", "Log"]),
    ],
)
def test_alarm_actions_run_at_each_raise_that_follows_a_return(receivers, expected):
    rig = Rig(AlarmReceivers=f"A:{receivers}").cycle(v=9).cycle(v=0).restart().cycle(v=9)
    assert run(rig) == expected


def test_and_not_for_an_edit():
    rig = Rig(AlarmReceivers=f"A:{SET},a@x.org").cycle(v=9, w=9).acknowledge()
    rig.init(AlarmList=["A:t/m/1/w > 5"]).wait(2).init(AlarmSeverities=["A:ERROR"]).wait(2)
    assert (rig.state, run(rig)) == ("UNACK", ["Set"])


def test_an_interlock_released_before_the_device_was_off_is_set_again_after_it():
    rig = Rig(AlarmReceivers=f"A:{SET},{RELEASE}").cycle(v=9).cycle(v=0)
    assert run(rig.init(Enabled=False).cycle(v=9)) == ["Set", "Release"]
    assert run(rig.init(Enabled=True).cycle()) == ["Set", "Release", "Set"]


def test_an_end_while_the_device_was_off_is_told_late_and_runs_no_action():
    rig = Rig(options="Latch=none", AlarmReceivers=f"A:a@x.org,{RELEASE}", AlertOnRecovery=True)
    rig.cycle(v=9).init(Enabled=5).restart().cycle(v=0)
    assert rig.sent() == ["A ALARM"]
    assert (rig.wait(9).sent(), run(rig)) == (["A ALARM", "A RECOVERED"], [])
    assert rig.history == ["ALARM", "RECOVERED"]


def test_one_who_has_left_the_list_hears_the_end_but_no_reminder_and_no_removed_action_runs():
    rig = Rig(AlarmReceivers=f"A:old@x.org,{RELEASE}", AlertOnRecovery=True, Reminder=2).cycle(v=9)
    rig.init(AlarmReceivers="A:new@x.org").wait(2).cycle(v=0).reset().cycle(v=9)
    assert (heard(rig, "old@x.org"), run(rig)) == ("ALARM RECOVERED RESET", [])
    assert heard(rig, "new@x.org") == "REMINDER RECOVERED RESET ALARM"


def test_an_alarm_deleted_while_the_server_was_down_is_told_as_removed():
    rig = Rig(options="AlertOnRecovery=true").cycle(v=9)
    stored = dump_state(rig.group.alarms["a"].state, rig.simulation.now)
    later = Rig(AlarmList="B:False", AlarmReceivers="")
    announce_deleted(later.group, stored)
    assert later.collect().sent() == ["A REMOVED"]


def test_an_alarm_that_has_moved_has_not_ended():
    rig = Rig(AlertOnRecovery=True).cycle(v=9)
    rig.group.configure(Rig(AlarmList="B:False").group.config, moved={"a"})
    assert rig.collect().sent() == ["A ALARM"]


def test_a_state_that_does_not_say_who_heard_presumes_its_receivers():
    rig = Rig(options="Escalate=1:boss@x.org", AlertOnRecovery=True).cycle(v=9, times=3).cycle(v=0)
    stored = dump_state(rig.group.alarms["a"].state, rig.simulation.now)
    del stored["heard"]
    rig.restore_from_earlier_release(stored)
    assert heard(rig.cycle(v=9), "boss@x.org") == "ALARM RECOVERED ALARM"


PEOPLE = ["a@x.org", "b@x.org", "SMS:+1", "TG:2", "ntfy://t", HOOK, "file:log"]
FORMULAS = [
    "t/m/1/v > 5",
    "LIMITS(t/m/1/v, hi=5, hihi=10, hi_priority='DEBUG', hihi_priority='ERROR')",
]


def timeline(seed):
    """Yields the rig after each step."""
    choice = random.Random(seed).choice
    sample = random.Random(seed).sample

    def some():
        return ",".join(sample(PEOPLE, choice([1, 2, 4])))

    options = f"Latch={choice(['reset', 'ack', 'none'])};SuppressWhen=t/m/1/quiet"
    options += f";Escalate=2:{some()};Escalate=4:{some()};AckExpiry={choice([0, 4])}"
    rig = Rig(
        choice(FORMULAS),
        options,
        AlarmReceivers=f"A:{some()}",
        AlertOnRecovery="email,sms,tg",
        Reminder=choice([0, 0, 3]),
        AutoReset=choice([0, 4]),
        MinPriority=choice(["CONTROL", "CONTROL", "WARNING"]),
    ).cycle(v=0, quiet=False)
    steps = [
        *[lambda: rig.cycle(v=choice([0, 0, 7, 12, DEAD]), times=choice([1, 1, 3]))] * 9,
        lambda: rig.cycle(quiet=choice([True, False, False])),
        lambda: rig.init(AlarmReceivers=f"A:{some()}"),
        lambda: rig.init(Enabled=choice([True, True, False])).cycle(),
        lambda: rig.restart().cycle(),
        lambda: rig.disable(seconds=choice([None, 2])),
        *(rig.enable, rig.enable, rig.acknowledge, rig.renounce, rig.reset),
    ]
    for _ in range(40):
        yield choice(steps)()
    yield rig.init(Enabled=True).cycle()
    yield rig.init(AlarmList="B:False")


@pytest.mark.parametrize("block", range(4))
def test_after_any_timeline_each_receivers_last_word_agrees_with_the_alarm(block):
    checked = set()
    for seed in range(100 * block, 100 * block + 100):
        read, words, occurrences = 0, {}, {}
        for rig in timeline(seed):
            assert not [p for p in rig.group.config.problems if not p.is_warning]
            state = rig.group.alarms["a"].state if "a" in rig.group.alarms else None
            for event in rig.announced[read:]:
                for receiver in event.audience.receivers:
                    is_returned = event.kind == "ACKNOWLEDGED" and event.state != "ACKED"
                    words[receiver] = "RECOVERED" if is_returned else event.kind
                    occurrences[receiver] = event.audience.occurrence
            read = len(rig.announced)
            for receiver, word in words.items() if not rig.group.context.muted else ():
                phase = state.phase if state else "deleted"
                checked.add((word, phase))
                if phase in ("UNACK", "ACKED"):
                    # One who heard an earlier occurrence end need not be a receiver of this one.
                    is_true = word not in ENDS or occurrences[receiver] != state.occurrence
                else:
                    is_true = word in ENDS or (word, phase) == ("ACKNOWLEDGED", "RTNACK")
                assert is_true, (seed, receiver, word, phase, rig.history)
    assert {word for word, _ in checked} >= ENDS | {"REACTIVATED", "ESCALATED"}


def test_a_stored_state_leaves_out_defaults_and_is_not_taken_for_an_older_one():
    rig = Rig(AlarmReceivers="").cycle(v=9)
    state, now = rig.group.alarms["a"].state, rig.simulation.now
    stored = json.loads(json.dumps(dump_state(state, now)))
    assert "disablings" not in stored
    assert load_state(stored, now) == state
