"""Long recordings, and those that other tools export."""

from datetime import datetime

import pytest
from pyhdbpp.utils import export_to_text

from pyalarm.files import FileError
from support.recordings import samples_in

START, NAME = 1_800_000_000.5, "tango://db.x.org:10000/a/b/c/d"


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.setattr("pyalarm.files.grid._CELLS_AT_ONCE", 200)

    def read(text, **options):
        (tmp_path / "r.csv").write_text(text)
        found = samples_in(tmp_path / "r.csv", **options)
        return [(s.time - START, s.name, s.reading.error or s.reading.value) for s in found]

    return read


def test_what_hdb2csv_writes(read):
    rows = {NAME: [1.5, None], NAME + "2": [[1.0, 2.0], [3.0, 4.0]]}
    text = export_to_text(
        {n: list(zip((START, START + 1), v, strict=True)) for n, v in rows.items()}, timesep="_"
    )
    first, array, failed, _ = read(text)
    assert (first, list(array[2])) == ((0, NAME, 1.5), [1, 2])
    assert failed == (1, NAME, "the recording has no value here")


def test_what_a_taurus_trend_exports(read, tmp_path):
    moment = datetime.fromtimestamp(START).isoformat("_")
    text = f'# DATASET= "{NAME}[0]"\n# SNAPSHOT_TIME= {moment}\n{moment}\t-2.\r\n'
    assert read(text) == [(0, NAME, -2)]
    (tmp_path / "set001.dat").write_text(text)
    (tmp_path / "set002.dat").write_text(text.replace("c/d", "c/e"))
    assert [sample.name[-3:] for sample in samples_in(tmp_path)] == ["c/d", "c/e"]
    text = '"a/b/c/d[0]_x","a/b/c/d[0]_y","a/b/c/e_x","a/b/c/e_y"\n'
    text += f"{START},1,{START + 2},5\n{START + 1},2,,\n"
    assert read(text) == [(0, "a/b/c/d", 1), (1, "a/b/c/d", 2), (2, "a/b/c/e", 5)]


@pytest.mark.parametrize("order", [list, reversed, lambda rows: sorted(rows, key=lambda r: r[1])])
def test_rows_in_any_order_come_back_in_order_of_time(read, order):
    rows = [(second, name, second % 7) for second in range(500) for name in ("a/b/c/d", "a/b/c/e")]
    text = "".join(f"{START + second},{name},{value}\n" for second, name, value in order(rows))
    found = read("time,attribute,value\n" + text)
    assert (sorted(found), {type(value) for *_, value in found}) == (rows, {int})


def test_a_pause_in_regular_samples_is_a_gap_but_not_in_irregular_ones(read):
    def unknown(seconds):
        found = read("time,a/b/c/d\n" + "".join(f"{START + second},1\n" for second in seconds))
        return [second for second, _, value in found if value != 1]

    assert unknown([*range(100), *range(500, 750), 900]) == [109, 759]
    with_changes = sorted({*range(0, 400, 10), *range(3, 60, 7)})
    assert unknown([*with_changes, 5000]) == [490]
    assert unknown([2**n for n in range(25)] + [2**28]) == []


def test_a_late_row_settles_the_order_of_dates_and_a_mistake_names_its_line(read):
    rows = [f"01/02/2027 08:{n // 60:02}:{n % 60:02};1,5\n" for n in range(300)]
    found = read("time;a/b/c/d\n" + "".join(rows) + "13/02/2027 08:00:00;2\n")
    assert found[0] == (datetime(2027, 2, 1, 8).timestamp() - START, "a/b/c/d", 1.5)
    with pytest.raises(FileError, match="line 302: 'soon' is not a time"):
        read("time;a/b/c/d\n" + "".join(rows) + "soon;2\n", day_first=True)
