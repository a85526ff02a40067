"""PANIC's client, GUI and server, Taurus and dsconfig, all unmodified."""

import subprocess
from pathlib import Path

from pyalarm import AlarmAPI
from pyalarm.demo.sandbox import wait_for
from support.cli import alarmctl
from support.debian import PEERS, run_peer
from support.site import DEVICE

SCRIPTS = Path(__file__).with_name("peers")


def test_panics_client_lists_acknowledges_resets_disables_and_adds(site):
    plant = site.plant(v=9.0, w=9.0)
    formulas = {"HIGH": "t/m/1/v > 5", "CALM": "0", "RETURNED": "t/m/1/w > 5", "BAD": "1 +"}
    formulas |= {"SEEN": "GROUP(HIGH; x)", "SHELVED": "1", "MASKED": "1"}
    alarms = site.alarms(
        AlarmList=[f"{tag}:{formula}" for tag, formula in formulas.items()],
        AlarmDescriptions="HIGH:a=b; 5 °C",
        AlarmConfigurations="MASKED:SuppressWhen=1",
    )
    alarms.reaches("SEEN", "UNACK")
    plant.set(w=0.0)
    alarms.Acknowledge(["SEEN", ""])
    alarms.Disable(["SHELVED", ""])
    alarms.reaches("RETURNED", "RTNUN")
    states = {tag: alarms[tag]["state"] for tag in formulas}
    assert len(set(states.values())) == 7
    seen = run_peer(site, SCRIPTS / "panic_client.py")
    assert seen == {
        "tags": sorted(formulas),
        "states": states,
        "since": int(alarms["HIGH"]["since"]),
        "acknowledged": True,
    }
    assert [alarms[tag]["state"] for tag in ("HIGH", "RETURNED", "CALM")] == [
        "ACKED",
        "NORM",
        "SHLVD",
    ]
    assert alarms["CALM"]["disabled_until"]
    assert alarms.reaches("NEW", "UNACK")["description"] == "added by PANIC"


def test_a_taurus_form_follows_an_alarm_by_events(site, display):
    site.plant()
    site.alarms(AlarmList="HIGH:t/m/1/v > 5")
    assert run_peer(site, SCRIPTS / "screens.py", "taurus", env=display) == [
        "events",
        "false",
        "true",
    ]


def test_panics_gui_shows_acknowledges_resets_and_disables(site, display):
    site.plant()
    alarms = site.alarms(AlarmList="HIGH:t/m/1/v > 5")
    shown = run_peer(site, SCRIPTS / "screens.py", "panic", env=display)
    assert shown == ["NORM", "UNACK", "ACKED", "RTNUN", "NORM", "SHLVD"]
    assert alarms.story("HIGH") == ["ALARM", "ACKNOWLEDGED", "RECOVERED", "RESET", "DISABLED"]


def test_our_devices_and_panics_name_each_others_alarms_and_one_migrates(site):
    plant = site.plant()
    old = {"AlarmList": ["THEIRS:t/m/1/v > 5", "ECHO:OURS"], "Enabled": "true", "UseSnap": "false"}
    old |= {"PollingPeriod": 1, "AlarmThreshold": 1, "FlagFile": site.folder / "flag"}
    site.define("PyAlarm/old", {"lab/ct/old": old})
    ours = site.alarms(AlarmList="OURS:THEIRS")
    panic = site.serve("PyAlarm/old", str(PEERS / "PyAlarm"))
    theirs = site.proxy("lab/ct/old")
    ours.reaches("OURS", "NORM")
    plant.set(v=9.0)
    ours.reaches("OURS", "UNACK")
    wait_for(lambda: theirs.read_attribute("ECHO").value)
    api = AlarmAPI(tango_host=site.host)
    api["ECHO"].acknowledge("seen")
    wait_for(lambda: api["ECHO"].get_state() == "ACKED")
    panic.kill()
    site.serve("PyAlarm/old")
    wait_for(lambda: "Describe" in site.proxy("lab/ct/old").get_command_list())
    wait_for(lambda: api["THEIRS"].get_state() == "UNACK")


def test_json2tango_and_panics_csv_loader_take_our_exports(site, tmp_path):
    properties = {
        "AlarmList": ['A:a/b/c/d in ("x", "y")', "B:max(a/b/c/d,-1) > 2"],
        "AlarmDescriptions": ["A:one, two; three"],
        "AlarmSeverities": ["A:ALARM"],
        "AlarmReceivers": ["B:a@x.org,SMS:+1"],
        "AlarmConfigurations": ["A:Latch=ack"],
    }
    site.define("PyAlarm/lab", {DEVICE: properties})
    before = AlarmAPI(tango_host=site.host)
    for name in ("out.json", "out.csv"):
        alarmctl("export", tmp_path / name, site=site)
    site.clear_database()
    command = [PEERS / "json2tango", "--write", tmp_path / "out.json"]
    subprocess.run(
        command, env=site.env | {"TMPDIR": str(tmp_path)}, capture_output=True, check=False
    )
    assert dict(site.database.device_properties(DEVICE)) == properties
    site.put(DEVICE, **dict.fromkeys(properties, ()))
    script = f"import panic, os; panic.AlarmAPI().load_from_csv('{tmp_path}/out.csv');"
    script += "print('RESULT 1', flush=True); os._exit(0)"
    run_peer(site, "-c", script)
    after = AlarmAPI(tango_host=site.host)
    for field in ("formula", "description", "severity", "receivers"):
        assert [getattr(after[tag], field) for tag in "AB"] == [
            getattr(before[tag], field) for tag in "AB"
        ]
