import contextlib
import sqlite3
from concurrent.futures import ThreadPoolExecutor

import pytest

from pyalarm.demo.sandbox import wait_for
from pyalarm.journal.connection import default_url, parse_url
from pyalarm.journal.entries import Entry
from support.journal_contract import ENTRY, JournalContract, opened, running


@pytest.fixture
def url(tmp_path):
    return f"sqlite:///{tmp_path}/journal"


class TestSQLite(JournalContract):
    pass


def test_the_default_is_one_file_per_database_and_device(monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", "/state")
    assert default_url("db:10000", "A/b_c/d") == "sqlite:////state/pyalarm/db_10000/a+b_c+d.sqlite"


@pytest.mark.parametrize(("damage", "cause"), [(None, "removed"), (b"garbage ", "corrupt")])
def test_an_idle_journal_whose_file_is_lost_begins_anew_and_says_so(url, tmp_path, damage, cause):
    reopened = []
    with running(url, on_open=reopened.append) as [journal]:
        assert journal.wait(journal.submit(ENTRY))
        for path in tmp_path.iterdir():
            if damage:
                with path.open("r+b") as file:
                    file.write(damage * (path.stat().st_size // len(damage)))
            else:
                path.unlink()
        wait_for(lambda: reopened)
        assert cause in journal.loss


@pytest.mark.parametrize("names", [["journal"], ["journal-wal"], ["journal", "journal-wal"]])
@pytest.mark.slow
def test_an_idle_journal_that_is_emptied_begins_anew_and_says_so(url, tmp_path, names):
    reopened = []
    with running(url, on_open=reopened.append) as [journal]:
        assert journal.wait(journal.submit(ENTRY))
        for name in names:
            (tmp_path / name).write_bytes(b"")
        wait_for(lambda: reopened)
        assert journal.loss


def notes_in(path):
    with contextlib.closing(sqlite3.connect(path)) as connection:
        return dict(connection.execute("SELECT name, value FROM pyalarm_notes"))


def test_what_is_stored_survives_a_crash_after_the_log_has_been_deleted(url, tmp_path):
    with running(url) as [journal]:
        assert journal.wait(journal.submit(Entry(notes={"before": 1})))
        for ending in ("wal", "shm"):
            (tmp_path / f"journal-{ending}").unlink()
        assert journal.wait(journal.submit(Entry(notes={"after": 2})))
        for path in list(tmp_path.iterdir()):
            (tmp_path / path.name.replace("journal", "copy")).write_bytes(path.read_bytes())
    assert {"before", "after"} <= notes_in(tmp_path / "copy").keys()


def test_a_stop_tries_a_failing_journal_once_more(url, tmp_path):
    with (
        running(f"{url}?timeout=0.01") as [journal],
        contextlib.closing(sqlite3.connect(tmp_path / "journal")) as other,
    ):
        assert journal.wait(journal.submit(ENTRY))
        other.execute("BEGIN EXCLUSIVE")
        assert not journal.wait(journal.submit(Entry(notes={"late": 1})))
    assert "late" in notes_in(tmp_path / "journal")


def test_servers_that_start_together_share_a_new_file(tmp_path):
    def start(url):
        with opened(url) as store:
            return store.load("a/b/c").states

    with ThreadPoolExecutor(4) as servers:
        for attempt in range(20):
            assert list(servers.map(start, [f"sqlite:///{tmp_path}/{attempt}"] * 4)) == [{}] * 4


def test_libpq_reads_a_login_as_people_write_it():
    query = parse_url("postgresql://me@srv:a/b%@one:1,two:2/db").query
    assert [query[n] for n in ("user", "password", "host")] == ["me@srv", "a/b%", "one,two"]
    assert parse_url("postgresql://me@one:1,two:2/db").query["port"] == "1,2"
