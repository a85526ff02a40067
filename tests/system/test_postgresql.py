import psutil
import psycopg
import pytest
import tango

from pyalarm.demo.sandbox import wait_for
from support.cli import alarmctl
from support.debian import PostgreSQL, pgbouncer
from support.journal_contract import JournalContract
from support.released_journal import FOLDER, assert_it_opens_whole
from support.servers import relay_to
from support.site import DEVICE
from support.standby import second, subjects, watching

FAULT = tango.DevState.FAULT


class TestPostgreSQL(JournalContract):
    pass


def test_a_journal_of_format_1_opens_whole(site, smtp, url):
    with psycopg.connect(url) as database:
        database.execute((FOLDER / "postgresql.sql").read_text())
    assert_it_opens_whole(site, smtp, url)


def test_a_journal_is_copied_and_the_device_moves_to_another_host(site, smtp, url):
    smtp.stop()
    _, alarms = watching(site, smtp)
    assert "stop lab/ct/alarms first" in alarmctl("copy-journal", DEVICE, url, site=site, status=1)
    refused = second(site, "--standby")
    assert (refused.popen.wait(60), "needs a postgresql:// StateURL" in refused.output) == (1, True)
    alarms.process.stop()
    alarmctl("copy-journal", DEVICE, url, site=site)
    site.put(DEVICE, StateURL=url)
    smtp.start()
    second(site)
    alarms.connect()
    alarms.settle()
    assert (alarms["A"]["state"], alarms.story("A")) == ("ACKED", ["ALARM", "ACKNOWLEDGED"])
    assert subjects(smtp) == ["A ALARM"]


def test_alarms_go_out_while_postgresql_is_away_and_the_journal_catches_up(
    site, smtp, postgresql, url
):
    plant, alarms = watching(site, smtp, StateURL=url)
    standby = second(site, "--standby")
    wait_for(lambda: "standing by for" in standby.output)
    postgresql.stop()
    plant.set(b=9.0)
    wait_for(lambda: subjects(smtp) == ["A ALARM", "B ALARM"] and plant.report("calls"))
    assert alarms.State() == FAULT
    wait_for(lambda: "PostgreSQL does not answer" in standby.output)
    postgresql.start()
    wait_for(lambda: alarms.State() != FAULT and standby.output.count("standing by for") == 2)
    assert (alarms.story("B"), alarms.process.popen.poll()) == (["ALARM"], None)


def test_a_server_that_starts_without_postgresql_takes_its_state_back_later(
    site, smtp, postgresql, url
):
    plant, alarms = watching(site, smtp, StateURL=url)
    plant.set(a=0.0)
    alarms.reaches("A", "RTNUN")
    postgresql.stop()
    alarms.crash_and_restart()
    plant.set(b=9.0)
    wait_for(lambda: "B ALARM" in subjects(smtp))
    postgresql.start()
    alarms.reaches("A", "RTNUN")
    alarms.settle()
    assert [event["tag"] for event in alarms.history()] == ["B", "A", "A", "A"]
    assert (subjects(smtp), plant.report("calls")) == (["A ALARM", "B ALARM"], [["Stop"]])


def test_150_devices_share_a_few_connections_and_threads_and_a_restart_repeats_nothing(site, url):
    plant = site.plant(v=9.0)
    common = {"StateURL": url, "GlobalReceivers": "ACTION(alarm:command,t/m/1/Say,$TAG)"}
    devices = site.many(
        150, lambda n: common | {"AlarmList": f"A{n}:t/m/1/v > 5", "PollingPeriod": 1}
    )
    wait_for(lambda: len(plant.report("calls")) == 150)
    assert len(alarmctl("history", "--limit", 200, "--json", site=site)) == 150
    wait_for(lambda: not any(device.PendingMessages for device in devices))
    devices[0].cycles()
    with psycopg.connect(url) as database:
        query = "select count(*) - 1 from pg_stat_activity where datname = current_database()"
        assert database.execute(query + " and backend_type = 'client backend'").fetchone()[0] <= 4
    devices[0].crash_and_restart()
    for device in devices:
        device.connect()
    devices[0].cycles()
    assert {device.State().name for device in devices} == {"ALARM"}
    assert len(plant.report("calls")) == 150
    assert psutil.Process(devices[0].process.pid).num_threads() < 100


def test_a_silent_postgresql_is_waited_for_once_and_stored_disablings_come_back(site, url):
    plant = site.plant(v=9.0)
    with relay_to(url) as (relay, relayed):
        devices = site.many(40, lambda n: {"StateURL": relayed, "AlarmList": f"A{n}:t/m/1/v > 5"})
        first, last = devices[0], devices[-1]
        first.Disable(["A0", "for now", "1h"])
        last.Disable(["A39", "for good"])
        devices[1].Disable(["A1", "until it is enabled"])
        until = first["A0"]["disabled_until"]
        relay.is_silent = True
        first.crash_and_restart()  # a wait for each device would outlast the test's patience
        last.connect()
        last.reaches("A39", "SHLVD")  # by the copy in the Tango database
        devices[2].connect()
        devices[2].reaches("A2", "UNACK")
        assert last.State() == FAULT
        devices[1].connect()
        with pytest.raises(tango.DevFailed, match="would not survive a restart"):
            devices[1].Enable("A1")
        relay.is_silent = False
        assert first.reaches("A0", "SHLVD")["disabled_until"] == pytest.approx(until, abs=1)
        assert last.reaches("A39", "SHLVD")["disabled_until"] is None
        wait_for(lambda: FAULT not in (last.State(), devices[1].State()))
        assert devices[1]["A1"]["state"] == "UNACK"
        first.crash_and_restart()
        last.connect()
        last.cycles()
        assert (last["A39"]["state"], plant.report("calls")) == ("SHLVD", [])


def test_behind_pgbouncer_the_standby_takes_over_and_no_setting_leaks(site, smtp, url):
    with pgbouncer(url) as pooled:
        plant, alarms = watching(site, smtp, StateURL=pooled)
        standby = second(site, "--standby")
        wait_for(lambda: "standing by for" in standby.output)
        for _ in range(10):  # psycopg would prepare a statement at its sixth use
            alarms.Disable(["B", "for now"])
            alarms.Enable("B")
        with psycopg.connect(pooled, autocommit=True, prepare_threshold=None) as other:
            assert {other.execute("show enable_sort").fetchone() for _ in range(4)} == {("on",)}
        alarms.process.freeze()
        plant.set(b=9.0)
        wait_for(lambda: plant.report("calls"), what="the standby's action")
        alarms.process.kill()
        alarms.reaches("A", "ACKED")
        assert (len(alarms.story("B")), alarms.State()) == (21, tango.DevState.ALARM)


def test_of_a_cluster_the_primary_is_used_also_after_a_failover(site, smtp):
    def has_event(server, count):
        with psycopg.connect(f"postgresql://pyalarm@{server.address}/alarms") as database:
            events = database.execute("select count(*) from pyalarm_history where seq > 0")
            return events.fetchone() == (count,)

    with PostgreSQL() as primary:
        primary.start()
        primary.create_database("alarms")
        with PostgreSQL(replica_of=primary) as replica:
            replica.start()
            cluster = f"postgresql://pyalarm:p/w%@{replica.address},{primary.address}/alarms"
            plant, alarms = watching(site, smtp, StateURL=cluster)
            alarms.settle()
            wait_for(lambda: has_event(replica, 2))
            primary.stop()
            replica.promote()
            plant.set(b=9.0)
            wait_for(lambda: has_event(replica, 3) and alarms.State() != FAULT)
            alarms.crash_and_restart()
            assert alarms.reaches("A", "ACKED")["acknowledged"]
