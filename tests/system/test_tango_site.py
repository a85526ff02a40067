"""Debian's TangoTest and Starter, on the C++ database."""

import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import tango

from pyalarm import AlarmAPI, AlarmError
from pyalarm.demo.sandbox import wait_for
from support import jive
from support.cli import ROOT, alarmctl
from support.debian import TANGO, sql_env, start_tango_database
from support.site import DEVICE, FAST, Alarms, Site

TEST = "sys/tg_test/1"


def test_an_alarm_on_tango_test_is_raised_mailed_recovers_and_resets_itself(site, smtp):
    site.define("TangoTest/test", {TEST: {}})
    site.serve("TangoTest/test", str(TANGO / "TangoTest"))
    source = site.proxy(TEST)
    kinds = (
        "double_spectrum_ro",
        "string_scalar",
        "boolean_spectrum",
        "ushort_image_ro",
        "string_spectrum",
    )
    alarms = site.alarms(
        AlarmList=[
            f"AMPLI:{TEST}/ampli > 5",
            f"TYPES:{TEST} == RUNNING and min({', '.join(f'len({TEST}/{k})' for k in kinds)}) >= 0",
            f"THROWS:{TEST}/throw_exception.exception",
        ],
        AlarmReceivers="AMPLI:ops@example.org",
        MailMethod=smtp.method,
        AlertOnRecovery=True,
        AutoReset=0.5,
        AlarmThreshold=3,
        UseEvents=True,
    )
    source.ampli = 7.0
    alarms.reaches("AMPLI", "UNACK")
    source.ampli = 0.0
    wait_for(
        lambda: (
            [m.subject for m in smtp.mails] == ["AMPLI ALARM", "AMPLI RECOVERED", "AMPLI AUTORESET"]
        )
    )
    assert [(alarms[tag]["state"], alarms[tag]["text"]) for tag in ("TYPES", "THROWS")] == [
        ("UNACK", "")
    ] * 2


def test_a_formula_and_an_action_reach_a_second_database(site, tmp_path):
    with Site(tmp_path / "second") as other:
        plant = other.plant(v=9.0)
        assert plant.proxy
        alarms = site.alarms(
            AlarmList=f"FAR:{other.host}/t/m/1/v > 5 and any(FIND(tango://{other.host}/t/*/1/v))",
            AlarmReceivers=f"FAR:ACTION(alarm:command,tango://{other.host}/t/m/1/Move,2)",
        )
        alarms.reaches("FAR", "UNACK")
        wait_for(lambda: plant.report("calls") == [["Move", 2]])


def test_starter_starts_reports_stops_and_restarts_the_server(site):
    host, server = socket.gethostname().partition(".")[0], "PyAlarm/astor"
    folders = {"StartDsPath": Path(sys.executable).parent, "LogFileHome": site.folder}
    site.define(f"Starter/{host}", {f"tango/admin/{host}": folders | {"InterStartupLevelWait": 0}})
    site.define(server, {DEVICE: FAST | {"AlarmList": "A:True"}})
    info = tango.DbServerInfo()
    info.name, info.host, info.mode, info.level = server, host, 1, 1
    site.serve(f"Starter/{host}", str(TANGO / "Starter"))
    starter, started = site.proxy(f"tango/admin/{host}"), []

    def start():
        wait_for(lambda: starter.DevStart(server) or True, what="Starter to accept")
        alarms = Alarms(site, DEVICE, None)
        started.append(psutil.Process(site.database.tango.get_device_info(DEVICE).pid))
        site.database.tango.put_server_info(info)
        starter.UpdateServersInfo()
        wait_for(lambda: server in (starter.DevGetRunningServers(True) or ()), what="running")
        return alarms

    def has_ended(process):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE

    try:
        start().Acknowledge(["A", "seen"])
        assert {c.laddr.ip for c in started[0].net_connections()} == {"127.0.0.1"}
        starter.DevStop(server)
        wait_for(
            lambda: server in (starter.DevGetStopServers(True) or ()) and has_ended(started[0])
        )
        assert not site.database.tango.get_device_info(DEVICE).exported
        assert start()["A"]["state"] == "ACKED"
    finally:
        for process in started:
            if not has_ended(process):
                process.kill()


@pytest.mark.parametrize("how", ["Init", "DevRestart", "RestartServer"])
def test_edits_of_device_class_and_site_properties_are_read_past_the_database_cache(site, how):
    alarms = site.alarms(AlarmList="A:True")
    alarms.reaches("A", "UNACK")
    site.put(DEVICE, AlarmDescriptions="A:5 °C")
    site.database.write("PyAlarm", {"Area": ["Hall"]}, "Class")
    site.database.write("PANIC", {"PhoneBook": ["%A:a@x.org"]}, "")
    admin = site.proxy("dserver/PyAlarm/lab_ct_alarms")
    {"Init": alarms.Init, "DevRestart": lambda: admin.DevRestart(DEVICE)}.get(
        how, admin.RestartServer
    )()
    assert alarms.reaches("A", "5 °C", "description")["area"] == "Hall"
    assert (alarms.rows("PhoneBook"), alarms.story("A")) == (
        ["%A:a@x.org"],
        ["ALARM", "CONFIGURED"],
    )


def test_text_that_mariadb_refuses_costs_no_other_line(site):
    site.define("PyAlarm/lab", {DEVICE: {"AlarmList": ["A:1", "B:2"]}})
    with pytest.raises(AlarmError, match="outside Latin-1"):
        AlarmAPI(tango_host=site.host).modify("A", formula="'Ω'", description="new")
    assert dict(site.database.device_properties(DEVICE)) == {"AlarmList": ["A:1", "B:2"]}


def test_any_text_may_be_latin_1(tmp_path_factory):
    """Debian's own setup speaks UTF-8 to MariaDB, and refuses Latin-1. Older sites' does not."""
    folder = tmp_path_factory.mktemp("latin")
    options = ("--character-set-server=latin1", "--skip-character-set-client-handshake")
    with start_tango_database(folder, *options) as host, Site(folder, host) as site:
        jive.check_latin_1(site)


def test_what_jive_sets_on_an_attribute_is_kept(site):
    jive.check_descriptions(site)


def test_a_line_that_mariadb_cannot_hold_is_refused_before_any_is_lost(site):
    site.define(
        "PyAlarm/lab", {DEVICE: {"AlarmList": ["A:1", "B:2"], "AlarmDescriptions": ["A:a", "B:b"]}}
    )
    api = AlarmAPI(tango_host=site.host)
    with pytest.raises(AlarmError, match="AlarmDescriptions is longer than the 65535 bytes"):
        api.modify("A", formula="3", description="x" * 65_534)
    assert (api["A"].formula, AlarmAPI(tango_host=site.host)["B"].description) == ("1", "b")
    api.modify("A", description="x" * 65_533)
    assert (len(api["A"].description), api["B"].description) == (65_533, "b")


def test_jive_and_alarmctl_read_each_others_files(site, display):
    def in_jive(*words):
        source, jar = (
            Path(__file__).with_name("peers") / "JiveFiles.java",
            ROOT / ".jive/share/java/Jive.jar",
        )
        command = [
            "java",
            "-DOAIAddr=127.0.0.1",
            f"-DTANGO_HOST={site.host}",
            "-cp",
            jar,
            source,
            *words,
        ]
        process = site.run("jive", list(map(str, command)), display)
        assert process.popen.wait(120) == 0, process.output

    def stored():
        return site.database.device_properties(DEVICE)["AlarmDescriptions"]

    lines = ['A:say "on", or "#1"', 'B:"x"', r"C:a\b \d+", "E:plain"]
    tags = [f"{line[0]}:True" for line in lines]
    site.define("PyAlarm/lab", {DEVICE: {"AlarmList": tags, "AlarmDescriptions": lines}})
    in_jive("save", "PyAlarm/lab", "saved.jive")
    alarmctl("export", site.folder / "exported.jive", site=site)
    site.put(DEVICE, AlarmDescriptions="A:other")
    alarmctl("import", site.folder / "saved.jive", "--write", site=site)
    assert stored() == lines
    site.put(DEVICE, AlarmDescriptions="A:other")
    in_jive("load", "exported.jive")
    assert stored() == lines


def test_a_user_who_may_only_read_can_look(tmp_path_factory):
    folder, control = tmp_path_factory.mktemp("access"), "sys/access_control/1"
    with start_tango_database(folder) as host, Site(folder, host) as site:
        trusted = {"SUPER_TANGO": "true"}
        site.serve(
            "TangoAccessControl/1", str(TANGO / "TangoAccessControl"), env=trusted | sql_env(folder)
        )
        client = ["mariadb", "--no-defaults", f"--socket={folder}/socket", "tango", "-e"]
        subprocess.run([*client, "update access_device set rights = 'read'"], check=True)
        site.define("PyAlarm/lab", {DEVICE: FAST | {"AlarmList": "A:True"}})
        site.proxy(control)
        site.database.write("PyAlarm", {"AllowedAccessCmd": ["SendTest"]}, "Class")
        site.database.write("CtrlSystem", {"Services": [f"AccessControl/tango:{control}"]}, "")
        site.serve("PyAlarm/lab", env=trusted)
        wait_for(lambda: "UNACK" in alarmctl("list", site=site, status=None))
        assert site.database.class_properties()["AllowedAccessCmd"][0] == "SendTest"
        for command in ("status", "history", "outbox", "oncall", "check", "changes", "kpi"):
            assert "not authorized" not in alarmctl(command, site=site)
        assert "not authorized" in alarmctl("ack", "A", "-m", "x", site=site, status=1)
