"""A late answer holds up nothing that can be known without it, and still counts."""

import pytest

from pyalarm.readings.labels import DeviceState
from support.rig import DEAD, Rig, alarming, reading

SLOW, OTHER, FAST = "t/slow/1/v", "t/slow/2/v", "t/m/1/v"


class LateRig(Rig):
    def late_cycle(self, *late, **values):
        """A cycle in which these inputs do not answer."""
        self.simulation.readings.update({f"t/m/1/{n}": reading(v) for n, v in values.items()})
        self.simulation.advance(1)
        sources = self.evaluator.plan_cycle().sources
        self.evaluator.begin_cycle(set(sources))
        for name, inputs in sources.items():
            for each in inputs:
                if each.name not in late:
                    each.record(self.simulation.readings[each.name])
            self.evaluator.source_answered(name, [each for each in inputs if each.name in late])
        return self.collect()

    def answer(self, name, value):
        source = self.group.world.inputs[name]
        source.record(reading(value))
        self.evaluator.late_answer([source])
        return self.collect()


def test_each_late_answer_counts_once_however_many_cycles_it_takes():
    rig = LateRig(f"{SLOW} > 5", AlarmThreshold=3)
    counters = []
    for _ in range(3):
        rig.late_cycle(SLOW).late_cycle(SLOW).answer(SLOW, 9)
        counters.append(rig["A"]["counter"])
    assert (counters, rig.history) == ([1, 2, 3], ["ALARM"])


def test_a_late_state_is_not_a_failed_one_until_it_fails():
    rig = LateRig("t/slow/1 == FAULT").late_cycle("t/slow/1/state")
    assert rig.answer("t/slow/1/state", DeviceState.ON).history == []
    assert rig.late_cycle("t/slow/1/state").answer("t/slow/1/state", DEAD).history == ["ALARM"]


@pytest.mark.parametrize(
    "formula",
    [
        f"{SLOW} > 5 or {FAST} > 5",
        f"{FAST} > 5 or {SLOW} > 5",
        f"any([{SLOW} > 5, {FAST} > 5])",
        f"not {SLOW}.quality == ATTR_VALID or {FAST} > 5",
        "any(x > 5 for x in FIND(t/*/*/v))",
        "any(x.quality == ATTR_ALARM for x in FIND(t/*/*/v))",
        "max(FIND(t/*/*/v)) > 5",
        "any(FIND(t/*/*/v))",
        f"WORST(LINK({SLOW}), LINK({FAST}))",
        f"WORST(LIMITS({SLOW}, hi=5), LIMITS({FAST}, hi=5))",
    ],
)
def test_what_is_true_without_the_late_input_is_raised_at_once_and_counted_once(formula):
    rig = LateRig(formula, AlarmThreshold=2).cycle({SLOW: 0.0, "t/a/1/v": 0.0}, v=0.0)
    late = (SLOW, "t/a/1/v")
    rig.late_cycle(*late, v=alarming(9.0))
    for name in set(late) & rig.group.world.inputs.keys():
        rig.answer(name, 0.0)
    assert (rig.state, rig["A"]["counter"]) == ("NORM", 1)
    assert rig.late_cycle(*late).history == ["ALARM"]
    assert FAST in rig.events[0].tripped


@pytest.mark.parametrize("options", ["", "RethrowAttribute=true", "IgnoreExceptions=NaN"])
@pytest.mark.parametrize(
    "formula",
    [
        f"{SLOW} != {FAST}",
        f"abs({SLOW} - {FAST}) > 1",
        f"{FAST} > 5 and not {SLOW}",
        f"{FAST} not in [{SLOW}]",
        f"{FAST} and [x for x in [{SLOW}] if x < 5]",
        f"str({FAST}) != str({SLOW})",
        f"{FAST} and not 'x'.startswith(str({SLOW})[:0])",
        f"{FAST} and not max({SLOW}, 1) > 5",
        f"{FAST} and not any(FIND(t/slow/*/v))",
        "len(set(FIND(t/*/1/v))) > 1",
        "len([x for x in FIND(t/*/1/v) if x > 5]) == 1",
        f"LIMITS({FAST}, hi={SLOW})",
        f"LINK({FAST}, enabled={SLOW} == 0)",
    ],
)
def test_an_old_value_is_never_mixed_with_a_new_one(formula, options):
    rig = LateRig(formula, options).cycle({SLOW: 0.0}, v=0.0)
    assert rig.late_cycle(SLOW, v=alarming(9.0)).answer(SLOW, 9.0).history == []


def test_a_raised_alarm_does_not_return_on_a_late_inputs_old_value():
    rig = LateRig(f"{SLOW} > 5 or {FAST} > 5").cycle({SLOW: 0}, v=9)
    assert rig.late_cycle(SLOW, v=0).answer(SLOW, 9).history == ["ALARM"]


def test_two_slow_sources_need_not_be_on_time_together():
    rig = LateRig(f"{SLOW} + {OTHER} > 5").late_cycle(SLOW, OTHER).answer(SLOW, 3)
    assert rig.late_cycle(SLOW, OTHER).answer(OTHER, 3).history == ["ALARM"]


@pytest.mark.parametrize("switch", [{"Enabled": f"not {SLOW}"}, {"SuppressWhen": SLOW}])
def test_a_late_switch_is_awaited_at_first_and_then_keeps_its_last_reading(switch):
    rig = LateRig(**switch).late_cycle(SLOW, v=9).answer(SLOW, 1)
    assert (rig.state, rig.sent()) == ("DSUPR", [])
    rig = LateRig(**switch).late_cycle(SLOW, v=0).answer(SLOW, 0)
    assert rig.late_cycle(SLOW, v=9).sent() == ["A ALARM"]


def test_an_overtaken_event_can_raise_an_alarm_but_not_end_or_repeat_one():
    rig = LateRig(options="Latch=none", UseEvents=True).cycle(v=0, times=2)

    def overtaken(value):
        rig.evaluator.overtaken_event(rig.group.world.inputs[FAST], reading(value), delay=1)
        return rig.collect().history

    assert overtaken(9) == overtaken(0) == ["ALARM"]
    assert rig.cycle().history == overtaken(9) == ["ALARM", "RECOVERED"]
    rig.group.at(rig.group.world.now._replace(wall=rig.group.world.now.wall - 7200))
    assert len(overtaken(9)) == 3


@pytest.mark.parametrize("cycle_first", [True, False])
def test_an_input_that_is_gained_during_a_late_read_is_awaited_too(cycle_first):
    rig = (
        LateRig(f"{SLOW} != 0").late_cycle(SLOW).init(AlarmList=[f"A:{SLOW} != 0 or {OTHER} != 0"])
    )
    if cycle_first:
        rig.late_cycle(SLOW, OTHER)
    assert rig.answer(SLOW, 0).history == []
    assert rig.late_cycle(SLOW, OTHER).answer(OTHER, 9).answer(SLOW, 0).history == ["ALARM"]
