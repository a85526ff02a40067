import psycopg
import pytest
import tango

from pyalarm.demo.sandbox import ALARM_SERVER, LOOPBACK, wait_for
from support.cli import alarmctl
from support.journal_contract import JournalContract
from support.released_journal import FOLDER, assert_it_opens_whole
from support.site import DEVICE

FAULT = tango.DevState.FAULT


class TestPostgreSQL(JournalContract):
    pass


def test_a_journal_of_format_1_opens_whole(site, smtp, url):
    with psycopg.connect(url) as database:
        database.execute((FOLDER / "postgresql.sql").read_text())
    assert_it_opens_whole(site, smtp, url)


def watching(site, smtp, **properties):
    plant = site.plant(a=9.0, b=0.0)
    alarms = site.alarms(
        AlarmList=["A:t/m/1/a > 5", "B:t/m/1/b > 5"],
        AlarmReceivers=["A:ops@example.org", "B:ops@example.org,ACTION(alarm:command,t/m/1/Stop)"],
        MailMethod=smtp.method,
        **properties,
    )
    alarms.reaches("A", "UNACK")
    alarms.Acknowledge(["A", "seen"])
    return plant, alarms


def subjects(smtp):
    return [mail.subject for mail in smtp.mails]


def second(site, *flags):
    command = [*ALARM_SERVER, "lab_ct_alarms", *flags, *LOOPBACK]
    return site.run("second", command, {"XDG_STATE_HOME": str(site.folder / "other-host")})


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


@pytest.mark.parametrize("fate", ["kill", "freeze", "stop"])
def test_the_standby_takes_over_and_a_woken_server_does_nothing(site, smtp, url, fate):
    plant, alarms = watching(site, smtp, StateURL=url)
    standby = second(site, "--standby")
    wait_for(lambda: "standing by for" in standby.output)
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


def test_a_second_server_without_the_flag_is_refused(site, smtp, url):
    _, alarms = watching(site, smtp, StateURL=url)
    refused = second(site)
    assert (refused.popen.wait(60), "is already run by process" in refused.output) == (1, True)
    assert alarms["A"]["state"] == "ACKED"


def test_a_standby_leaves_a_running_server_alone_that_has_no_lease_yet(site, smtp, url):
    _, alarms = watching(site, smtp)
    alarms.edit(StateURL=url)
    standby = second(site, "--standby")
    wait_for(lambda: "standing by for a server without a lease" in standby.output)
    alarms.process.kill()
    wait_for(lambda: "taking over" in standby.output)
    alarms.reaches("A", "ACKED")
