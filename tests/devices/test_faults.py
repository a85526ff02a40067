"""The journal fails, or the server is killed."""

import contextlib
import json
import random
import resource
import threading
from collections import Counter

import pytest
import tango

from pyalarm.demo.sandbox import wait_for
from support.cli import alarmctl
from support.failing_journal import FAULT, assert_still_alarms, watching


def test_a_full_disk_shows_fault_and_the_journal_catches_up(site, smtp, tmp_path):
    plant, alarms = watching(site, smtp, f"sqlite:///{tmp_path}/journal")
    alarms.reaches("B", "UNACK")
    files = list(tmp_path.glob("journal*"))
    stamps = [path.stat().st_mtime_ns for path in files]
    alarms.cycles(5)
    assert [path.stat().st_mtime_ns for path in files] == stamps, "a quiet cycle wrote"
    limits = resource.prlimit(alarms.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(alarms.process.pid, resource.RLIMIT_FSIZE, (4096, limits[1]))
    assert_still_alarms(plant, alarms, smtp, "cannot be written: disk I/O error")
    # The second changes nothing, and yet must not pass for a confirmation of the first.
    for command in [lambda: alarms.Acknowledge(["A", "seen"])] * 2 + [
        lambda: alarms.Enable("B"),
        lambda: alarms.Outbox(["drop", "*"]),
    ]:
        with pytest.raises(tango.DevFailed, match="has taken effect, but would not survive"):
            command()
    resource.prlimit(alarms.process.pid, resource.RLIMIT_FSIZE, limits)
    wait_for(lambda: alarms.State() != FAULT)
    alarms.crash_and_restart()
    alarms.settle()
    assert (alarms.story("A"), len(smtp.mails)) == (["ALARM", "ACKNOWLEDGED"], 1)


def test_a_journal_that_is_damaged_while_running_is_begun_anew_with_the_state(site, smtp, tmp_path):
    plant, alarms = watching(site, smtp, f"sqlite:///{tmp_path}/journal")
    alarms.reaches("B", "UNACK")
    alarms.Acknowledge(["B", "seen"])
    for path in tmp_path.glob("journal*"):
        with path.open("r+b") as file:
            file.write(b"garbage " * (path.stat().st_size // 8))
    assert_still_alarms(plant, alarms, smtp, "set aside as")
    wait_for(lambda: "cannot be written" not in alarms.Status() and not alarms.PendingMessages)
    alarms.Acknowledge(["A", "seen"])
    alarms.crash_and_restart()
    assert [alarms[tag]["state"] for tag in "AB"] == ["ACKED", "ACKED"]


class Operator(threading.Thread):
    """Keeps a plant and its alarms busy, and notes what the server confirmed or showed."""

    def __init__(self, alarms, plant, tags):
        super().__init__()
        self.alarms, self.plant, self.tags = alarms, plant, tags
        self.random = random.Random(1)
        self.comments, self.shown, self.steps = set(), set(), 0
        self.is_done = False

    def run(self):
        with tango.EnsureOmniThread():
            while not self.is_done:
                with contextlib.suppress(tango.DevFailed):
                    self.step(self.random.choice(self.tags))

    def step(self, tag):
        self.plant.set(**{tag: self.random.choice([0.0, 9.0])})
        alarm = self.alarms[tag]
        self.steps += 1
        if alarm["since"]:
            self.shown.add((tag, alarm["since"]))
        if alarm["state"] in ("UNACK", "RTNUN") and not alarm["acknowledged"]:
            self.alarms.Acknowledge([tag, comment := f"step {self.steps}"])
            self.comments.add(comment)
        elif alarm["state"] == "RTNUN":
            self.alarms.ResetAlarm([tag, comment := f"step {self.steps}"])
            self.comments.add(comment)


@pytest.mark.timeout(3600)
@pytest.mark.slow
def test_kill_9_at_random_moments_loses_nothing_and_repeats_no_action(site, smtp, request):
    tags = [f"a{n}" for n in range(12)]
    plant = site.plant(steady=9.0, **dict.fromkeys(tags, 0.0))
    alarms = site.alarms(
        AlarmList=[f"{tag}:t/m/1/{tag} > 5" for tag in [*tags, "steady"]],
        GlobalReceivers="ops@example.org,ACTION(alarm:command,t/m/1/Say,$JSON)",
        MailMethod=smtp.method,
        PollingPeriod=0.05,
        FloodLimit=0,
        AutoReset=0,
    )
    operator, moments = Operator(alarms, plant, tags), random.Random(2)
    operator.start()
    try:
        for _ in range(request.config.getoption("kills")):
            goal = operator.steps + moments.randrange(10, 300)
            wait_for(lambda goal=goal: operator.steps >= goal)
            alarms.crash_and_restart()
    finally:
        operator.is_done = True
        operator.join()
    alarms.settle()
    events = []
    while page := alarms.history(limit=10_000, before=events[-1]["seq"] if events else None):
        events += page
    raised = [event for event in events if event["event"] == "ALARM"]
    assert [event["seq"] for event in events] == list(range(len(events), 0, -1))
    assert operator.comments <= {event["comment"] for event in events}
    assert operator.shown <= {(event["tag"], event["since"]) for event in raised}
    assert len(operator.comments) > 0
    assert alarms.story("steady").count("ALARM") == 1
    mails = {mail.message["Message-ID"]: mail.subject for mail in smtp.mails}
    assert Counter(mails.values()) == Counter(f"{event['tag']} ALARM" for event in raised)
    runs = Counter(json.loads(text)["seq"] for _, text in plant.report("calls"))
    doubtful = [event for event in events if "not repeated" in event["comment"]]
    assert set(runs.values()) == {1}
    trips = len(raised) + sum(event["event"] == "REACTIVATED" for event in events)
    assert trips - len(doubtful) <= len(runs) <= trips
    print(
        f"{len(events)} events, {len(mails)} mails ({len(smtp.mails) - len(mails)} twice), "
        f"{len(runs)} actions ({len(doubtful)} in doubt)"
    )


@pytest.mark.slow
def test_alarmctl_warns_of_a_journal_that_is_away_and_exports_nothing_of_it(site, tmp_path):
    alarms = site.alarms(AlarmList="B:True", StateURL=f"sqlite:///{tmp_path}/folder/journal")
    alarms.Disable(["B", "long", "1h"])
    alarms.process.kill()
    (tmp_path / "folder").rename(tmp_path / "away")
    (tmp_path / "folder").write_text("a file in the folder's place")
    alarms.crash_and_restart()
    for command in (["disablings"], ["enable", "B*"], ["enable", "B*"], ["status"]):
        assert "cannot be written" in alarmctl(*command, site=site, status=1)
    alarmctl("export", str(tmp_path / "site.jive"), site=site)
    assert "_Alarm" not in (tmp_path / "site.jive").read_text()
    assert (tmp_path / "site.jive").stat().st_mode & 0o777 == 0o600
