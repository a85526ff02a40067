import contextlib
import sqlite3

from support.released_journal import FOLDER, assert_it_opens_whole


def test_a_journal_of_format_1_opens_whole(site, smtp, tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "journal")) as database:
        database.executescript((FOLDER / "sqlite.sql").read_text())
        database.execute("PRAGMA journal_mode=WAL")
    assert_it_opens_whole(site, smtp, f"sqlite:///{tmp_path}/journal")
