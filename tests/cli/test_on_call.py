"""Rotas and planned windows, with real servers and mail."""

import json
import threading
import time
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest
import tango

from pyalarm import AlarmAPI
from pyalarm.demo.sandbox import wait_for
from support.calendars import calendar, event
from support.cli import alarmctl


@pytest.fixture
def published(tmp_path):
    """The address at which tmp_path is served."""
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as web:
        threading.Thread(target=web.serve_forever, args=(0.05,)).start()
        yield f"http://127.0.0.1:{web.server_port}"
        web.shutdown()


@pytest.mark.slow
def test_a_calendar_its_last_good_copy_and_an_override(site, smtp, published, tmp_path):
    rota = tmp_path / "s3cret-rota.ics"
    rota.write_text(calendar(event("Team A", "DTSTART;VALUE=DATE:20240101", "RRULE:FREQ=DAILY")))
    plant = site.plant(v=9.0)
    alarms = site.alarms(
        AlarmList="A:t/m/1/v > 5",
        AlarmReceivers="A:%VAC",
        Latch="none",
        MailMethod=smtp.method,
        PhoneBook=["%VAC:vac@x.org", "%TEAM_A:a@x.org", "%TEAM_B:b@x.org"],
        OnCall=f"%VAC:*:calendar:{published}/{rota.name}",
    )

    def next_mail_goes_to():
        plant.set(v=0.0)
        alarms.reaches("A", "NORM")
        alarms.settle()
        count = len(smtp.mails)
        plant.set(v=9.0)
        return wait_for(lambda: smtp.mails[count:])[0].to

    wait_for(lambda: not json.loads(alarms.OnCall(""))["problems"])
    assert next_mail_goes_to() == "a@x.org"
    rota.unlink()
    alarms.crash_and_restart()
    [cause] = wait_for(lambda: json.loads(alarms.Health())["causes"])
    assert ("404" in cause["text"], "copy of" in cause["text"], "s3cret" in cause["text"]) == (
        *(True, True, False),
    )
    assert next_mail_goes_to() == "a@x.org"
    swap = ("oncall", "vac", "--for", "1h", "-m", "swap", "--override")
    assert "did you mean %TEAM_B" in alarmctl(*swap, "%TEAMB", site=site, status=1)
    assert "%TEAM_B (b@x.org)  override by" in alarmctl(*swap, "%TEAM_B", site=site)
    assert next_mail_goes_to() == "b@x.org"
    [later] = alarmctl("oncall", "--at", "in 2h", "--json", site=site, status=1)["aliases"]
    assert (later["receivers"], later["because"]) == (["a@x.org"], "calendar")
    assert "%TEAM_A" in alarmctl("oncall", "%VAC", "--cancel", site=site)


@pytest.mark.slow
def test_who_a_calendar_names_after_a_restart_hears_what_went_by_the_old_copy(site, smtp, tmp_path):
    def put_on_call(team):
        rota.write_text(calendar(event(team, "DTSTART;VALUE=DATE:20240101", "RRULE:FREQ=DAILY")))

    rota, plant = tmp_path / "rota.ics", site.plant()
    put_on_call("Team A")
    alarms = site.alarms(
        AlarmList="A:t/m/1/v > 5",
        AlarmReceivers="A:%VAC",
        MailMethod=smtp.method,
        PhoneBook=["%TEAM_A:a@x.org", "%TEAM_B:b@x.org"],
        OnCall=f"%VAC:*:calendar:{rota}",
    )
    wait_for(lambda: not json.loads(alarms.OnCall(""))["problems"])
    alarms.settle()
    alarms.process.stop()
    put_on_call("Team B")
    plant.set(v=9.0)
    alarms.process.start()
    wait_for(lambda: ("b@x.org", "A ALARM") in [mail[:2] for mail in smtp.mails])


@pytest.mark.slow
def test_planned_windows_are_journalled_listed_and_cancelled(site):
    slow = {"PollingPeriod": 600}  # a window waits for no cycle

    def properties(n):
        return {"AlarmList": f"A{n}:True", "Area": "Vacuum", "TimeZone": "Asia/Tokyo"} | slow

    first, second = site.many(2, properties)
    first.Disable(["A0", "broken", "user=ops"])
    plan = ("disable", "@Vacuum", "--from", "2099-01-12 06:00", "--until", "14:00", "-m", "bake")
    assert "until Mon 2099-01-12 14:00 JST (8 h)" in alarmctl(*plan, site=site)
    assert "A0 stays disabled by ops" in alarmctl("disable", "A*", "--for", "0.2", site=site)
    second.reaches("A1", "NORM")
    first.crash_and_restart()
    second.connect()
    second.reaches("A1", "UNACK")
    api = AlarmAPI(tango_host=site.host)
    for_good, window = api.disablings()
    assert (for_good["tags"], window["tags"], window["planned"]) == (["A0"], ["A0", "A1"], True)
    assert "without end: broken - to be disabled with @Vacuum" in alarmctl("list", site=site)
    assert "A0, A1" in alarmctl("cancel", window["id"], site=site)
    api.disable("@Vacuum", "soon", "1h", start=time.time() + 1)
    second.reaches("A1", "SHLVD")
    assert second.story("A1")[-3:] == ["CANCELLED", "PLANNED", "DISABLED"]
    with pytest.raises(tango.DevFailed, match="over already"):
        first.Disable(["A0", "late", "1h", "from=2020-01-01 00:00"])


def test_one_line_of_a_list_is_removed(site):
    site.database.write("PANIC", {"PhoneBook": ["%A:a@x.org", "%B:b@x.org"]}, "")
    assert "no such line" in alarmctl("set", "PhoneBook-=%A", site=site, status=1)
    alarmctl("set", "PhoneBook-=%A:a@x.org", site=site)
    assert site.database.free_properties("PANIC")["PhoneBook"] == ["%B:b@x.org"]
