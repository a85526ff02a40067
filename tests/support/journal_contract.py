"""What a journal must do, on whichever database the `url` fixture names."""

import contextlib
import time

import pytest
from sqlalchemy import text

from pyalarm.demo.sandbox import wait_for
from pyalarm.journal.connection import JournalError, connect, parse_url
from pyalarm.journal.copying import copy_journal
from pyalarm.journal.entries import Entry, HistoryFilter, Letter
from pyalarm.journal.recorder import Recorder
from pyalarm.journal.store import Store


def event(seq, tag="A", at=None):
    return {"seq": seq, "time": at or seq, "tag": tag, "cleared": seq % 2 == 0, "comment": "Ω\0"}


def opened(url, device="a/b/c"):
    store = Store(url, device)
    try:
        store.load()
    except Exception:
        store.close()
        raise
    return contextlib.closing(store)


def execute(url, statement):
    engine = connect(parse_url(url))
    with engine.begin() as connection:
        connection.execute(text(statement))
    engine.dispose()


ENTRY = Entry(
    states={"a": {"phase": "UNACK"}, "b": {"phase": "SHLVD"}},
    events=[event(1), event(2), event(3, "B")],
    outbox={"y": Letter(2, {"id": "y"}, started=True), "x": Letter(1, {"id": "x"})},
    notes={"seq": 3},
)


class JournalContract:
    def test_what_is_written_comes_back_to_its_own_device_and_writing_twice_is_harmless(self, url):
        with opened(url) as store:
            store.write(ENTRY)
            store.write(ENTRY)
        with opened(url, "A/B/C") as store, opened(url, "a/b/d") as other:
            stored = store.load()
            assert (stored.states, stored.notes, stored.cleared) == (
                ENTRY.states,
                {"seq": 3},
                [event(2)],
            )
            assert stored.letters == [ENTRY.outbox["x"], ENTRY.outbox["y"]]
            assert (other.load().states, other.history(HistoryFilter())) == ({}, [])
            store.write(Entry(states={"a": None}, outbox={"x": None}))
            assert (list(store.load().states), len(store.load().letters)) == (["b"], 1)

    def test_an_entry_is_stored_whole_or_not_at_all(self, url):
        with opened(url) as store:
            execute(url, "drop table pyalarm_outbox")
            with pytest.raises(Exception, match="pyalarm_outbox"):
                store.write(ENTRY)
            assert store.history(HistoryFilter()) == []

    @pytest.mark.parametrize(
        ("wanted", "numbers"),
        [
            ({}, [3, 2, 1]),
            ({"tag": "a"}, [2, 1]),
            ({"since": 2, "until": 2}, [2]),
            ({"limit": 1, "before": 3}, [2]),
        ],
    )
    def test_history_is_filtered_and_newest_first(self, url, wanted, numbers):
        with opened(url) as store:
            store.write(ENTRY)
            assert [found["seq"] for found in store.history(HistoryFilter(**wanted))] == numbers

    def test_old_history_is_pruned(self, url):
        with contextlib.closing(Recorder(url, "a/b/c", print)) as recorder:
            recorder.start()
            assert recorder.wait(
                recorder.submit(Entry(events=[event(1), event(2, at=time.time())]))
            )
            recorder.keep_history_for(86_400)
            wait_for(lambda: [found["seq"] for found in recorder.history(HistoryFilter())] == [2])

    def test_a_newer_format_is_refused(self, url):
        with opened(url):
            execute(url, "update pyalarm_format set version = 2")
        with pytest.raises(JournalError, match="version 2, newer"):
            opened(url)

    def test_a_damaged_row_costs_only_itself(self, url):
        with opened(url) as store:
            store.write(ENTRY)
            execute(url, "update pyalarm_states set state = '{' where tag = 'a'")
            assert (list(store.load().states), store.load().unreadable) == (["b"], 1)

    def test_a_sqlite_journal_is_copied_whole_and_overwrites_only_on_request(self, url, tmp_path):
        source = f"sqlite:///{tmp_path}/source"
        with opened(source) as store:
            store.write(ENTRY)
            expected = store.load()
        assert copy_journal(source, url) == {"a/b/c": 8}
        with pytest.raises(JournalError, match="already holds a/b/c"):
            copy_journal(source, url)
        copy_journal(source, url, replace=True)
        with opened(url) as store:
            assert store.load() == expected
