"""PANIC's life cycle, which is the default."""

import pytest

from pyalarm.readings.inputs import Instant
from support.rig import DEAD, START, Rig

ACTION = "A:ops@example.org,ACTION(*:command,t/m/1/Stop)"


def test_the_counter_goes_up_and_down_by_one():
    rig = Rig(AlarmThreshold=3)
    assert rig.states(9, 9, 0, 9, 9) == "NORM NORM NORM NORM UNACK"
    assert rig.states(9, 0, 0, 9, 0, 0) == "UNACK " * 5 + "RTNUN"


def test_a_recovered_alarm_resets_itself():
    rig = Rig(AutoReset=3, AlertOnRecovery="email")
    assert rig.states(9, 0, 0, 0, 0) == "UNACK RTNUN RTNUN RTNUN NORM"
    assert rig.sent() == ["A ALARM", "A RECOVERED", "A AUTORESET"]


def test_auto_reset_zero_is_never():
    assert Rig(AutoReset=0).cycle(v=9).cycle(v=0, times=5000).state == "RTNUN"


def test_raising_again_is_the_same_occurrence_and_cancels_the_auto_reset():
    rig = Rig(AutoReset=2)
    assert rig.states(9, 0, 9, 9, 9, 0, 0) == "UNACK RTNUN UNACK UNACK UNACK RTNUN RTNUN"
    assert rig.history == ["ALARM", "RECOVERED", "REACTIVATED", "RECOVERED"]
    assert (rig.sent(), rig["A"]["since"]) == (["A ALARM"], START + 1)


def test_people_told_of_a_recovery_are_reminded_at_once_when_it_comes_back():
    rig = Rig(AlertOnRecovery=True, Reminder=600)
    rig.states(9, 0, 9)
    assert rig.sent() == ["A ALARM", "A RECOVERED", "A REMINDER"]


def test_an_acknowledged_alarm_returns_quietly_and_is_announced_when_it_is_back():
    rig = Rig(AlertOnRecovery=True, AlarmReceivers=ACTION).cycle(v=9).acknowledge()
    assert rig.states(0, 9) == "RTNUN UNACK"
    assert rig.sent() == ["A ALARM", "A ACKNOWLEDGED", "A ALARM"]
    assert rig.sent("action") == ["A ALARM", "A ACKNOWLEDGED", "A RECOVERED", "A ALARM"]


def test_reminders_stop_on_acknowledging_and_resume_on_renouncing():
    rig = Rig(Reminder=10).cycle(v=9).wait(25)
    assert rig.sent().count("A REMINDER") == 2
    assert rig.acknowledge().wait(30).sent().count("A REMINDER") == 2
    assert rig.renounce().wait(1).sent().count("A REMINDER") == 3


def test_whoever_heard_of_an_acknowledgement_hears_when_it_is_taken_back():
    rig = Rig(AlertOnRecovery=True, AlarmReceivers=ACTION).cycle(v=9).acknowledge().renounce()
    assert rig.wait(3).sent() == ["A ALARM", "A ACKNOWLEDGED", "A ALARM"]
    assert "taken back" in rig.messages[-1].body
    assert rig.sent("action") == ["A ALARM", "A ACKNOWLEDGED"]
    assert Rig().cycle(v=9).acknowledge().renounce().sent() == ["A ALARM"]


def test_an_outage_skips_no_escalation_that_was_due_before_the_auto_reset():
    rig = Rig(options="Escalate=10:up@x.org;Escalate=30:top@x.org;AutoReset=20")
    rig.cycle(v=9).cycle(v=0).simulation.advance(60)
    assert rig.restart().wait(2).history == ["ALARM", "RECOVERED", "ESCALATED", "AUTORESET"]
    assert [message.address for message in rig.messages] == ["ops@example.org", "up@x.org"]


def test_no_delay_ends_an_alarm_while_its_reading_may_be_stale():
    for options, state in (("OffDelay=3", "UNACK"), ("AutoReset=3", "RTNUN")):
        rig = Rig(options=options).cycle(v=9).cycle(v=0)
        rig.group.world.stale_until = rig.simulation.now.steady + 10
        assert rig.wait(9).state == state != rig.wait(1).state


@pytest.mark.parametrize(("options", "state"), [("OffDelay=3", "UNACK"), ("AutoReset=3", "RTNUN")])
@pytest.mark.parametrize("doubt", [None, "a freeze", "a late read", "no events"])
def test_between_cycles_a_delay_ends_an_alarm_only_if_events_vouch_for_it(options, state, doubt):
    rig = Rig(options=options, UseEvents=True).cycle(v=9)
    if doubt != "no events":
        rig.event(v=0)
    group = rig.cycle(v=0).group
    if doubt == "a freeze":
        group.world.stale_until = rig.simulation.now.steady + 2
    if doubt == "a late read":
        rig.evaluator.source_answered("t/m/1", late=group.plan.sources["t/m/1"])
    rig.simulation.advance(5)
    rig.evaluator.run_timers()
    assert (rig.state == state) == bool(doubt)
    rig.evaluator.late_answer(group.plan.sources["t/m/1"])
    assert rig.cycle().state != state


def test_an_event_recovers_no_alarm_on_the_old_reading_of_an_input_that_is_only_polled():
    rig = Rig("t/m/1/v > 5 or t/m/1/w > 5", UseEvents=True).cycle(v=0, w=0).event(v=9)
    assert rig.event(v=0).cycle(w=9).history == ["ALARM"]
    assert rig.event(v=9, w=0).event(v=0).state == "RTNUN"


@pytest.mark.parametrize("options", ["AlarmThreshold=3", "OnDelay=2"])
@pytest.mark.parametrize(("value", "state"), [(9, "UNACK"), (0, "NORM")])
def test_no_auto_reset_while_the_condition_is_true_again(options, value, state):
    rig = Rig(options=f"AutoReset=10;{options}").cycle(v=9, times=3).acknowledge()
    rig.cycle(v=0, times=3).simulation.advance(60)
    assert rig.restart().cycle(v=9).state == "RTNUN"
    assert rig.cycle(v=value, times=2).state == state
    assert rig.history.count("ALARM") == 1 + (state == "UNACK")


@pytest.mark.parametrize(("value", "escalated"), [(0, []), (9, ["up@x.org"])])
def test_a_freeze_past_the_auto_reset_escalates_only_an_alarm_that_is_back(value, escalated):
    rig = Rig(options="Escalate=30:up@x.org;AutoReset=20").cycle(v=9).cycle(v=0)
    rig.group.world.stale_until = rig.simulation.now.steady + 62
    rig.wait(60).cycle(v=value).wait(5)
    assert [message.address for message in rig.messages] == ["ops@example.org", *escalated]


def test_a_cycle_that_is_a_moment_early_puts_off_no_reminder():
    rig = Rig(Reminder=4).cycle(v=9).wait(3)
    rig.simulation.advance(-0.01)
    assert rig.cycle().sent() == ["A ALARM", "A REMINDER"]


def test_acknowledging_early_silences_no_later_occurrence():
    rig = Rig().cycle(v=0).acknowledge()
    assert (rig.was_done, rig.cycle(v=9).state, rig.sent()) == (False, "UNACK", ["A ALARM"])


def test_a_reset_clears_the_counter_and_a_true_condition_raises_anew():
    rig = Rig(AlarmThreshold=2).cycle(v=9, times=2).acknowledge().reset()
    assert (rig.state, rig.states(9, 9)) == ("NORM", "NORM UNACK")


def test_max_messages_never_blocks_the_next_alarm_or_an_action():
    rig = Rig(MaxMessagesPerAlarm=1, Reminder=1, AlertOnRecovery=True, AlarmReceivers=ACTION)
    rig.cycle(v=9, times=2).reset().cycle()
    assert rig.sent() == ["A ALARM", "A ALARM"]
    assert rig.sent("action") == ["A ALARM", "A REMINDER", "A RESET", "A ALARM"]


def test_disabling_after_two_of_five_true_cycles_sends_nothing():
    rig = Rig(AlarmThreshold=5, AlertOnRecovery=True, AlarmReceivers=ACTION)
    rig.cycle(v=9, times=2).disable().wait(10)
    assert (rig.state, rig.history, rig.messages) == ("SHLVD", ["DISABLED"], [])


def test_a_disabled_alarm_is_not_read_and_comes_back_when_the_time_is_up():
    rig = Rig().cycle(v=9).disable(seconds=5).wait(4)
    assert (rig.state, rig["A"]["disabled_until"]) == ("SHLVD", START + 6)
    assert rig.group.plan.sources == {}
    assert (rig.wait(1).state, rig.sent()) == ("UNACK", ["A ALARM", "A ALARM"])


@pytest.mark.parametrize("step", [-7200, 7200])
def test_durations_ignore_a_step_of_the_wall_clock(step):
    rig = Rig(options="OnDelay=5").cycle(v=9)
    wall, steady = rig.simulation.now
    rig.simulation.now = Instant(wall + step, steady)
    assert (rig.wait(2).restart().wait(2).state, rig.wait(1).state) == ("NORM", "UNACK")


@pytest.mark.parametrize("interrupt", [Rig.restart, Rig.init])
def test_a_reload_or_restart_changes_nothing_and_announces_nothing(interrupt):
    rig = Rig(AlarmList=[f"{tag}:t/m/1/{tag} > 5" for tag in "abcd"], GlobalReceivers="o@x.org")
    rig.cycle(a=9, b=9, c=9, d=9).cycle(c=0).acknowledge("b").disable("d", 3600).wait(1)
    before = ([rig[tag] for tag in "abc"], rig["d"]["disabled_until"], len(rig.messages))
    interrupt(rig).wait(2)
    assert ([rig[tag] for tag in "abc"], rig["d"]["disabled_until"], len(rig.messages)) == before


def test_editing_description_or_severity_keeps_the_latch_and_its_time():
    rig = Rig().cycle(v=9).acknowledge()
    rig.init(AlarmDescriptions="A:new", AlarmSeverities="A:ERROR").wait(1).cycle(v=0)
    assert (rig.state, rig["A"]["since"], rig["A"]["priority"]) == ("RTNUN", START + 1, "ERROR")
    assert rig.sent() == ["A ALARM"]


def test_a_latched_alarm_follows_an_edit_of_its_latch():
    assert Rig().cycle(v=9).cycle(v=0).init(Latch="none").wait(1).state == "NORM"


@pytest.mark.parametrize("value", [0, 9, DEAD])
def test_a_quiet_cycle_has_nothing_to_store(value):
    rig = Rig(options="OnDelay=1;OffDelay=1").cycle(v=value, times=3)
    assert rig.cycle().touched == set()


def test_while_not_enabled_nothing_is_sent_and_what_is_still_true_is_announced_after():
    rig = Rig(
        AlarmList=[f"{tag}:t/m/1/{tag}" for tag in "abc"],
        GlobalReceivers="o@x.org",
        AlarmReceivers=[],
        AlertOnRecovery=True,
        Enabled="t/m/1/beam",
    )
    rig.cycle(beam=0, a=1, b=1, c=1).cycle(b=0).acknowledge("c")
    assert (rig.state, rig.messages) == ("DSUPR", [])
    assert rig.cycle(beam=1, times=3).sent() == ["a ALARM"]
    assert rig.cycle(b=1).cycle(beam=0).cycle(beam=1).sent() == ["a ALARM", "b ALARM"]


def test_enabled_as_seconds_and_as_a_formula_that_fails():
    assert Rig(Enabled=3).states(9, 9, 9) == "DSUPR DSUPR UNACK"
    assert Rig(Enabled="t/m/1/beam").cycle(v=9, beam=DEAD).sent() == ["A ALARM"]


def test_escalation_goes_once_and_only_while_unacknowledged():
    options = "Escalate=10:second@x.org;Escalate=20:third@x.org"
    rig = Rig(options=options).cycle(v=9).wait(5).restart().wait(10).acknowledge().wait(30)
    assert [m.address for m in rig.messages] == ["ops@example.org", "second@x.org"]


def test_with_events_a_pulse_is_caught_but_a_threshold_still_takes_periods():
    assert Rig(UseEvents=True).cycle(v=0).event(v=9).event(v=0).state == "RTNUN"
    rig = Rig(UseEvents=True, AlarmThreshold=3).cycle(v=0)
    for value in range(10, 30):
        rig.event(v=value)
    assert (rig["A"]["counter"], rig.states(9, 9, 9)) == (0, "NORM NORM UNACK")


def test_with_events_a_delay_ends_between_cycles():
    rig = Rig(options="OnDelay=0.25", UseEvents=True).cycle(v=0).event(v=9)
    rig.simulation.advance(0.25)
    rig.evaluator.run_timers()
    assert rig.state == "UNACK"


def test_an_alarm_waits_only_for_its_own_sources():
    rig = Rig(AlarmList=["A:t/m/1/v", "B:t/m/2/v"], AlarmThreshold=3).cycle({"v": 1, "t/m/2/v": 1})
    rig.evaluator.begin_cycle(awaited={"t/m/2"})
    assert (rig["A"]["counter"], rig["B"]["counter"]) == (2, 1)
    rig.evaluator.source_answered("t/m/2")
    assert (rig["A"]["counter"], rig["B"]["counter"]) == (2, 2)
