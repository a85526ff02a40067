import pytest

from pyalarm.demo.sandbox import wait_for
from pyalarm.journal.connection import default_url
from pyalarm.journal.entries import Entry
from support.journal_contract import ENTRY, JournalContract, running


@pytest.fixture
def url(tmp_path):
    return f"sqlite:///{tmp_path}/journal"


class TestSQLite(JournalContract):
    pass


def test_the_default_is_one_file_per_database_and_device(monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", "/state")
    assert default_url("db:10000", "A/b_c/d") == "sqlite:////state/pyalarm/db_10000/a+b_c+d.sqlite"


def test_a_journal_whose_file_is_deleted_begins_anew_and_says_so(url, tmp_path):
    reopened = []
    with running(url, on_open=reopened.append) as [journal]:
        assert journal.wait(journal.submit(ENTRY))
        for path in tmp_path.iterdir():
            path.unlink()
        journal.submit(Entry(notes={"seq": 4}))
        wait_for(lambda: reopened)
        assert "removed" in journal.loss
