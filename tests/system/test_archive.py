"""HDB++ on real MariaDB and PostgreSQL servers, found through pyhdbpp."""

import shlex
import time

import psycopg
import pytest

from support.cli import alarmctl
from support.debian import PostgreSQL, mariadb
from support.recordings import hovering

START = int(time.time()) - 100_000
NAMES = ("t/m/1/p", "t/m/1/p2", "t/m/1/state", "t/m/1/wave")
KINDS = ("scalar_devdouble", "scalar_devdouble", "scalar_devstate", "array_devdouble")
ALARMS = ["P:t/m/1/p > 5", "HOT:t/m/1/p2 > 26", "S:t/m/1 == FAULT", "W:max(t/m/1/wave) > 5"]


def archive_sql(is_mariadb):
    """The columns that HDB++'s two schemas have, and some rows."""
    kind, at = (
        ("timestamp(6) null", "from_unixtime") if is_mariadb else ("timestamptz", "to_timestamp")
    )
    tables = [f"att_{each}{'_ro' * is_mariadb}" for each in KINDS]
    lines = [
        "create table att_conf_data_type (att_conf_data_type_id int, data_type text)",
        "create table att_conf (att_conf_id int, att_name text, "
        + ("att_conf_data_type_id int)" if is_mariadb else "table_name text)"),
        "create table att_history_event (att_history_event_id int, event text)",
        f"create table att_history (att_conf_id int, {'event_' * (not is_mariadb)}time {kind},"
        " att_history_event_id int)",
        "insert into att_history_event values (3, 'start'), (4, 'stop')",
        f"insert into att_history values (0, {at}({START + 90_000}), 4), (0, {at}({START + 5}), 3)",
    ]
    for table in dict.fromkeys(tables):
        value = "smallint" if "state" in table else "double precision"
        value += (", idx int" if is_mariadb else "[]") * ("array" in table)
        lines.append(
            f"create table {table} (att_conf_id int, data_time {kind}, quality smallint,"
            f" att_error_desc_id int, value_r {value})"
        )
    rows = [
        # The last value before the period, one of the quality ALARM, an invalid one and an error.
        [
            (-5000, 0, 1),
            (100, 2, 9),
            (200, 1, "null"),
            (300, 0, 1),
            (400, "null", "null"),
            (500, 0, 1),
        ],
        [(second, 0, value) for second, value in enumerate(hovering().round(3))],
        [(0, 0, 0), (600, 0, 8)],
        [(0, 0, "1, 0"), (700, 0, "1, 0"), (700, 0, "7, 1")]
        if is_mariadb
        else [(0, 0, "'{1}'"), (700, 0, "'{1,7}'")],
    ]
    for number, (name, table, own) in enumerate(zip(NAMES, tables, rows, strict=True)):
        place = number if is_mariadb else f"'{table}'"
        lines.append(f"insert into att_conf_data_type values ({number}, '{table[4:]}')")
        lines.append(
            f"insert into att_conf values ({number}, 'tango://db.x.org:10000/{name}', {place})"
        )
        values = (
            f"({number}, {at}({START + second}), {quality},"
            f" {1 if quality == 'null' else 'null'}, {value})"
            for second, quality, value in own
        )
        lines.append(f"insert into {table} values {', '.join(values)}")
    return ";\n".join(lines) + ";"


@pytest.fixture(params=["mariadb.MariaDBReader", "timescaledb.TimescaleDbReader"])
def stop_archive(request, site):
    def announce(login):
        lines = [f"apiclass=pyhdbpp.{request.param}", f"config={login}"]
        site.database.write("HDB++", {"DefaultSchema": ["hdb"], "hdb": lines}, "")

    if request.param.startswith("maria"):
        with mariadb(site.folder, archive_sql(True)) as (port, process):
            announce(f"tango:tango@127.0.0.1:{port}/tango")
            yield process.kill
    else:
        with PostgreSQL() as server:
            server.start()
            with psycopg.connect(server.create_database("hdb")) as connection:
                connection.execute(archive_sql(False))
            announce(f"pyalarm:s3cret@{server.address}/hdb")
            yield server.stop
    site.database.tango.delete_property("HDB++", ["DefaultSchema", "hdb"])


def test_replay_tune_and_why_read_the_archive(site, stop_archive):
    site.alarms(AlarmList=ALARMS, PollingPeriod=1, Latch="none", RethrowState="false")
    alarmctl("export", file := site.folder / "site.yaml", site=site)
    events = alarmctl("replay", file, "--since", START, "--json", site=site)
    assert [(e["time"] - START, e["tag"], e["event"]) for e in events if e["tag"] != "HOT"] == [
        *(
            (100, "P", "ALARM"),
            (200, "P", "FAILED"),
            (300, "P", "RESTORED"),
            (300, "P", "RECOVERED"),
        ),
        *((400, "P", "FAILED"), (500, "P", "RESTORED"), (600, "S", "ALARM"), (700, "W", "ALARM")),
        (90_000, "P", "FAILED"),
    ]
    result = alarmctl("tune", "HOT", "--since", "2d", "--json", site=site)
    assert (result["cures"][0]["raisings"], result["unknown_seconds"] > 150_000) == (2, True)
    alarmctl(*shlex.split(result["cures"][0]["command"])[1:], site=site)
    assert "OnDelay=5" in alarmctl("show", "HOT", site=site)
    assert "with t/m/1/p = 9.0" in alarmctl("why", "P", "--at", START + 150, site=site)
    stop_archive()
    said = alarmctl("tune", "HOT", site=site, status=1)
    assert ("the archive HDB++: it cannot be read" in said, "refused" in said) == (True, True), said
    assert ("s3cret" in said, "tango:tango" in said, said.count("\n")) == (False, False, 1)


def test_a_site_without_an_archive_is_told_so(site):
    site.define("PyAlarm/a", {"a/b/c": {"AlarmList": ALARMS}})
    assert "DefaultSchema" in alarmctl("tune", "HOT", site=site, status=1)
