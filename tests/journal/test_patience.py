"""What a server concludes when it wakes from a freeze."""

import math
from types import SimpleNamespace

import pytest

from pyalarm.concurrency import patience
from pyalarm.concurrency.patience import Patience
from pyalarm.journal import lease
from pyalarm.journal.connection import JournalError


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=100.0, freezes=[])

    def wait(seconds):
        clock.now += clock.freezes.pop() if clock.freezes else seconds

    clock.monotonic, clock.wait = lambda: clock.now, wait
    monkeypatch.setattr(patience, "time", clock)
    monkeypatch.setattr(lease, "time", clock)
    return clock


def test_a_wait_runs_out_in_its_time_and_waits_share_it(clock):
    shared = Patience(2)
    assert [shared.wait_for(clock, bool) for _ in range(3)] == [False] * 3
    assert clock.now == 102


def test_a_freeze_leaves_time_for_the_answer(clock):
    clock.freezes.append(60)
    assert Patience(2).wait_for(clock, lambda: clock.now >= 161)


def test_a_renewal_that_fails_across_a_freeze_is_repeated_before_anything_is_sent(clock):
    tenant = lease.Tenant("PyAlarm/a", lambda: True, lambda: False, print)
    scheduler = SimpleNamespace(task=lambda *_: None)
    held = lease.Lease("postgresql://127.0.0.1:1/none", tenant, scheduler)
    verdicts = []
    held._attempt, held._set_verdict = lambda *_: clock.wait(1.5), verdicts.append
    held._step()
    held._step()
    verdicts.clear()
    clock.freezes += [9, 9]
    assert (held._step() <= clock.now, verdicts) == (True, [])
    held._step()  # a server that always crawls must still send while PostgreSQL is away
    assert verdicts == [clock.now]


def test_a_write_that_finds_the_lease_gone_stops_all_sending(clock):
    scheduler = SimpleNamespace(task=lambda *_: SimpleNamespace(wake=bool))
    held = lease.Lease("postgresql://127.0.0.1:1/none", lease.Tenant("a", *[bool] * 3), scheduler)
    verdicts = []
    held.table.lock_if_ours, held._set_verdict = lambda connection: False, verdicts.append
    with pytest.raises(JournalError, match="lost its lease"):
        held.fence(None)
    assert verdicts == [-math.inf]
