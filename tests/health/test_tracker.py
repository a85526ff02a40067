"""Causes on a virtual clock."""

import json

import pytest

from pyalarm.config.receivers import Channel, Receiver
from pyalarm.config.settings import Settings
from pyalarm.health import blindness
from pyalarm.health.causes import CauseKind, Symptom
from pyalarm.health.tracker import Hearers, Tracker
from pyalarm.health.wording import health_messages
from pyalarm.server.group.attributes import Attributes
from pyalarm.server.group.pushes import Pushes
from support.rig import DEAD, DEVICE, INVALID, Rig

OPS = Receiver(Channel.MAIL, "ops@x.org")


def dead(source, *tags):
    return Symptom(CauseKind.SOURCE, source, "it is not running", tags or ("A",))


class Server:
    def __init__(self, **receivers):
        self.listeners = {name: Hearers(receivers.get(name, [OPS]), 300) for name in "ab"}
        self.tracker, self.now, self.news = Tracker(), 0, []
        self.journals = {device: {} for device in self.listeners}
        self.carriers = set()

    def run(self, seconds, unsure=(), **findings):
        for _ in range(seconds):
            self.now += 1
            for device in self.listeners:
                self.tracker.update(device, findings.get(device, ()), self.now, unsure)
            for news in self.tracker.take_news(self.listeners, self.now):
                self.news.append((self.now, news.is_end, [cause.title for cause in news.causes]))
                [self.message] = health_messages(news, "PyAlarm/x", Settings(), self.now)
                self.carriers.add(news.device)
            for device, notes in json.loads(json.dumps(self.tracker.take_notes())).items():
                merged = self.journals[device] | notes
                self.journals[device] = {name: note for name, note in merged.items() if note}
        return self

    def step_clock(self, seconds):
        self.now += seconds
        self.tracker.follow_clock(seconds)
        return self

    def restart(self):
        self.tracker = Tracker()
        for device, notes in self.journals.items():
            self.tracker.resume(device, notes)
        return self


def test_a_cause_is_told_once_after_the_delay_with_what_it_affects_and_once_at_its_end():
    server = Server().run(5000, a=[dead("plc", "A", "B")], b=[dead("plc", "C")])
    assert "Affects 3 blind alarms: A, B, C\n    Devices: a, b\n" in server.message.body
    assert server.run(1000).news == [(302, False, ["plc"]), (5032, True, ["plc"])]
    assert (server.message.subject, server.journals) == (
        "PyAlarm/x HEALTH ENDED: plc",
        {"a": {}, "b": {}},
    )


def test_nobody_hears_of_short_causes_nor_of_a_short_calm():
    server = Server().run(299, a=[dead("plc")]).run(31).run(299, a=[dead("plc")]).run(999)
    assert server.news == []
    assert len(server.run(400, a=[dead("plc")]).run(20).run(900, a=[dead("plc")]).news) == 1


def test_a_source_that_answers_for_a_moment_now_and_then_is_told_once():
    server = Server()
    for _ in range(200):
        server.run(3, a=[dead("plc")]).run(1)
    assert server.run(60).news == [(302, False, ["plc"]), (831, True, ["plc"])]


@pytest.mark.parametrize("step", [-7200, 7200])
@pytest.mark.parametrize("at", [100, 350, 410])
def test_a_step_of_the_clock_makes_no_news_early_or_late(at, step):
    server = Server()
    for second in range(500):
        server.step_clock(step * (second == at)).run(1, a=[dead("plc")] * (second < 400))
    assert [time - step * (abs(time) > 500) for time, *_ in server.news] == [302, 432]


def test_an_end_is_told_in_time_though_the_clock_was_set_back_during_a_restart():
    server = Server().run(400, a=[dead("plc")]).run(5)
    server.now -= 7200
    assert [is_end for _, is_end, _ in server.restart().run(35).news] == [False, True]


def test_causes_that_arise_together_share_a_message():
    one, two, late = dead("one"), dead("two"), dead("late")
    server = Server().run(15, a=[one]).run(100, a=[one], b=[two]).run(600, a=[one, late], b=[two])
    assert server.news == [(316, False, ["one", "two"]), (417, False, ["late"])]


def test_a_restart_neither_repeats_nor_forgets_nor_starts_the_delay_anew():
    server = Server().run(200, a=[dead("plc")], b=[dead("plc")])
    server.restart().run(200, unsure=[CauseKind.SOURCE])
    assert (server.news, len(server.tracker.present)) == ([], 1)
    server.run(10, a=[dead("plc")]).restart().run(900, a=[dead("plc")])
    server.run(5).restart().run(100).restart().run(100)
    assert [news[:2] for news in server.news] == [(401, False), (1342, True)]


def test_a_cause_that_spreads_is_told_again_and_then_once_an_hour():
    server = Server().run(400, a=[dead("plc", "A")]).run(400, a=[dead("plc", "A", "B")])
    assert [time for time, *_ in server.run(9000, a=[dead("plc", *"ABC")]).news] == [302, 702, 4303]


def test_each_device_tells_its_own_receivers_and_one_set_later_hears_too():
    server = Server(a=[]).run(400, a=[dead("plc")])
    assert server.news == []
    server.listeners["a"] = Hearers([Receiver(Channel.SMS, "+1")], 300)
    text = server.run(5, a=[dead("plc")]).message.summary
    assert text.endswith(": plc; 1 blind alarm: A")


def blind(rig):
    attributes = Attributes(rig.group, Pushes())
    attributes.update(rig.group.alarms)
    traced = [
        blindness.trace_blindness(rig.group.alarms[key], DEVICE) for key in sorted(attributes.blind)
    ]
    found = blindness.symptoms_of_blindness(traced, {each.tag.lower(): each for each in traced})
    return {finding.title: " ".join(finding.affects) for finding in found}


def test_blind_alarms_are_traced_to_their_sources_also_through_other_alarms():
    formulas = {
        "A": "x/plc/1/a > 5",
        "B": "x/plc/1/b > 5 or t/m/1/v > 5",
        "DERIVED": "A and t/m/1/v < 5",
        "RETHROWN": "x/plc/1/State == FAULT",
        "GUARDED": "x/plc/1/a.exception",
        "KNOWN": "x/plc/1/a > 5 or t/m/1/v < 5",
        "NAN": "x/gauge/1/p > 5",
        "ZERO": "1 / t/m/1/v > 5",
        "OFF": "x/plc/1/a > 5",
        "BROKEN": "((",
    }
    rig = Rig(AlarmList=[f"{tag}:{text}" for tag, text in formulas.items()]).disable("OFF")
    readings = {"x/plc/1/a": DEAD, "x/plc/1/b": INVALID, "x/gauge/1/p": float("nan")}
    assert blind(rig.cycle(readings, times=3, v=0)) == {
        "x/plc/1 gives no value": "A B DERIVED RETHROWN",
        "x/gauge/1 gives no value": "NAN",
        "ZERO cannot be evaluated": "ZERO",
    }


def test_a_source_that_only_end_when_reads_is_a_cause():
    rig = Rig(options="EndWhen=x/plc/1/a > 1").cycle({"x/plc/1/a": DEAD}, v=9).cycle(v=0)
    assert blind(rig) == {"x/plc/1 gives no value": "A"}


def test_one_device_carries_a_receivers_messages_so_that_a_restart_keeps_their_order():
    server = Server().run(400, b=[dead("plc")]).run(400, a=[dead("pump")]).run(400)
    assert (len(server.news), server.carriers) == (4, {"a"})


@pytest.mark.parametrize("has_ended", [True, False])
def test_what_was_told_is_stored_with_its_message_and_ends_only_when_it_is_gone(has_ended):
    server = Server().run(302, b=[dead("plc")])
    server.journals["b"] = {}  # a crash comes before its write
    server.restart().run(5, unsure=[CauseKind.SOURCE]).run(
        900, b=[] if has_ended else [dead("plc")]
    )
    assert [is_end for _, is_end, _ in server.news if is_end] == [True] * has_ended
