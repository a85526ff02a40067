import contextlib
import sqlite3

import pytest

from support.released_journal import FOLDER, LATER, assert_it_opens_whole


@pytest.mark.parametrize("folder", [FOLDER, LATER], ids=["first", "second"])
def test_a_journal_of_an_earlier_release_opens_whole(site, smtp, tmp_path, folder):
    with contextlib.closing(sqlite3.connect(tmp_path / "journal")) as database:
        database.executescript((folder / "sqlite.sql").read_text())
        database.execute("PRAGMA journal_mode=WAL")
    assert_it_opens_whole(site, smtp, f"sqlite:///{tmp_path}/journal", folder)
