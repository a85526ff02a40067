"""The drill's judge, on records that are written out."""

import subprocess
import sys

import pytest

from drill.judge import Judge
from drill.record import SECRET, Change, HealthWord, Round, Span, Subject, Word
from support.cli import ROOT

SUBJECT = Subject("A", "one", "t/m/1", ("webhook", "contact", "action"))
RAISED = "holds=1 webhook:ALARM contact:CLOSED action:ALARM"


def round_of(text):
    record = Round()
    for time, step in enumerate(text.split(), 1):
        if "=" in step:
            what, value = step.split("=")
            record.changes.append(
                Change(time, "A", what, {"1": True, "0": False, "?": None}[value])
            )
        else:
            record.words.append(Word(time, "A", *step.split(":")))
    return record


def broken(*texts):
    judge, rules = Judge({"A": SUBJECT}), set()
    for record in map(round_of, texts):
        rules |= {breach.rule for breach in judge.unsettled(record) + judge.close(record)}
    return rules


@pytest.mark.parametrize(
    ("texts", "rule"),
    [
        ([RAISED, "holds=0 holds=1 webhook:RECOVERED webhook:REACTIVATED"], None),
        ([RAISED, "webhook:ALARM disabled=? contact:OPENED disabled=1 webhook:DISABLED"], None),
        (["holds=1 contact:CLOSED action:ALARM"], "each last word is true"),
        (["holds=1 contact:CLOSED webhook:ALARM"], "each last word is true"),
        ([RAISED, "holds=0 contact:OPENED"], "each last word is true"),
        ([RAISED, "webhook:RECOVERED webhook:ALARM"], "nothing recovers while its condition holds"),
        ([RAISED, "contact:OPENED contact:CLOSED"], "no contact opens while its condition holds"),
        ([RAISED, "action:ALARM"], "no action runs twice for one raising"),
        (["disabled=? disabled=1 holds=1 action:ALARM"], "a disabled alarm does nothing"),
        (
            [RAISED, "holds=0 contact:OPENED webhook:RECOVERED webhook:REMINDER"],
            "each last word is true",
        ),
        (["disabled=? disabled=1 holds=1 manager:ESCALATED"], "a disabled alarm does nothing"),
        (
            [
                RAISED,
                "webhook:ACKNOWLEDGED holds=0 webhook:RECOVERED holds=1 webhook:REACTIVATED",
            ],
            "an acknowledgement covers only what was seen",
        ),
        (["webhook:ALARM webhook:RESET"], "nothing is raised without cause"),
    ],
)
def test_each_rule_can_be_broken(texts, rule):
    assert broken(*texts) == ({rule} - {None})


def test_a_health_message_stands_in_for_an_alarm_until_it_ends():
    judge, record, found = Judge({"A": SUBJECT}), round_of("holds=1"), []
    for is_end in (False, True):
        record.health.append(HealthWord(2, "one", is_end, "source", "t/m/1 gives no value", ()))
        found.append(len(judge.unannounced(record)))
    assert found == [0, 1]


def test_the_judge_imports_nothing_of_the_product():
    script = "import sys, drill.judge; sys.exit(any(m.startswith('pyalarm') for m in sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=False).returncode == 0


def rules(record):
    judge = Judge({"A": SUBJECT})
    return {breach.rule for breach in judge.unsettled(record) + judge.close(record)}


@pytest.mark.parametrize(
    ("text", "start", "away", "excused"),
    [
        (f"{RAISED} action:ALARM", 4.5, 0, [True]),
        (f"{RAISED} action:ALARM", 1.5, 0, [False]),
        (f"{RAISED} action:ALARM action:ALARM", 4.5, 0, [True, False]),
        (f"{RAISED} holds=0 contact:OPENED", 4.5, 0, [True]),
        (f"{RAISED} holds=0 webhook:RECOVERED holds=1", 6.5, 0, [False]),
        (f"{RAISED} holds=0 webhook:RECOVERED holds=1", 6.5, 6, [True]),
        ("disabled=? disabled=1 holds=1 action:ALARM", 2.5, 0, [False]),
        ("disabled=? disabled=1 holds=1 action:ALARM", 2.5, 2, [True]),
    ],
)
def test_the_one_excuse_is_a_start_without_the_latest_state(text, start, away, excused):
    judge, record = Judge({"A": SUBJECT}), round_of(text)
    record.forgetful, record.without_tango = [Span("one", start, start)], [Span("one", away, away)]
    assert [b.is_excused for b in judge.unsettled(record) + judge.close(record)] == excused


def test_a_lost_journal_must_be_told_and_a_secret_must_not():
    record = Round(lost_journals={"one"}, shown=[f"http://host/{SECRET} fails"])
    assert rules(record) == {"state is found, or its loss is told", "no secret shows"}
    record.health.append(HealthWord(1, "one", False, "journal", "The journal has lost data", ()))
    assert rules(record) == {"no secret shows"}


@pytest.mark.parametrize("says_since", [False, True])
def test_an_alarm_that_arrives_after_its_end_must_say_so(says_since):
    record = round_of("holds=1 action:ALARM mail:ALARM holds=0 mail:RECOVERED")
    record.words += [Word(9, "A", "webhook", "ALARM", "", True, says_since)]
    record.words += [Word(10, "A", "webhook", "RECOVERED")]
    assert rules(record) == (
        set() if says_since else {"a late message says what has happened since"}
    )
