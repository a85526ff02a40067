"""At any moment one server is watching, and only it writes."""

import subprocess
import sys
from pathlib import Path

import psycopg
import pytest

from pyalarm.demo.sandbox import ALARM_SERVER, LOOPBACK, wait_for
from pyalarm.journal.lease_table import LeaseTable
from support.cli import ROOT
from support.servers import Relay, relay_to
from support.site import DEVICE
from support.standby import second, subjects, watching

BY_SECRET = "${PYALARM_SECRET_URL}"  # so that each server has its own way to one database
STALLING = """
import pathlib, time
from pyalarm.devices import server
from pyalarm.engine import Evaluator

def begin_cycle(evaluator, awaited, begin=Evaluator.begin_cycle):
    while pathlib.Path("stall").exists():
        time.sleep(0.1)
    begin(evaluator, awaited)

Evaluator.begin_cycle = begin_cycle
server.main()
"""


def standing_by(site, **env):
    standby = second(site, "--standby", **env)
    wait_for(lambda: "standing by for" in standby.output)
    return standby


@pytest.mark.parametrize("fate", ["kill", "freeze", "stop"])
def test_the_standby_takes_over_and_a_woken_server_does_nothing(site, smtp, url, fate):
    plant, alarms = watching(site, smtp, StateURL=url)
    standing_by(site)
    alarms.settle()
    getattr(alarms.process, fate)()
    plant.set(b=9.0)
    wait_for(lambda: plant.report("calls"), what="the standby's action")
    if fate == "freeze":
        alarms.process.thaw()
        assert alarms.process.popen.wait(30) == 3
        assert "its lease has gone to process" in alarms.process.output
    alarms.reaches("A", "ACKED")  # through the client's old proxy
    alarms.settle()
    assert (subjects(smtp), plant.report("calls")) == (["A ALARM", "B ALARM"], [["Stop"]])
    assert alarms.story("B") == ["ALARM"]


def test_status_shows_whether_a_standby_is_there(site, smtp, url):
    _, alarms = watching(site, smtp, StateURL=url)
    alarms.says("Standby: none")
    standby = standing_by(site)
    alarms.says(f"Standby: process {standby.pid} on ")
    standby.freeze()
    alarms.says("has gone; it was last seen")
    wait_for(lambda: "The standby has gone" in alarms.Health())
    standby.thaw()
    alarms.says("is ready")
    wait_for(lambda: "The standby has gone" not in alarms.Health())
    assert standby.stop() == 0
    alarms.says("Standby: none")
    site.put(DEVICE, AutoReset=99)
    alarms.Init()  # as every edit does
    assert "The standby has gone" in alarms.Health()
    alarms.crash_and_restart()
    wait_for(lambda: "The standby has gone" in alarms.Health())
    alarms.Init()
    wait_for(lambda: "The standby has gone" not in alarms.Health())


def test_a_second_server_without_the_flag_is_refused(site, smtp, url):
    _, alarms = watching(site, smtp, StateURL=url)
    refused = second(site)
    assert (refused.popen.wait(60), "is already run by process" in refused.output) == (1, True)
    assert alarms["A"]["state"] == "ACKED"


def test_a_server_that_is_given_its_journal_while_running_takes_the_lease(site, smtp, url):
    _, alarms = watching(site, smtp)
    alarms.edit(StateURL=url)
    standby = standing_by(site)
    assert f"standing by for process {alarms.process.pid}" in standby.output
    alarms.process.kill()
    wait_for(lambda: "taking over" in standby.output)
    alarms.reaches("A", "ACKED")


def test_a_stop_frees_the_lease_at_once_although_a_source_is_frozen(site, smtp, url):
    plant, alarms = watching(site, smtp, StateURL=url, EvalTimeout=600_000)
    plant.process.freeze()
    alarms.cycles()
    assert alarms.process.stop(timeout=30) == 0
    with psycopg.connect(url) as database:
        assert database.execute("select expires from pyalarm_leases").fetchall() == [(0,)]


@pytest.mark.parametrize("successor", ["stays", "goes"])
def test_a_server_that_was_cut_off_overwrites_nothing(site, smtp, url, successor):
    with relay_to(url) as (to_postgresql, relayed), Relay(site.host) as to_tango:
        env = {"PYALARM_SECRET_URL": relayed, "TANGO_HOST": to_tango.host}
        plant, alarms = watching(site, smtp, StateURL=BY_SECRET, env=env)
        standby = standing_by(site, PYALARM_SECRET_URL=url)
        to_postgresql.is_silent = to_tango.is_silent = True
        plant.set(a=0.0)  # the old server now has a change of A waiting to be written
        wait_for(lambda: site.database.tango.get_device_info(alarms.name).pid == standby.pid)
        alarms.connect()
        alarms.reaches("A", "RTNUN")
        alarms.Disable(["A", "by the successor"])
        history = alarms.history()
        if successor == "goes":
            standby.stop()
            to_tango.is_silent = False
        to_postgresql.is_silent = False
        if successor == "stays":
            assert alarms.process.popen.wait(30) == 3
            standby.kill()
            standby.start()
        else:
            wait_for(lambda: "starting again" in alarms.process.output)
        alarms.connect()
        alarms.cycles()
        assert (alarms["A"]["state"], alarms.history()) == ("SHLVD", history)


def test_a_write_that_was_under_way_at_a_freeze_does_not_hold_up_the_takeover(site, smtp, url):
    _, alarms = watching(site, smtp, StateURL=url)
    standing_by(site)
    with psycopg.connect(url, autocommit=True) as database:
        query = "select application_name from pg_stat_activity where application_name ~ '[0-9]'"
        [name] = database.execute(query).fetchone()
    with psycopg.connect(url, application_name=name, autocommit=True) as stuck:
        stuck.execute("begin; select * from pyalarm_leases for key share")
        alarms.process.freeze()
        wait_for(lambda: site.database.tango.get_device_info(alarms.name).pid != alarms.process.pid)
        with pytest.raises(psycopg.OperationalError):
            stuck.execute("select 1")


@pytest.mark.parametrize("first_back", ["server", "database"])
def test_one_goes_on_watching_if_the_tango_database_is_away_when_the_lease_ends(
    site, smtp, url, first_back
):
    with Relay(site.host) as relay:
        env = {"TANGO_HOST": relay.host}
        plant, alarms = watching(site, smtp, StateURL=url, env=env)
        standby = standing_by(site, **env)
        relay.is_up = False
        alarms.process.freeze()
        wait_for(lambda: "waiting for the Tango database" in standby.output)
        if first_back == "server":
            alarms.process.thaw()
            wait_for(lambda: standby.output.count("standing by for") == 2)
        else:
            relay.is_up = True
        plant.set(b=9.0)
        wait_for(lambda: "B ALARM" in subjects(smtp))
        assert ("taking over" in standby.output) == (first_back == "database")
        assert (alarms.process.popen.poll(), standby.popen.poll()) == (None, None)


def test_the_standby_takes_over_from_a_server_whose_cycle_has_stalled(site, smtp, url):
    plant, alarms = watching(site, smtp, StateURL=url)
    alarms.process.stop()
    alarms.process.command[:3] = [sys.executable, "-c", STALLING]
    alarms.process.start()
    alarms.connect()
    standing_by(site)
    (site.folder / "stall").touch()
    assert alarms.process.popen.wait(60) == 3
    plant.set(b=9.0)
    alarms.connect()
    assert (alarms.reaches("B", "UNACK")["active"], alarms["A"]["state"]) == (True, "ACKED")


@pytest.mark.parametrize("page", ["systemd.md", "serve-the-console.md"])
def test_the_manuals_systemd_unit_is_valid(tmp_path, page):
    text = (ROOT / "docs/how-to" / page).read_text().split("```ini\n")[1].partition("```")[0]
    unit = tmp_path / "pyalarm@vacuum.service"
    unit.write_text(text.replace("/opt/pyalarm/bin", str(Path(sys.executable).parent)))
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


def test_a_standby_follows_a_change_of_state_url(site, smtp, url):
    plant, alarms = watching(site, smtp, StateURL=url)
    standby = standing_by(site)
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute("drop schema if exists moved cascade; create schema moved")
    alarms.edit(StateURL=f"{url}?options=-csearch_path%3Dmoved")
    alarms.says(f"Standby: process {standby.pid} on ")
    alarms.process.freeze()
    plant.set(b=9.0)
    wait_for(lambda: len(smtp.mails) >= 2)
    assert subjects(smtp) == ["A ALARM", "B ALARM"]


def test_a_woken_server_exits_also_if_its_successor_has_another_journal(site, smtp, url):
    plant, alarms = watching(site, smtp, StateURL=url)
    standby = standing_by(site)
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute("drop schema if exists moved cascade; create schema moved")
    site.put(DEVICE, StateURL=f"{url}?options=-csearch_path%3Dmoved")  # and no Init
    wait_for(lambda: "without a lease" in standby.output)
    alarms.process.freeze()
    wait_for(lambda: "Ready to accept request" in standby.output)
    alarms.process.thaw()
    assert alarms.process.popen.wait(30) == 3
    plant.set(b=9.0)
    alarms.reaches("B", "UNACK")


def test_a_device_outside_postgresql_is_reported_and_stops_no_standby(site, url):
    _, local = site.many(2, lambda n: {"AlarmList": f"A{n}:0"} | ({} if n else {"StateURL": url}))
    local.says("Standby: one would lose this device's state")
    standby = site.run("second", [*ALARM_SERVER, "many", "--standby", *LOOPBACK])
    wait_for(lambda: "standing by for" in standby.output)
    assert f"which {local.name} lacks, so a takeover loses its state" in standby.output


def test_the_lease_in_a_database_that_is_left_is_dropped(site, url):
    alarms = site.alarms(AlarmList="A:False", StateURL=url)
    alarms.says("Standby: none")
    alarms.edit(StateURL=f"sqlite:///{site.folder}/journal")
    table = LeaseTable(url, "PyAlarm/lab_ct_alarms")
    assert wait_for(lambda: table.stand_by().is_released)
    table.release()
    assert "Standby" not in alarms.Status()


def test_restart_server_waits_for_postgresql_and_keeps_the_lease(site, smtp, url):
    with relay_to(url) as (relay, relayed):
        plant, alarms = watching(site, smtp, StateURL=relayed)
        alarms.process.stop()
        alarms.process.command.insert(4, "--standby")
        alarms.crash_and_restart()
        wait_for(lambda: alarms.process.output.count("Ready to accept request") == 2)
        relay.is_up = False
        alarms.says("PostgreSQL does not answer")
        site.proxy("dserver/PyAlarm/lab_ct_alarms").RestartServer()
        plant.set(b=9.0)
        wait_for(lambda: "B ALARM" in subjects(smtp))
        assert "starting again" not in alarms.process.output
        relay.is_up = True
        wait_for(lambda: alarms.process.output.count("Ready to accept request") == 3)
        alarms.connect()
        assert alarms.reaches("B", "UNACK")
