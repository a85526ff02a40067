"""The questions of the morning meeting, against a running server."""

import time
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from pyalarm import AlarmAPI
from pyalarm.api import HistorySearch, Wanted
from support.cli import alarmctl

pytestmark = pytest.mark.slow
TOKYO = ZoneInfo("Asia/Tokyo")


@pytest.fixture
def running(site, smtp):
    plant = site.plant(v=0.0, w=2.0, mode=0.0)
    alarms = site.alarms(
        AlarmList=["HOT:t/m/1/v > 5", "BOTH:HOT and t/m/1/w * 2 > 3", "QUIET:t/m/1/v > 1"],
        AlarmDescriptions="HOT:The <b>water</b> is warm",
        AlarmReceivers=["BOTH:a@x.org,SMS:+34600111222"],
        AlarmSeverities="BOTH:DEBUG",
        AlarmConfigurations=["QUIET:SuppressWhen=t/m/1/mode == 0", "HOT:Area=Water;Latch=none"],
        MailMethod=smtp.method,
        TimeZone=TOKYO.key,
    )
    alarms.cycles()
    return plant, alarms


def test_why_and_who_now_and_then(site, running):
    plant, alarms = running
    before = time.time()
    assert "Its formula is false" in alarmctl("why", "HOT", site=site)
    plant.set(v=9.0)
    raised = alarms.reaches("BOTH", "UNACK")["since"]
    alarms.settle()
    said = alarmctl("why", "QUIET", site=site)
    assert ("held back by t/m/1/mode == 0" in said, "t/m/1/mode == 0  is  True" in said) == (
        True,
        True,
    )
    then = time.time()
    plant.set(v=0.0, w=0.0)
    alarms.reaches("BOTH", "RTNUN")
    alarmctl("edit", "HOT", "-f", "t/m/1/v > 50", site=site)
    said = alarmctl("why", "BOTH", "--at", then, site=site)
    for text in (
        "BOTH was raised, and not acknowledged",
        "t/m/1/w * 2  is  4",
        "t/m/1/v > 5  is  True",
        "with t/m/1/v = 9.0",
        "sent to a@x.org, at",
        "withheld from SMS:+34600111222 (priority DEBUG sends no SMS)",
        f"{datetime.fromtimestamp(raised, TOKYO):%Y-%m-%d %H:%M:%S}  ALARM",
    ):
        assert text in said
    said = alarmctl("why", "BOTH", "--at", before, site=site)
    assert ("was not raised" in said, "It was raised at" in said) == (True, True)
    assert "sent to a@x.org" in alarmctl("history", "BOTH", "--until", "today", site=site)
    assert "only the newest 1 events" in alarmctl("history", "--limit", "1", site=site)
    events = alarms.history()
    [rung, _] = alarmctl("who", "BOTH", "--at", "Sun 03:00", "--json", site=site)["rungs"]
    assert (rung["told"], alarms.history()) == (
        [{"to": "a@x.org", "from": ["AlarmReceivers"]}],
        events,
    )
    assert f"{datetime.fromtimestamp(rung['time'], TOKYO):%a %H:%M}" == "Sun 03:00"


def test_a_renamed_alarm_is_one_in_figures_searches_and_the_report(site, running):
    plant, alarms = running
    for number in range(6):
        tag = "HOT" if number < 3 else "WARM"
        if number == 3:
            alarmctl("edit", "HOT", "--rename", "WARM", site=site)
        for value, state in ((9.0, "UNACK"), (0.0, "NORM")):
            plant.set(v=value)
            alarms.reaches(tag, state)
    alarms.Disable(["QUIET", "<script>pump is out"])
    assert {"MOVED", "REMOVED"} & {event["event"] for event in alarms.history()} == {"MOVED"}
    figures = alarmctl("kpi", "--json", site=site)
    assert ({"tag": "WARM", "count": 6} in figures["top_ten"], figures["is_cut"]) == (True, True)
    found = HistorySearch(AlarmAPI(tango_host=site.host), Wanted(area="Water", words=["<b>water"]))
    assert {"ALARM", "CONFIGURED"} <= {event["event"] for event in found}
    month = f"{datetime.now(TOKYO):%Y-%m}"
    alarmctl("report", "--month", month, site.folder / "r.html", site=site)
    page = (site.folder / "r.html").read_text()
    assert ("WARM: 6 times" in page, "&lt;script&gt;pump is out" in page, "<b>water" in page) == (
        True,
        True,
        False,
    )


def test_every_use_of_an_attribute_is_found(site):
    site.define("PyAlarm/a", {"a/b/c": {
        "AlarmList": [
            *("PLAIN:sr/vc/ip-1/p > 1", "OTHER:sr/vc/ip-10/p > 1", "COPIED:COPY(PLAIN)"),
            *("FOUND:any(FIND(sr/*/ip-*/p))", "ELSE:any(FIND(sr/vc/ccg-*/p))", ),
            "BROKEN:sr/vc/ip-1/p >",
            *("OFF:1", "END:1", "ACTS:1"),
            "WRITES:LIMITS(a/b/c/d, hi=1, hi_contact='sr/vc/ip-1/p')",
        ],
        "AlarmConfigurations": ["OFF:SuppressWhen=sr/vc/ip-1/p", "END:EndWhen=sr/vc/ip-1/p < 1"],
        "AlarmReceivers": "ACTS:ACTION(alarm:attribute,sr/vc/ip-1/p,0)",
    }})  # fmt: skip
    tags = {"PLAIN", "COPIED", "FOUND", "BROKEN", "OFF", "END", "ACTS", "WRITES"}
    api = AlarmAPI(tango_host=site.host)
    for pattern, more in {
        "sr/vc/ip-1/p": (),
        "*/ip-1/*": (),
        "sr/vc/*-1": ("ELSE", "OTHER"),
        "sr/vc/ip*": ("OTHER",),
    }.items():
        assert {alarm.tag for alarm in api.filter_alarms(attribute=pattern)} == {*tags, *more}
    said = alarmctl("list", "--uses", "SR/VC/IP-1", site=site, status=1)
    assert ("action: sr/vc/ip-1/p" in said, "OTHER" in said) == (True, False)


def test_the_way_back_restores_a_formula_that_only_panic_knows(site):
    site.define("PyAlarm/a", {"a/b/c": {"AlarmList": "A:PING('host')"}})
    alarmctl("export", before := site.folder / "before.jive", site=site)
    site.put("a/b/c", AlarmList="A:a/b/c/State.exception")
    assert "add --force" in alarmctl("import", before, "--write", site=site, status=1)
    alarmctl("import", before, "--write", "--force", site=site)
    assert site.database.device_properties("a/b/c")["AlarmList"] == ["A:PING('host')"]


def test_a_live_check_of_a_table_knows_the_sites_phone_book(site):
    site.database.write("PANIC", {"PhoneBook": ["%VAC:a@x.org"]}, "")
    (site.folder / "a.csv").write_text(
        "TAG,DEVICE,FORMULA,RECEIVERS\nA,a/b/c,1,%VAC\nB,a/b/c,1,%VAX"
    )
    said = alarmctl("check", site.folder / "a.csv", "--live", site=site, status=1)
    assert ("%VAC is not" in said, "%VAX is not in the PhoneBook; did you mean %VAC" in said) == (
        False,
        True,
    )


def test_a_time_without_a_server_is_not_quiet(site, running):
    _, alarms = running
    alarms.process.stop()
    then = datetime.now(TOKYO).isoformat()
    alarms.process.start()
    alarms.connect()
    assert "Nobody watched it" in alarmctl("why", "HOT", "--at", then, site=site)
    assert "history of lab/ct/alarms begins" in alarmctl("why", "HOT", "--at", "2h", site=site)
    figures = alarmctl("kpi", "--json", site=site)
    assert ("Not running" in figures["caveat"], figures["scores"][0]["met"]) == (True, None)


def test_the_past_is_told_with_its_own_formula_after_edits_and_renames(site, running):
    plant, alarms = running
    plant.set(v=9.0)
    alarms.reaches("BOTH", "UNACK")
    then = datetime.now(TOKYO).isoformat()
    alarmctl("edit", "HOT", "-f", "t/m/1/v > 7", "--rename", "WARM", site=site)
    alarmctl("add", "NEW", "lab/ct/alarms", "False", site=site)
    said = alarmctl("why", "BOTH", "--at", then, site=site)
    assert ("WARM  is  True" in said, "t/m/1/v > 5  is  True" in said) == (True, True)
    assert "t/m/1/v > 5  is  True" in alarmctl("why", "HOT", site=site)
    assert "It was not defined until" in alarmctl("why", "NEW", "--at", then, site=site)
    alarms.process.kill()
    assert "Who was told is not known" in alarmctl("why", "BOTH", site=site, status=1)
