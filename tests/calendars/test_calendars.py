"""Calendars in the shapes that Google, Outlook and Nextcloud export."""

import os
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from pyalarm.calendars import reading as calendars
from pyalarm.calendars.ics import shifts_in
from pyalarm.config.on_call import Calendar
from support.calendars import calendar, event

MADRID = ZoneInfo("Europe/Madrid")
SPRING = [datetime(2027, month, day, tzinfo=MADRID).timestamp() for month, day in ((3, 20), (4, 6))]
ZONE = "TZID=Europe/Madrid"
GOOGLE = calendar(
    "PRODID:-//Google Inc//Google Calendar 70.9054//EN",
    "X-WR-TIMEZONE:Europe/Madrid",
    event(
        "Team A",
        f"DTSTART;{ZONE}:20270306T220000",
        f"DTEND;{ZONE}:20270307T060000",
        "RRULE:FREQ=WEEKLY;WKST=MO;UNTIL=20270410T215959Z;BYDAY=SA",
        f"EXDATE;{ZONE}:20270320T220000",
    ),
    event(
        "Team B",
        *("DTSTART:20270403T180000Z", "DTEND:20270404T040000Z", "SEQUENCE:1"),
        f"RECURRENCE-ID;{ZONE}:20270403T220000",
        uid="Team A",
    ),
)
WINDOWS = "TZID=Customized Time Zone"
OUTLOOK = calendar(
    *("METHOD:PUBLISH", "PRODID:Microsoft Exchange Server 2010"),
    *("BEGIN:VTIMEZONE", "TZID:Customized Time Zone"),
    *("BEGIN:STANDARD", "DTSTART:16010101T030000", "TZOFFSETFROM:+0200", "TZOFFSETTO:+0100"),
    *("RRULE:FREQ=YEARLY;INTERVAL=1;BYDAY=-1SU;BYMONTH=10", "END:STANDARD"),
    *("BEGIN:DAYLIGHT", "DTSTART:16010101T020000", "TZOFFSETFROM:+0100", "TZOFFSETTO:+0200"),
    *("RRULE:FREQ=YEARLY;INTERVAL=1;BYDAY=-1SU;BYMONTH=3", "END:DAYLIGHT", "END:VTIMEZONE"),
    event(
        "Team A",
        f"DTSTART;{WINDOWS}:20270320T220000",
        f"DTEND;{WINDOWS}:20270321T060000",
        "RRULE:FREQ=WEEKLY;UNTIL=20270327T210000Z;INTERVAL=1;BYDAY=SA;WKST=MO",
        f"EXDATE;{WINDOWS}:20270313T220000,20270320T220000",
    ),
    event(
        "Team B",
        "DTSTART;TZID=Romance Standard Time:20270403T200000",
        "DTEND;TZID=Romance Standard Time:20270404T060000",
        *("BEGIN:VALARM", "TRIGGER:-PT15M", "ACTION:DISPLAY", "END:VALARM"),
    ),
    event("Canceled: Team C", "DTSTART:20270401T000000Z", "DTEND:20270402T000000Z"),
).replace("SUMMARY:Team B", "SUMMARY;LANGUAGE=en-gb:Tea\r\n\tm B")
NEXTCLOUD = calendar(
    *("PRODID:-//SabreDAV//SabreDAV//EN", "REFRESH-INTERVAL;VALUE=DURATION:PT4H"),
    event("Team A", f"DTSTART;{ZONE}:20270320T220000", f"DTEND;{ZONE}:20270321T060000",
          "RRULE:FREQ=WEEKLY;COUNT=2"),
    event("Team A", f"DTSTART;{ZONE}:20270320T220000", f"DTEND;{ZONE}:20270321T060000",
          f"RECURRENCE-ID;{ZONE}:20270320T220000", "STATUS:CANCELLED"),
    event("Team B", "DTSTART:20270403T200000", "DURATION:PT10H"),
)  # fmt: skip


def shifts(data):
    def local(moment):
        return datetime.fromtimestamp(moment, MADRID).strftime("%d %H:%M")

    found = shifts_in(data, MADRID, *SPRING)
    return [fault or (local(a), local(b), title) for a, b, title, fault in found]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text", [GOOGLE, OUTLOOK, NEXTCLOUD], ids=["google", "outlook", "nextcloud"]
)
def test_recurrences_and_exceptions_across_a_change_of_the_clocks(text, encoding):
    assert shifts(text.encode(encoding)) == [
        *(("27 22:00", "28 06:00", "Team A"), ("03 20:00", "04 06:00", "Team B"))
    ]


def test_spaces_at_the_ends_of_lines_hide_no_shift():
    assert shifts(" \n".join(GOOGLE.splitlines()).encode()) == shifts(GOOGLE.encode()) != []


def test_whole_days_are_the_sites_and_a_fold_may_split_a_letter():
    text = calendar(event("\xc9quipe", "DTSTART;VALUE=DATE:20270328", "DTEND;VALUE=DATE:20270330"))
    folded = text.encode().replace(b"\xc3", b"\xc3\r\n ")
    assert (
        shifts(folded) == shifts(text.encode("cp1252")) == [("28 00:00", "30 00:00", "\xc9quipe")]
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<!DOCTYPE html>", "asks for a login"),
        (GOOGLE[:-30], "cut short"),
        ("x" * 10_000_001, "larger than 10 MB"),
    ],
    ids=lambda value: value[:12],
)
def test_what_would_mislead_is_refused(text, cause, tmp_path):
    (path := tmp_path / "rota.ics").write_text(text)
    with pytest.raises(calendars.CalendarError, match=cause):
        calendars.read_calendar(Calendar(str(path), ""), *SPRING)


def test_a_source_that_never_answers_is_left(tmp_path, monkeypatch):
    os.mkfifo(path := tmp_path / "rota.ics")
    monkeypatch.setattr(calendars, "CALENDAR_TIMEOUT", 0.3)
    with pytest.raises(calendars.CalendarError, match="not read within"):
        calendars.read_calendar(Calendar(str(path), ""), *SPRING)


@pytest.mark.parametrize(
    ("lines", "faults"),
    [
        (["DTSTART;TZID=Mars/Base:20270328T080000"], ["is in the unknown zone Mars/Base"]),
        (["DTSTART;TZID=Mars/Base:20190328T080000"], []),
        (["DTSTART:tomorrow"], ["has a faulty DTSTART"]),
        (["DTSTART:20270328T220000", "DTEND:20270328T060000"], ["does not end after it starts"]),
    ],
)
def test_a_faulty_event_is_named_and_harms_no_other(lines, faults):
    good = event("B", "DTSTART;VALUE=DATE:20270330", "DTEND;VALUE=DATE:20270330")
    assert shifts(calendar(event("A", *lines), good).encode()) == [
        *faults,
        ("30 00:00", "31 00:00", "B"),
    ]


@pytest.mark.parametrize(
    ("start", "until"),
    [
        *(
            (";VALUE=DATE:20270321", u)
            for u in ("20270322T230000Z", "20270322T220000Z", "20270323T050000Z")
        ),
        *(
            (";VALUE=DATE:20270321", u)
            for u in ("20270323", "20270323T235959Z", "20270323T225900Z", "20270323T000000Z")
        ),
        *(
            (f";{ZONE}:20270321T220000", u)
            for u in ("20270323", "20270323T220000", "20270323T210000Z")
        ),
        (":20270321T220000", "20270323T210000Z"),
    ],
)
def test_a_series_keeps_its_last_shift_however_its_end_is_written(start, until):
    text = calendar(
        event("A", f"DTSTART{start}", "DURATION:P1D", f"RRULE:FREQ=DAILY;UNTIL={until}")
    )
    assert [first[:2] for first, *_ in shifts(text.encode())] == ["21", "22", "23"]


def test_no_event_is_dropped_without_a_word():
    copies = (
        event(name, f"DTSTART;VALUE=DATE:2027032{n}", uid="same") for n, name in enumerate("AB", 1)
    )
    backwards = event("C", "DTSTART;VALUE=DATE:20270325", "RRULE:FREQ=DAILY;UNTIL=20260325")
    fault, *found = shifts(calendar(*copies, backwards).encode())
    assert (fault, [title for *_, title in found]) == ("repeats until before it starts", ["A", "B"])
