"""The alarm system in trouble, as its users see it."""

import json
from urllib.request import urlopen

import pytest
import tango

from pyalarm.demo.catchers import Reply
from pyalarm.demo.sandbox import wait_for
from support.cli import alarmctl, console


def causes(alarms):
    return {cause["kind"]: cause for cause in json.loads(alarms.Health())["causes"]}


@pytest.mark.slow
def test_a_dead_source_is_one_cause_that_is_told_once_through_a_crash(site, smtp, http):
    plant = site.plant()
    shared = {
        "HealthReceivers": ["ops@example.org"],
        "HealthDelay": ["1"],
        "MailMethod": [smtp.method],
        "HeartbeatURL": [f"http://{http.address}/ping/{{server}}"],
    }
    site.database.tango.put_property("PANIC", shared)
    first, second = site.many(2, lambda n: {"AlarmList": [f"A{n}:t/m/1/v > 5", f"B{n}:A0"]})
    pushed = site.watch(second, "BlindAlarms", tango.EventType.ARCHIVE_EVENT)
    assert wait_for(lambda: http.posts)[0].path == "/ping/many"
    assert (causes(first), first.BlindAlarms) == ({}, 0)
    plant.process.kill()
    [mail] = wait_for(lambda: smtp.mails)
    assert mail.subject == "PyAlarm/many HEALTH: t/m/1 gives no value"
    assert "Affects 4 blind alarms: A0, A1, B0, B1" in mail.body
    wait_for(lambda: pushed[-1] == 2)
    since = causes(first)["source"]["since"]
    first.settle()  # a message whose sending is not yet recorded would go again
    first.crash_and_restart()
    assert "A0, A1, B0, B1 on lab/ct/0, lab/ct/1" in alarmctl("status", site=site, status=1)
    assert causes(first)["source"]["since"] == since
    with urlopen(console(site)[1] + "/metrics") as page:
        metrics = page.read().decode()
    assert 'pyalarm_health_causes{kind="source",server="PyAlarm/many"} 1.0' in metrics
    assert 'pyalarm_blind_alarms{device="lab/ct/1"} 2.0' in metrics
    plant.restart()
    wait_for(lambda: len(smtp.mails) > 1)
    assert [m.subject for m in smtp.mails[1:]] == [
        "PyAlarm/many HEALTH ENDED: t/m/1 gives no value"
    ]
    first.process.kill()
    assert "PyAlarm/many: DOWN" in alarmctl("status", site=site, status=1)


@pytest.mark.slow
def test_the_outbox_can_be_listed_retried_and_dropped(site, http):
    answers = {"/busy": 503, "/gone": Reply(404, "no such hook"), "/old": 503}
    http.answer = lambda post: answers.get(post.path, 200)
    hooks = [f"http://{http.address}{path}" for path in answers]
    alarms = site.alarms(AlarmList="A:True", AlarmReceivers=f"A:{','.join(hooks)},%TYPO")
    alarms.says("no such hook")
    alarms.crash_and_restart()
    wait_for(lambda: causes(alarms).keys() == {"channel", "configuration"})
    assert (alarms.PendingMessages, alarms.OldestMessageAge > 0) == (3, True)
    alarms.edit(AlarmReceivers=f"A:{hooks[0]},{hooks[1]}")
    alarms.says("no longer a receiver")
    rows = {row["cause"][:8]: row for row in alarmctl("outbox", "--json", site=site)}
    states = {cause: row["state"] for cause, row in rows.items()}
    assert states == {"HTTP 503": "retrying", "HTTP 404": "retrying", "it kept ": "given up"}
    alarmctl("outbox", "retry", rows["HTTP 404"]["id"][:8], site=site)
    del answers["/gone"]
    assert wait_for(lambda: http.posts)[0].body["id"] == rows["HTTP 404"]["id"]
    wait_for(lambda: alarms.PendingMessages == 1)
    alarms.Outbox(["drop", "A", "user=ops"])
    assert (causes(alarms), alarms.PendingMessages, alarms.UndeliveredMessages) == ({}, 0, 0)
    assert alarms.history()[0]["user"] == "ops"
    assert "HealthReceivers is not set" in alarmctl("status", site=site)
    answers.clear()
    alarms.ResetAlarm(["A", ""])
    alarms.settle()
    assert {post.path for post in http.posts} == {"/busy", "/gone"}


def test_a_test_is_marked_runs_no_action_and_shows_each_result(site, smtp, http, tmp_path):
    http.answer = lambda post: 500 if post.path == "/bad" else 200
    action = f"ACTION(*:system,touch,{tmp_path}/ran)"
    alarms = site.alarms(
        AlarmList="A:False",
        AlarmReceivers=f"A:a@x.org,http://{http.address}/bad,{action}",
        AlarmConfigurations="A:Escalate=1h:SMS:+1",
        AllowedActions="touch",
        MailMethod=smtp.method,
        MailSubject="Help: $TAG",
        SMSConfig=f"json://{http.address}/sms?:to={{number}}",
    )
    results = alarmctl("test", "a", "--json", site=site, status=1)["results"]
    assert [(r["result"], r["cause"]) for r in results] == [
        ("skipped", "a test runs no action"),
        ("sent", None),
        ("failed", "HTTP 500 Internal Server Error"),
        ("sent", None),
    ]
    assert http.posts[0].body["message"].startswith("A TEST (WARNING, only a test)")
    assert alarmctl("test", "b@x.org", site=site).split() == ["b@x.org", "sent"]
    assert [mail.subject for mail in smtp.mails] == ["TEST: Help: A", "TEST from lab/ct/alarms"]
    assert [event["event"] for event in alarms.history()] == ["SENT", "SENT"]
    assert (causes(alarms), (tmp_path / "ran").exists()) == ({}, False)


def test_an_alarm_keeps_the_name_of_a_health_attribute(site):
    def types():
        return [type(device.read_attribute("BlindAlarms").value) for device in (first, second)]

    first, second = site.many(2, lambda n: {"AlarmList": "blindalarms:True" if n else "A:True"})
    wait_for(lambda: second.read_attribute("blindalarms").value is True)
    assert (second["blindalarms"]["error"], second.UndeliveredMessages) == (None, 0)
    second.edit(AlarmList="B:True")
    wait_for(lambda: types() == [int, int])
    first.edit(AlarmList="BlindAlarms:True")
    wait_for(lambda: first.read_attribute("BlindAlarms").value is True)
    tango.DeviceProxy(site.database.full_name("dserver/PyAlarm/many")).DevRestart(second.name)
    first.edit(AlarmList="A:True")
    wait_for(lambda: types() == [int, int])


def test_receivers_hear_of_a_deletion_even_while_the_server_was_down_but_not_of_a_move(site, http):
    def properties(n):
        listed = [] if n else [f"{tag}:True" for tag in ("MOVED", "DELETED", "LATER")]
        return {"AlarmList": listed, "GlobalReceivers": f"http://{http.address}/"}

    first, second = site.many(2, properties)
    wait_for(lambda: len(http.posts) == 3)
    alarmctl("move", "MOVED", second.name, site=site)
    first.edit(AlarmList="LATER:True")
    first.settle()
    first.process.stop()
    site.put(first.name, AlarmList=[])
    first.crash_and_restart()
    first.settle()
    told = [(post.body["tag"], post.body["event"], post.body["cleared"]) for post in http.posts[3:]]
    assert told == [("DELETED", "REMOVED", True), ("LATER", "REMOVED", True)]
