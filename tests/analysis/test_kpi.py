"""A history of two hours, built so that each answer can be counted by hand."""

import numpy as np
import pytest

from pyalarm.analysis.kpi import blind_seconds, kpis_of
from pyalarm.analysis.timeline import Happening, Timeline

DAY = 86_400


def event(second, tag, kind="ALARM", priority="WARNING", **more):
    return DAY + second, Happening("a/b/c", tag, kind, priority=priority, **more)


def timeline(history, alarms, since, until, **more):
    times, happenings = (
        zip(*sorted(history, key=lambda e: e[0]), strict=True) if history else ((), ())
    )
    return Timeline(
        since, until, np.array(times, float), np.arange(len(times)), happenings, alarms, **more
    )


def kpis(history, alarms, since, until, **more):
    return kpis_of(timeline(history, alarms, since, until, **more), until)


def test_the_figures_of_a_known_history():
    history = [
        # Minutes 0 to 10: CHATTER three times within 60 s, SLOW three times within 61 s.
        *(
            event(0, "CHATTER"),
            event(30, "CHATTER", "REACTIVATED"),
            event(60, "CHATTER", "REACTIVATED"),
        ),
        *(event(second, "SLOW", priority="ALARM") for second in (100, 130, 161)),
        # The next four periods hold 11, 5, 4 and 10: one flood, of two periods.
        *(event(600 + n, f"F{n}") for n in range(11)),
        *(event(1200 + n, f"G{n}") for n in range(5)),
        *(event(1800 + n, f"H{n}", priority="ERROR" if n < 2 else "INFO") for n in range(4)),
        *(event(2400 + n, f"I{n}", priority="ALARM" if n < 3 else "DEBUG") for n in range(10)),
        # Acknowledged after 10, 100 and 1000 s; one automatically, one after its reset.
        *(
            event(610, "F0", "ACKNOWLEDGED"),
            event(701, "F1", "ACKNOWLEDGED"),
            event(1602, "F2", "ACKNOWLEDGED"),
        ),
        event(603, "F3", "ACKNOWLEDGED", is_automatic=True),
        *(event(700, "F4", "RESET", cleared=True), event(800, "F4", "ACKNOWLEDGED")),
        # None of these counts.
        *(event(-1, "EARLY"), event(3000, "MUTED", state="DSUPR"), event(3001, "F5", "REMINDER")),
    ]
    alarms = [
        {"tag": "OLD", "since": 7199},
        {"tag": "NEW", "since": 7201},
        {"tag": "OK", "since": None},
    ]
    figures = kpis(history, alarms, DAY, DAY + 7200)
    assert figures["bins"] == [6, 11, 5, 4, 10, 0, 0, 0, 0, 0, 0, 0]
    assert (figures["activations"], figures["per_10_minutes"], figures["peak"]) == (36, 3, 11)
    assert (figures["floods"], figures["flood_percent"]) == (1, pytest.approx(100 / 6))
    assert (figures["chattering"], figures["stale"]) == (["CHATTER"], ["OLD"])
    assert figures["top_ten_percent"] == pytest.approx(100 * (3 + 3 + 8) / 36)
    assert figures["priority_percent"] == pytest.approx(
        {"low": 2800 / 36, "medium": 600 / 36, "high": 200 / 36}
    )
    assert (figures["acknowledged"], figures["unacknowledged"]) == (3, 28)
    assert figures["scores"][-1]["value"] == "never (28 of 31 got none)"
    assert [score["met"] for score in figures["scores"]] == [
        False,
        False,
        False,
        True,
        None,
        None,
        None,
    ]


def test_an_empty_history():
    figures = kpis([], [], 0, 600)
    assert (figures["per_10_minutes"], figures["seconds_to_acknowledge"]) == (0, None)


def test_events_that_chatter_has_skipped_are_counted():
    skipped = {"ALARM": 2, "REACTIVATED": 290, "RECOVERED": 291}
    figures = kpis([event(5, "A", "RECOVERED", skipped=skipped)], [], DAY, DAY + 600)
    assert (figures["activations"], figures["chattering"]) == (292, ["A"])


def test_missing_history_gives_no_verdict():
    figures = kpis([], [], 0, 600, missing={"a/b/c": "it does not answer"})
    assert {(score["value"], score["met"]) for score in figures["scores"]} == {("unknown", None)}


def test_time_before_history_began_does_not_count_as_quiet():
    history = [event(2 * n, f"A{n}") for n in range(212)]
    figures = kpis(history, [], 420, DAY + 420, begins=DAY)
    assert (figures["since"], figures["is_cut"], figures["flood_percent"]) == (DAY, True, 100)
    assert [score["met"] for score in figures["scores"][:2]] == [False, False]


def test_one_history_gives_one_answer_whenever_it_is_asked():
    history = [event(50 * n, f"A{n}") for n in range(12)]
    found = {
        kpis(history, [], 4000 + s, DAY + 4000 + s)["flood_percent"] for s in range(0, 600, 37)
    }
    assert found == {100 * 600 / DAY}


def test_whoever_is_never_acknowledged_lengthens_the_median():
    history = [event(0, tag) for tag in "ABC"]
    history += [event(10, "A", "ACKNOWLEDGED"), event(500, "B", "ACKNOWLEDGED")]
    assert kpis(history, [], DAY, DAY + 600)["seconds_to_acknowledge"] == 500


def test_blind_time_runs_across_the_ends_of_the_period():
    history = [event(-50, "A", "FAILED"), event(30, "A", "RESTORED"), event(40, "B", "RESTORED")]
    history += [event(500, "C", "FAILED"), event(0, "D", "FAILED"), event(7, "D", "DISABLED")]
    line = timeline(history, [], 0, DAY + 600)
    assert blind_seconds(line, DAY) == {"A": 30, "B": 40, "C": 100, "D": 7}
