import json
import re
import signal
import subprocess
import sys

import psutil
import pytest

from pyalarm.demo.sandbox import wait_for
from support.cli import ALARMCTL, ROOT, alarmctl
from support.site import DEVICE

HEADER = "TAG,DEVICE,DESCRIPTION,FORMULA\n"


@pytest.mark.slow
def test_looking_operating_and_configuring(site):
    site.plant(v=9.0, low=0.0)
    alarms = site.alarms(
        AlarmList=["P1:t/m/1/v > 5", "P2:t/m/1/low > 5", "TYPO:t/m/1/vv > 5"],
        AlarmConfigurations=["P1:Area=Hall/A;Latch=ack", "P2:Area=Hall;Latch=ack"],
        AlarmDescriptions="P1:[red]\x1b[2J",
    )
    alarms.reaches("P1", "UNACK")
    watch = site.run("watch", [ALARMCTL, "watch", "--json"])

    def run(*arguments, status=0):
        return alarmctl(*arguments, site=site, status=status)

    assert run("list", "P1", "--json") == json.loads(alarms.Describe("P1"))
    assert re.match(r"TAG .*\nP1 +UNACK .*\[red\] \[2J\nTYPO +ERROR", run("list"))
    assert "t/m/1/v = 9.0  (tripped)" in run("show", "p1")
    assert [area["status"] for area in run("areas", "--json")] == ["MINOR_ALARM"] * 2
    assert run("eval", "t/m/1/v * 2").split() == ["18.0", "t/m/1/v", "9.0"]
    assert "t/m/1/vv cannot be read" in run("check", status=1)
    assert "did you mean TYPO" in run("ack", "TYPE", status=1)
    wait_for(lambda: "Watching 3 alarms" in watch.output)
    assert run("ack", "@Hall", "-m", "seen") == "P1 acknowledged\n"
    assert run("disable", "P*", "--for", "2h", "--json")["done"] == ["P1", "P2"]
    assert run("enable", "P2", "-m", "back, at last") == "P2 enabled\n"
    assert run("history", "P2", "--since", "1h", "--json")[0]["comment"] == "back, at last"
    assert run("kpi", "--json")["activations"] == 1
    wait_for(lambda: '"event": "ENABLED"' in watch.output)
    run("add", "NEW", DEVICE, "True", "-s", "ALARM")
    run("edit", "NEW", "-d", "text")
    assert alarms["NEW"]["description"] == "text"
    run("remove", "NEW")
    words = {
        "_ALARMCTL_COMPLETE": "complete_bash",
        "COMP_WORDS": "alarmctl ack T",
        "COMP_CWORD": "2",
    }
    assert subprocess.check_output([ALARMCTL], env=site.env | words, text=True) == "TYPO\n"
    alarms.process.stop()
    assert "OOSRV" in run("list", status=1)


@pytest.mark.slow
def test_import_shows_then_writes_and_every_export_imports_unchanged(site, tmp_path):
    path = tmp_path / "alarms.csv"

    def run(*arguments, status=0):
        return alarmctl(*arguments, site=site, status=status)

    path.write_text(f'{HEADER}A,{DEVICE},"5 Ω, ""hot""",-a/b/c/d > 1\nB,lab/ct/other,,A\n')
    assert "--server" in run("import", path, "--write", status=1)
    assert "+ B:A" in run("import", path, "--server", "PyAlarm/lab")
    assert site.database.alarm_devices() == []
    run("import", path, "--server", "PyAlarm/lab", "--write")
    site.put(DEVICE, PollingPeriod=5, AlarmReceivers=["# crew", "A:a@x.org"])
    site.database.write("PANIC", {"PhoneBook": ["%A:a@x.org"]}, "")
    before = site.database.layers(DEVICE)
    for ending in ("csv", "xlsx", "json", "jive"):
        run("export", tmp_path / f"out.{ending}")
        assert run("import", tmp_path / f"out.{ending}", "--write", "--json")["changes"] == []
    path.write_text(f"{HEADER}A,{DEVICE},changed,1\nC,{DEVICE},,1 +\n")
    assert "line 3" in run("import", path, "--write", status=1)
    assert site.database.layers(DEVICE) == before
    path.write_text(f"{HEADER}A,lab/ct/other,moved,1\n")
    run("import", path, "--write")
    assert site.database.device_properties(DEVICE)["AlarmReceivers"] == ["# crew"]
    assert site.database.device_properties("lab/ct/other")["AlarmReceivers"] == ["A:a@x.org"]


def test_check_needs_no_database(tmp_path):
    (tmp_path / "a.csv").write_text(f"{HEADER}A,{DEVICE},text,NOT OTHER\n")
    report = alarmctl("check", tmp_path / "a.csv", "--json")
    assert (
        report["alarms"][0].items() >= {"tag": "A", "device": DEVICE, "severity": "WARNING"}.items()
    )
    assert [(p["level"], p["line"]) for p in report["problems"]] == [("warning", 2)]
    assert "1 warning" in alarmctl("check", tmp_path / "a.csv", "--strict", status=1)


@pytest.mark.parametrize(
    ("arguments", "cause"), [(["list"], "TANGO_HOST"), (["check", "none.csv"], "No such file")]
)
def test_a_mistake_gets_one_line(arguments, cause):
    assert cause in alarmctl(*arguments, status=1)


def test_replay_shows_a_deadband_curing_a_chattering_alarm():
    files = [ROOT / "docs" / "examples" / name for name in ("deadband.csv", "temperature.csv")]
    raised = [e for e in alarmctl("replay", *files, "--json") if e["event"] == "ALARM"]
    assert sorted(event["tag"] for event in raised) == ["CHATTERS"] * 5 + ["STEADY"]
    assert raised[0]["sent"] == ["cooling@example.org"]


def test_replay_joins_devices_searches_and_events(tmp_path):
    (tmp_path / "a.jive").write_text(
        'a/b/one->AlarmList: "ANY:any(x > 5 for x in FIND(t/m/*/v))"\na/b/one->UseEvents: true\n'
        'a/b/two->AlarmList: "FAR:ANY"\nCLASS/PyAlarm->AlarmThreshold: 1\n'
    )
    rows = [
        "time,attribute,value",
        "0,t/m/1/v,0",
        "0,t/m/2/v,0",
        "20,t/m/2/v,9",
        "21,t/m/2/v,0",
        "40,t/m/1/v,0",
    ]
    (tmp_path / "r.csv").write_text("\n".join(rows))
    events = alarmctl("replay", tmp_path / "a.jive", tmp_path / "r.csv", "--json")
    assert [(e["time"], e["tag"], e["event"]) for e in events] == [
        (20, "ANY", "ALARM"),
        (21, "ANY", "RECOVERED"),
        (30, "FAR", "ALARM"),
    ]


@pytest.mark.slow
def test_the_demo_tells_its_story_on_loopback_and_leaves_nothing_running(site):
    demo = site.run("demo", [ALARMCTL, "demo"])
    try:
        for line in (
            "TANGO_HOST=127.0.0.1:",
            "Console:  http://127.0.0.1:",
            "PRESSURE_HIGH AUTORESET",
            "SMS    to",
        ):
            wait_for(lambda line=line: line in demo.output, timeout=90, what=line)
        assert re.search("mail   to vacuum-[ab]@example.org: PRESSURE_HIGH ALARM", demo.output)
        children = psutil.Process(demo.pid).children(recursive=True)
        sockets = [c for p in (psutil.Process(demo.pid), *children) for c in p.net_connections()]
        assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}
    finally:
        demo.popen.send_signal(signal.SIGINT)
        status = demo.popen.wait(30)
    assert (status, len(children), [child for child in children if child.is_running()]) == (
        0,
        5,
        [],
    )


def test_help_and_the_names_of_commands_need_no_tango():
    script = "import sys, pyalarm.cli.main as m; m.build_app(['--help']); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {"tango", "numpy", "pyalarm.api"}.isdisjoint(loaded)
