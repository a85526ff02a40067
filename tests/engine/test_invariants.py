"""Whatever operators and inputs do, under every latch."""

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from pyalarm.engine.areas import Status, roll_up
from pyalarm.engine.views import as_member
from support.rig import DEAD, Rig

LATCHES = ("reset", "ack", "none")  # also the tags
ACTIVE = ("UNACK", "ACKED", "RTNUN")
tags = st.sampled_from(LATCHES)


class LifeCycle(RuleBasedStateMachine):
    @initialize(
        threshold=st.integers(1, 3),
        on=st.integers(0, 2),
        off=st.integers(0, 2),
        track=st.booleans(),
    )
    def configure(self, threshold, on, off, track):
        self.rig = Rig(
            AlarmList=[f"{tag}:LIMITS(t/m/1/v, hi=5, hihi=8)" for tag in LATCHES],
            AlarmConfigurations=[f"{tag}:Latch={tag};Area=Hall/{tag}" for tag in LATCHES],
            AlarmReceivers=[f"{tag}:ops@example.org" for tag in LATCHES],
            AlarmThreshold=threshold,
            OnDelay=on,
            OffDelay=off,
            TrackDisabled=track,
            SuppressWhen="t/m/1/shutdown",
            AutoReset=2,
        )
        self.needed = max(threshold, on + 1)
        self.true_for = dict.fromkeys(LATCHES, 0)

    @rule(
        value=st.sampled_from([0, 6, 9, DEAD]),
        shutdown=st.sampled_from([0, 0, 0, 1, DEAD]),
        times=st.integers(1, 4),
    )
    def cycles(self, value, shutdown, times):
        for _ in range(times):
            before = {tag: self.rig[tag] for tag in LATCHES}
            sent = len(self.rig.messages)
            self.rig.cycle(v=value, shutdown=shutdown)
            for tag in LATCHES:
                was, now = before[tag], self.rig[tag]
                counts = value in (6, 9) and now["state"] != "SHLVD" and shutdown != 1
                self.true_for[tag] = self.true_for[tag] + 1 if counts else 0
                if now["active"] and not was["active"]:
                    assert f"{tag} ALARM" in self.rig.sent()[sent:]
                if value is DEAD:
                    assert now["state"] != "NORM"
                if tag == "ack" and was["active"] and not was["acknowledged"]:
                    assert now["active"]

    @rule(tag=tags, command=st.sampled_from([Rig.acknowledge, Rig.renounce, Rig.enable]))
    def operate(self, tag, command):
        command(self.rig, tag)

    @rule(tag=tags, seconds=st.sampled_from([0, 2, None]))
    def reset_or_disable(self, tag, seconds):
        self.rig.reset(tag) if seconds == 0 else self.rig.disable(tag, seconds)
        self.true_for[tag] = 0

    @rule(interrupt=st.sampled_from([Rig.restart, Rig.init]))
    def reload(self, interrupt):
        def seen():
            fields = ("state", "status", "counter", "since", "disabled_until", "last_value")
            return [self.rig[tag][field] for tag in LATCHES for field in fields]

        before = seen()
        interrupt(self.rig)
        assert seen() == before

    @invariant()
    def a_condition_that_stays_true_is_visible(self):
        for tag in LATCHES:
            if self.true_for[tag] >= self.needed:
                assert self.rig[tag]["state"] in ("UNACK", "ACKED")

    @invariant()
    def an_area_is_the_worst_alarm_below_it(self):
        alarms = [self.rig[tag] for tag in LATCHES]
        counted = [Status[a["status"]] for a in alarms if a["state"] in ACTIVE]
        hall = roll_up(map(as_member, self.rig.group.alarms.values()))[0]
        assert (hall.status, hall.active) == (max(counted, default=Status.NO_ALARM), len(counted))


TestLifeCycle = LifeCycle.TestCase
TestLifeCycle.settings = settings(max_examples=100, stateful_step_count=30)
