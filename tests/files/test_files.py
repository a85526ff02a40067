import codecs
import csv
import io
import json
from datetime import datetime

import openpyxl
import pytest

from pyalarm.files.document import FileError
from pyalarm.files.formats import read_document, write_document
from support.recordings import samples_in

EVENING = datetime(2026, 3, 14, 20, 5)
ROWS = [
    ["TAG", "DEVICE", "DESCRIPTION", "SEVERITY", "RECEIVERS", "FORMULA", "OPTIONS"],
    [
        "HOT",
        "lab/ct/alarms",
        'Über 60 °C; "hot"\nsecond line',
        "ALARM",
        "a@x.org,b@x.org",
        "a/b/c/d > 1",
        "",
    ],
    [
        "ODD",
        "lab/ct/alarms",
        "=cmd|' /c calc'!A0,@SUM(1)",
        "",
        "",
        '-a/b/c/d in (1,-1,"\\\\")',
        "Latch=ack",
    ],
]


def table(rows=ROWS, delimiter=",", end="\n", **more):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n", **more).writerows(rows)
    return text.getvalue().replace("\n", end)


@pytest.fixture
def read(tmp_path):
    def read(content, reader=read_document, **options):
        path = tmp_path / "file.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return reader(path, **options)

    return read


SAVED = {
    "utf-8 mark": codecs.BOM_UTF8 + table().encode(),
    "utf-16": table(delimiter="\t", end="\r\n").encode("utf-16"),
    "utf-16 without mark": table().encode("utf-16-be"),
    "windows code page": table(delimiter=";").encode("cp1252"),
    "old mac line ends": table(end="\r"),
    "all quoted": table(quoting=csv.QUOTE_ALL),
    "padded lower-case header": table([[f" {name.lower()} " for name in ROWS[0]], *ROWS[1:]]),
    "reordered": table([row[::-1] for row in ROWS]),
    "trailing separators": table([[*row, "", ""] for row in ROWS]),
    "empty rows and notes": table([ROWS[0], [], ROWS[1], [""] * 7, ["# note"], ROWS[2], []]),
    "title": "sep=;\nAlarms, hall A;;\n\n" + table(delimiter=";"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_as_people_save_it_reads_like_a_clean_one(read, form):
    document = read(SAVED[form])
    assert [
        [r.tag, r.device, r.description, r.severity, r.receivers, r.formula, r.options]
        for r in document.records()
    ] == ROWS[1:]
    assert len(document.findings) == (form == "windows code page")


@pytest.mark.parametrize("ending", [".csv", ".tsv", ".xlsx", ".json", ".jive"])
def test_every_format_reads_back_what_it_wrote(read, tmp_path, ending):
    document = read(table())
    document.devices["lab/ct/alarms"].server = "PyAlarm/lab"
    write_document(tmp_path / f"out{ending}", document)
    assert read_document(tmp_path / f"out{ending}").records() == document.records()


def test_exported_text_cannot_run_in_a_spreadsheet(read, tmp_path):
    for name in ("out.csv", "out.xlsx"):
        write_document(tmp_path / name, read(table()))
    lines = (tmp_path / "out.csv").read_text().splitlines()
    cells = {cell for mark in "\t,;" for row in csv.reader(lines, delimiter=mark) for cell in row}
    assert [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))] == ["-1"]
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert (sheet["C3"].value[0], sheet["C3"].data_type) == ("=", "s")


def test_dsconfig_with_numbers_and_other_classes(read):
    devices = {"A/B/C": {"properties": {"PollingPeriod": [5.0], "AlarmList": ["A:1"]}}, "a/b/d": {}}
    document = read(
        json.dumps({"servers": {"PyAlarm/x": {"PyAlarm": devices, "Motor": {"m/m/m": {}}}}})
    )
    assert list(document.devices) == ["a/b/c", "a/b/d"]
    assert document.devices["a/b/c"].properties["pollingperiod"] == ["5.0"]


def test_jive_with_unquoted_lists_and_the_old_name(read):
    document = read(
        '# saved\nPyAlarm/x/DEVICE/PyAlarm: "A/B/C"\n'
        'A/B/C->AlarmsList: "ONE:a/b/c/d == \\"x\\"",\\\n   "TWO:ONE"\n'
        "A/B/C->AlarmReceivers: ONE:a@x.org,SMS:+1,\\\n   TWO:b@x.org\n"
        'A/B/C/ONE->label: x\nFREE/PANIC->PhoneBook: "%A:a@x.org"\nm/m/m->Speed: 1\n'
    )
    assert [(r.formula, r.receivers) for r in document.records()] == [
        ('a/b/c/d == "x"', "a@x.org,SMS:+1"),
        ("ONE", "b@x.org"),
    ]
    assert (list(document.devices), document.site["PhoneBook"]) == (["a/b/c"], ["%A:a@x.org"])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("just,some\nwords,here\n", "TAG and FORMULA"),
        ("TAG,DEVICE,FORMULA\nA,a/b/c,max(1,2)\n", "line 2: the row has more cells"),
        ('TAG,DEVICE,FORMULA\nA,a/b/c,1\nB,a/b/c,"1\nC,a/b/c,1\n', "line 3: a cell's quotes"),
        ("TAG,FORMULA\nA,1\n", "--device"),
        ("TAG,tag,FORMULA\n", "two TAG columns"),
        ('{"servers":\n{,}}', "line 2: it is not valid JSON"),
        ('{"servers": {}, "servers": {}}', "twice"),
        ('a/b/c->AlarmList: "A:1"\n  "B:2"\n', "line 2: expected"),
        (b"PK\x03\x04 cut short", "not a readable .xlsx"),
        (b"\x89PNG\0\0\0\x01" + b"x" * 50, "not a text file"),
    ],
)
def test_what_cannot_be_read_names_line_and_cause(read, content, cause):
    with pytest.raises(FileError, match=cause):
        read(content)


def test_a_file_beyond_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(10**10)
    with pytest.raises(FileError, match="limit of 32 MiB"):
        read_document(tmp_path / "huge.csv")


@pytest.mark.parametrize(
    "content",
    [
        "time,a/b/c/d\n2026-03-14 20:05:00,1234.5\n",
        "Time;A/B/C/D [mbar]\n14.03.2026 20:05;1.234,5\n",
        'Timestamp,a/b/c/d\n3/14/2026 8:05:00 PM,"1,234.5"\n',
        "date\ttime\ta/b/c/d\n14/03/26\t20:05:00,000\t1234,5\n",
        'value,attribute,time\n1.2345e3,a/b/c/d,"March 14, 2026 20:05"\n',
        f"time,attribute,value\n{EVENING.timestamp() * 1000:.0f},a/b/c/d,1234.5\n",
        f"time,a/b/c/d\n{EVENING.astimezone().isoformat()},1 234.5\n",
    ],
)
def test_recordings_take_the_usual_dates_and_decimal_commas(read, content):
    [sample] = read(content, samples_in)
    assert (sample.time, sample.name) == (EVENING.timestamp(), "a/b/c/d")
    assert sample.reading.value == 1234.5


def test_an_ambiguous_recording_asks_instead_of_guessing(read):
    content = "time;a/b/c/d\n01/02/2026 08:00;1,234\n"
    with pytest.raises(FileError, match=r"line 2: .*--day-first"):
        read(content, samples_in)
    with pytest.raises(FileError, match=r"line 2: .*--decimal"):
        read(content, samples_in, day_first=True)
    with pytest.raises(FileError, match="day number"):
        read("time,a/b/c/d\n46095.3333,(3)\n", samples_in)
    [sample] = read(content, samples_in, day_first=True, decimal=",")
    assert (sample.time, sample.reading.value) == (datetime(2026, 2, 1, 8).timestamp(), 1.234)


@pytest.mark.parametrize("ending", [".json", ".jive"])
def test_class_and_attribute_properties_are_carried(read, tmp_path, ending):
    own = {"properties": {"AlarmList": ["A:1"]}, "attribute_properties": {"A": {"__value": ["1"]}}}
    klass = {"properties": {"Odd": ["x"]}, "attribute_properties": {"State": {"label": ["S"]}}}
    given = {"servers": {"PyAlarm/x": {"PyAlarm": {"a/b/c": own}}}, "classes": {"PyAlarm": klass}}
    write_document(tmp_path / f"out{ending}", read(json.dumps(given)))
    document = read_document(tmp_path / f"out{ending}")
    assert (document.klass["Odd"], document.class_attributes["State"]["label"]) == (["x"], ["S"])
    assert dict(document.devices["a/b/c"].attributes["A"]) == {"__value": ["1"]}


def test_a_description_may_start_with_a_hash_and_a_tag_that_does_is_a_note(read):
    rows = "#1 pump,A,a/b/c,1\n# a note, with, some, commas, in it\nold,#B,a/b/c,1\n# note\n"
    document = read("DESCRIPTION,TAG,DEVICE,FORMULA\n" + rows)
    assert [(r.tag, r.description) for r in document.records()] == [("A", "#1 pump")]
    assert [(f.line, f.is_warning) for f in document.findings] == [(2, True)]
    assert read("TAG,DEVICE,FORMULA\n#A,a/b/c,1\n").records() == []


@pytest.mark.parametrize("words", ["no yes", "Off On", "FALSCH WAHR", "FAUX VRAI", "false TRUE"])
def test_a_recordings_words_for_no_are_false_and_a_spreadsheets_errors_unreadable(read, words):
    cells = [*words.split(), "#DIV/0!", "#NV", "Err:502"]
    rows = "".join(f"{cell};{second}\n" for second, cell in enumerate(cells))
    samples = read(f"a/b/c/d;time\n{rows}# note;here\n", samples_in)
    values = [None if s.reading.error else bool(s.reading.value) for s in samples]
    assert values == [False, True, None, None, None]


def test_a_recordings_texts_still_equal_their_words(read):
    samples = read("time,a/b/c/d,a/b/c/e\n0,Off,Off\n1,Off,Standby\n", samples_in)
    assert [sample.reading.value == "Off" for sample in samples] == [True, True, True, False]


def test_another_code_page_is_warned_of_and_can_be_named(read):
    content = "TAG,DEVICE,FORMULA\nA,a/b/c,'Шлюз'".encode("cp1251")
    assert "--encoding" in read(content).findings[0].fix
    assert read(content, encoding="cp1251").records()[0].formula == "'Шлюз'"
