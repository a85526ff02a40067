"""What a journal must do, on whichever database the `url` fixture names."""

import contextlib
import itertools
import json
import random
import time
from functools import partial
from unittest.mock import patch

import pytest
from sqlalchemy import text

from pyalarm.concurrency.tasks import Scheduler
from pyalarm.demo.sandbox import wait_for
from pyalarm.journal import fates, history, stamps, timeline
from pyalarm.journal.connection import JournalError, connect, parse_url
from pyalarm.journal.copying import copy_journal
from pyalarm.journal.device_journal import DeviceJournal
from pyalarm.journal.entries import Entry
from pyalarm.journal.history import HistoryFilter
from pyalarm.journal.journals import Journals
from pyalarm.journal.store import Store

DEVICE = "a/b/c"


def event(seq=0, tag="A", at=None, kind="ALARM"):
    fields = {"seq": seq, "time": at or seq, "tag": tag, "event": kind}
    return fields | {"cleared": seq % 2 == 0, "comment": "Ω\0"}


def opened(url):
    store = Store(url)
    try:
        store.prepare()
    except Exception:
        store.close()
        raise
    return contextlib.closing(store)


@contextlib.contextmanager
def running(url, *devices, on_open=print):
    """Each device's journal, with its writer at work."""
    with contextlib.closing(Scheduler()) as scheduler:
        journals = Journals(scheduler)
        parts = [DeviceJournal(journals, url, device, on_open) for device in devices or [DEVICE]]
        journals.wait_until_loaded()
        for part in parts:
            part.resume(part.take_content())
        yield parts
        journals.close()


def page(store, device=DEVICE, **wanted):
    texts = store.read(partial(history.page, device=device, wanted=HistoryFilter(**wanted)))
    return list(map(json.loads, texts))


def numbers(journal, **wanted):
    return [json.loads(found)["seq"] for found in journal.history(HistoryFilter(**wanted))]


def execute(url, statement):
    engine = connect(parse_url(url))
    with engine.begin() as connection:
        connection.execute(text(statement))
    engine.dispose()


ENTRY = Entry(
    states={"a": {"phase": "UNACK"}, "b": {"phase": "SHLVD"}},
    events={1: event(1), 2: event(2), 3: event(3, "B")},
    outbox={
        "y": {"id": "y", "position": 2, "started": True},
        "x": {"id": "x", "position": 1, "started": False},
    },
    notes={"seq": 3},
)


class JournalContract:
    def test_what_is_written_comes_back_to_its_own_device_and_writing_twice_is_harmless(self, url):
        with opened(url) as store:
            store.write({DEVICE: ENTRY})
            store.write({DEVICE: ENTRY})
        with opened(url) as store:
            stored = store.load(DEVICE)
            assert (stored.states, stored.notes) == (ENTRY.states, {"seq": 3})
            assert stored.messages == [ENTRY.outbox["x"], ENTRY.outbox["y"]]
            assert (store.load("a/b/d").states, page(store, "a/b/d")) == ({}, [])
            store.write({DEVICE: Entry(states={"a": None}, events={3: None}, outbox={"x": None})})
            stored = store.load(DEVICE)
            assert (list(stored.states), len(stored.messages), len(page(store))) == (["b"], 1, 2)
        with running(url, "A/B/C") as [journal]:
            assert journal.cleared() == [event(2)]

    def test_an_entry_is_stored_whole_or_not_at_all(self, url):
        with opened(url) as store:
            execute(url, "drop table pyalarm_outbox")
            with pytest.raises(Exception, match="pyalarm_outbox"):
                store.write({DEVICE: ENTRY})
            assert page(store) == []

    def test_a_start_reads_no_history(self, url):
        with opened(url) as store:
            store.write({DEVICE: ENTRY})
            execute(url, "drop table pyalarm_history")
            assert store.load(DEVICE).states == ENTRY.states

    @pytest.mark.parametrize("few", [5, 1000])
    def test_paging_gives_each_event_once_also_where_the_clock_was_set_back(
        self, url, few, monkeypatch
    ):
        monkeypatch.setattr(history, "_FEW", few)
        pick = random.Random(3).choice
        events = [event(n, pick("AABC"), at=100 + n // 3 - 9 * (n > 60)) for n in range(1, 100)]
        tags = [{}, {"tag": "a"}, {"among": ("b", "c")}]
        times = [{}, {"since": 114}, {"until": 117}, {"since": 105, "until": 122}]
        with opened(url) as store:
            store.write({DEVICE: Entry(events={e["seq"]: e for e in events})})
            store.write({"a/b/other": Entry(events={1: event(1, "Z")})})
            assert store.read(partial(history.all_tags, device=DEVICE)) == ["a", "b", "c"]
            for tag, span in itertools.product(tags, times):
                found = []
                while more := page(
                    store, **tag, **span, limit=7, before=found[-1]["seq"] if found else None
                ):
                    found += more
                expected = [
                    e
                    for e in events
                    if e["tag"].lower() in tag.get("among", tag.get("tag", "abc"))
                    and span.get("since", 0) <= e["time"] <= span.get("until", 999)
                ]
                expected.sort(key=lambda e, span=span: (e["time"] * bool(span), e["seq"]))
                assert found == expected[::-1]

    def test_old_history_is_pruned(self, url):
        with running(url) as [journal]:
            assert journal.wait(journal.submit(Entry(), [event(1), event(at=time.time())]))
            journal.keep_history_for(86_400)
            wait_for(lambda: numbers(journal) == [2])

    def test_chatter_is_bounded_and_still_counted(self, url):
        with running(url) as [journal]:
            for number in range(1000):
                kind = ("ALARM", "RECOVERED")[number % 2]
                ticket = journal.submit(Entry(), [event(at=1, kind=kind)])
                assert number % 50 or journal.wait(ticket)
            assert journal.wait(journal.submit(Entry(), [event(tag="CALM")]))
            calm, last, *earlier = map(json.loads, journal.history(HistoryFilter()))
            assert (calm["seq"], last["seq"], last["event"]) == (1001, 1000, "RECOVERED")
            assert len(earlier) + sum(last["skipped"].values()) + 1 == 1000
            assert len(earlier) < 110
            assert journal.chattering == {"A": 1000 - len(earlier)}

    @pytest.mark.parametrize("is_idle", [False, True])
    def test_what_a_successor_has_written_is_never_overwritten(self, url, is_idle):
        with running(url, "a/b/moved", "a/b/stays") as [moved, stays]:
            assert moved.wait(moved.submit(Entry(), [event()]))
            with opened(url) as store:
                store.write({"a/b/moved": Entry(notes={"stamp": [time.time_ns(), "b 7"]})})
            wait_for(lambda: moved.problem or not is_idle)
            refused = moved.submit(Entry(), [event()])
            assert stays.wait(stays.submit(Entry(), [event()]))
            assert (moved.wait(refused), moved.successor, numbers(moved)) == (False, "b 7", [1])

    def test_a_busy_predecessor_can_write_nothing_once_a_device_is_loaded(self, url):
        with contextlib.closing(Scheduler()) as scheduler, opened(url) as store:
            store.write({DEVICE: Entry(notes={"stamp": [1, "b 7"]})})
            journals = Journals(scheduler)
            journal = DeviceJournal(journals, url, DEVICE, print)
            journals.wait_until_loaded()
            as_predecessor = patch.object(stamps, "this_process", lambda: "b 7")
            with as_predecessor, pytest.raises(stamps.ChangedError):
                store.write({DEVICE: ENTRY}, {DEVICE: stamps.Stamp(1, "b 7")})
            journal.resume(journal.take_content())
            assert journal.wait(journal.latest_ticket)
            journals.close()

    def test_a_commit_that_only_seemed_to_fail_is_not_taken_for_another_server(self, url):
        with running(url) as [journal], opened(url) as store:
            assert journal.wait(journal.submit(Entry()))
            store.write({DEVICE: ENTRY}, {DEVICE: journal._place.backlog.stamp})
            assert journal.wait(journal.submit(Entry()))

    def test_a_copy_over_a_running_device_is_told_and_its_messages_stay_unsent(self, url, tmp_path):
        source, reopened = f"sqlite:///{tmp_path}/source", []
        with opened(source) as store:
            store.write({DEVICE: ENTRY})
        with running(url, on_open=reopened.append) as [journal], opened(url) as store:
            assert journal.wait(journal.submit(Entry()))
            copy_journal(source, url, replace=True)
            [stored] = wait_for(lambda: reopened)
            assert ("gone back" in journal.loss, stored.messages) == (True, [])
            journal.resume(stored)
            ticket = journal.submit(Entry(), [event()])
            wait_for(lambda: journal.has_stored(ticket))
            assert (numbers(journal), store.load(DEVICE).messages) == ([4, 3, 2, 1], [])

    def test_rows_that_the_database_refuses_harm_no_other_device(self, url):
        with running(url, "a/b/bad", "a/b/good") as [bad, good]:
            bad.submit(Entry(outbox={"x": {"position": None, "started": False}}))
            assert good.wait(good.submit(Entry(), [event()]))
            wait_for(lambda: "position" in (bad.problem or ""))
            assert good.wait(good.submit(Entry(), [event()]))
            bad.submit(Entry(outbox={"x": None}), [event()])
            wait_for(lambda: bad.problem is None)
            assert (numbers(good), numbers(bad), good.problem) == ([2, 1], [1], None)

    def test_a_long_backlog_is_written_in_order_once_the_journal_works(self, url):
        with running(url) as [journal]:
            execute(url, "alter table pyalarm_notes rename to away")
            events = [event(tag=f"A{n}") for n in range(12_000)]
            assert not journal.wait(journal.submit(Entry(states={"a": {"n": 1}}), events))
            execute(url, "alter table away rename to pyalarm_notes")
            wait_for(lambda: journal.problem is None and journal.wait(journal.submit(Entry())))
            assert numbers(journal, limit=20_000) == list(range(12_000, 0, -1))

    def test_a_newer_format_is_refused(self, url):
        with opened(url):
            execute(url, "update pyalarm_format set version = 2")
        with pytest.raises(JournalError, match="version 2, newer"):
            opened(url)

    def test_a_damaged_row_costs_only_itself(self, url):
        with opened(url) as store:
            store.write({DEVICE: ENTRY})
            execute(url, "update pyalarm_states set state = '{' where tag = 'a'")
            stored = store.load(DEVICE)
            assert (list(stored.states), stored.unreadable) == (["b"], 1)

    def test_one_device_of_a_shared_journal_is_copied_alone(self, url, tmp_path):
        source = f"sqlite:///{tmp_path}/source"
        with opened(source) as old, opened(url) as new:
            old.write({DEVICE: ENTRY, "has/moved/before": ENTRY})
            new.write({"has/moved/before": Entry(states={"a": {"is": "newer"}})})
            for replace in (False, True):
                assert copy_journal(source, url, replace, only=DEVICE) == {DEVICE: 8}
            assert new.load("has/moved/before").states == {"a": {"is": "newer"}}
        with pytest.raises(JournalError, match="holds nothing of no/such/one"):
            copy_journal(source, url, replace=True, only="no/such/one")

    def test_a_mistaken_tag_of_kilobytes_stops_no_write(self, url):
        tag = random.Random(1).randbytes(4000).hex()
        with running(url) as [journal]:
            entry = Entry(states={tag: {"n": 1}, "a": {"n": 2}}, notes={tag: 1})
            assert journal.wait(journal.submit(entry, [event(tag=tag)]))
            assert numbers(journal, tag=tag) == [1]
        with opened(url) as store:
            assert store.load(DEVICE).states["a"] == {"n": 2}

    def test_a_sqlite_journal_is_copied_whole_and_overwrites_only_on_request(self, url, tmp_path):
        source = f"sqlite:///{tmp_path}/source"
        with opened(source) as store:
            store.write({DEVICE: ENTRY})
            expected = store.load(DEVICE), page(store)
        assert copy_journal(source, url) == {DEVICE: 8}
        with pytest.raises(JournalError, match="already holds a/b/c"):
            copy_journal(source, url)
        copy_journal(source, url, replace=True)
        with opened(url) as store:
            assert (store.load(DEVICE), page(store)) == expected

    def test_a_timeline_holds_what_figures_need_in_pages_and_no_fates(self, url):
        common = {"state": "UNACK", "priority": "ALARM", "area": 'É "x"', "cleared": False}
        kinds = ["ALARM", "RECOVERED", "ACKNOWLEDGED", "RECOVERED", "RECOVERED"]
        events = {
            n: common | event(n, kind=kind) | {"cleared": n == 5} for n, kind in enumerate(kinds, 1)
        }
        events[3]["comment"], events[4]["skipped"] = "below MinPriority", {"ALARM": 7}
        [events[-1]] = fates.rows({"to": "a@x.org", "time": 2}, [fates.Subject("A", 1, "ALARM")])
        with opened(url) as store, patch.object(timeline, "_ROWS_AT_ONCE", 2):
            store.write({DEVICE: Entry(events=events)})
            first, last = (
                store.read(partial(timeline.page, device=DEVICE, since=s, until=9)) for s in (0, 3)
            )
            told = store.read(partial(fates.read, device=DEVICE, times=[1]))
            listed = store.read(partial(history.page, device=DEVICE, wanted=HistoryFilter(since=0)))
        assert (first["times"], first["next"], last["next"]) == ("1000000", 3, None)
        assert first["kinds"] == [
            common | {"tag": "A", "event": "ALARM", "skipped": {}, "is_automatic": False}
        ]
        facts = [(k["is_automatic"], k["skipped"], k["cleared"]) for k in last["kinds"]]
        assert facts == [(True, {}, False), (False, {"ALARM": 7}, False), (False, {}, True)]
        assert (len(listed), told) == (5, [(("A", 1, "ALARM"), {"to": "a@x.org", "time": 2})])
