"""Workloads for the journal and the standby, on SQLite and on a PostgreSQL of their own."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator

import psycopg

from benchmarks.stage import OURS, Row, empty_site, timed
from pyalarm.demo.sandbox import ALARM_SERVER, LOOPBACK, Sandbox, wait_for
from pyalarm.journal.entries import Entry
from pyalarm.journal.store import Store
from support.debian import PostgreSQL

_DEVICE, _SERVER = "b/alarms/0", "PyAlarm/bench"
_EVENTS, _DAYS = 1_000_000, 29


def _fill(url: str) -> None:
    """One alarm that has chattered for a month, as a server without the limit stored it."""
    store, now = Store(url), time.time()
    store.prepare()
    common = dict.fromkeys(("area", "text", "user", "comment"), "")
    common |= {"device": _DEVICE, "tag": "A0", "priority": "WARNING", "level": "MINOR"}
    common |= {"cleared": False, "values": {"b/m/0/v0": 9.0}, "tripped": ["b/m/0/v0"]}
    kinds = [{"event": "REACTIVATED", "state": "UNACK"}, {"event": "RECOVERED", "state": "RTNUN"}]
    for first in range(1, _EVENTS, 10_000):
        events = {}
        for seq in range(first, first + 10_000):
            at = now - _DAYS * 86_400 * (1 - seq / _EVENTS)
            events[seq] = common | kinds[seq % 2] | {"seq": seq, "time": at, "since": at}
        store.write({_DEVICE: Entry(events=events, notes={"seq": _EVENTS})})
    store.close()


def _start(site: Sandbox) -> None:
    site.serve(_SERVER)
    wait_for(lambda: site.proxy(_DEVICE).LastUpdate)


def _history_rows(name: str, url: str) -> Iterator[Row]:
    with empty_site() as site:
        site.define(_SERVER, {_DEVICE: {"AlarmList": "A0:False", "StateURL": url}})
        figures = {"start with no history, ms": timed(lambda: _start(site))}
        site.processes[-1].stop()
        _fill(url)
        figures["start, ms"] = timed(lambda: _start(site))
        device, month = site.proxy(_DEVICE), {"since": time.time() - 30 * 86_400}
        pages = (month, month | {"before": _EVENTS // 2}, month | {"tag": "A0", "before": 5000})
        figures["slowest page of 1,000, ms"] = max(
            timed(lambda page=page: device.History(json.dumps(page))) for page in pages
        )
        command = [sys.executable, "-m", "pyalarm.cli.main", "kpi", "--since", "30d", "--json"]
        started = time.monotonic()
        with subprocess.Popen(command, env=site.env, stdout=subprocess.PIPE) as kpi:
            assert json.load(kpi.stdout)["activations"] == _EVENTS // 2
            usage = os.wait4(kpi.pid, 0)[2]
        figures["`kpi --since 30d`, s"] = time.monotonic() - started
        figures["its memory, MB"] = usage.ru_maxrss / 1000
    for what, figure in figures.items():
        yield f"A million events in {name}: {what}", {OURS: figure}


def history() -> Iterator[Row]:
    with empty_site() as site, PostgreSQL() as postgresql:
        yield from _history_rows("SQLite", f"sqlite:///{site.folder}/journal")
        postgresql.start()
        yield from _history_rows("PostgreSQL", postgresql.create_database("history"))


def standby() -> Iterator[Row]:
    """From a freeze until the standby answers for the device, having run a cycle."""
    with empty_site() as site, PostgreSQL() as postgresql:
        postgresql.start()
        url = postgresql.create_database("standby")
        site.define(_SERVER, {_DEVICE: {"AlarmList": "A0:False", "StateURL": url}})
        active, delays = site.serve(_SERVER), []
        for turn in range(5):
            device = site.proxy(_DEVICE)
            waiting = site.run(f"standby{turn}", [*ALARM_SERVER, "bench", "--standby", *LOOPBACK])
            wait_for(lambda device=device: "is ready" in device.Status())
            time.sleep(turn / 10)
            active.freeze()
            started = time.monotonic()
            wait_for(lambda p=waiting: site.database.tango.get_device_info(_DEVICE).pid == p.pid)
            wait_for(lambda: site.proxy(_DEVICE).LastUpdate)
            delays.append(time.monotonic() - started)
            active.kill()
            active = waiting
        yield "Takeover after a freeze, worst of 5, s", {OURS: max(delays)}
        active.stop()
        names = [f"b/alarms/{n}" for n in range(150)]
        site.define(_SERVER, {name: {"AlarmList": "A0:True", "StateURL": url} for name in names})
        site.serve(_SERVER)
        site.proxy(names[-1])
        command = [sys.executable, "-m", "pyalarm.cli.main", "history"]
        subprocess.run(command, env=site.env, check=True, capture_output=True)
        with psycopg.connect(url) as database:
            query = "select count(*) from pg_stat_activity where application_name ~ '^pyalarm'"
            [connections] = database.execute(query).fetchone()
        yield "150 devices: connections to PostgreSQL", {OURS: connections}
