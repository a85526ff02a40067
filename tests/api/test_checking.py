import pytest

from pyalarm.api.checking import check
from pyalarm.config.files.document import DeviceEntry, Document
from pyalarm.config.properties import Properties
from pyalarm.formula.compiler import compile_formula
from pyalarm.formula.satisfiable import is_never_true


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("False and not OTHER", True),
        ("a/b/c/x > 5 and A/B/C/X < 3", True),
        ("5 < a/b/c/x < 3", True),
        ("a/b/c/x.quality == ALARM", True),
        ("a/b/c == 'FAULTY'", True),
        ("a/b/c == ON and a/b/c/State in (OFF, FAULT)", True),
        ("OTHER and not OTHER", True),
        ("1 > 2", True),
        ("a/b/c/x > 5 and a/b/c/x < 5.001", False),
        ("a/b/c/x > 5 and a/b/c/y < 3", False),
        ("a/b/c/x > a/b/c/y", False),
        ("a/b/c/x > 5 and a/b/c/x.delta < 3", False),
        ("'err' in a/b/c/x and a/b/c/x != 'err'", False),
        ("a/b/c/x not in ('a', 'b')", False),
        ("a/b/c == 'FAULT'", False),
        ("NOW() % 2 < 1", False),
        ("LIMITS(a/b/c/x, hi=1)", False),
    ],
)
def test_formulas_that_can_never_be_true(formula, expected):
    assert is_never_true(compile_formula(formula)) is expected


@pytest.mark.parametrize(
    ("table", "line", "message", "is_warning"),
    [
        ("AlarmList", "B:a/b/c/d >", "invalid syntax", False),
        ("AlarmList", "B:PUMPP", "no alarm named PUMPP; did you mean PUMP?", True),
        ("AlarmList", "B:0", "never be true", True),
        ("AlarmList", "PUMP:a/b/c/d > 1", "repeats line 1", True),
        ("AlarmSeverity", "PUMP:ALARM", "did you mean AlarmSeverities?", True),
        ("AlarmConfigurations", "PUMP:Ondelai=1", "did you mean OnDelay?", False),
        ("AlarmReceivers", "PUMP:%NOBODY", "not in the PhoneBook", True),
        ("AlarmReceivers", "PUMP:the boss", "not a receiver", False),
        ("AlarmReceivers", "PUMP:SMS:+1", "needs SMSConfig", True),
        ("AlarmReceivers", "PUMP:ACTION(ALARM:command,a/b/c/d)", "PANIC ignores", True),
        (
            "AlarmReceivers",
            "PUMP:ACTION(alarm:command,a/b/c/d,int(1),int(2))",
            "PANIC ignores",
            True,
        ),
        ("AlarmReceivers", "PUMP:ACTION(recovered:command,a/b/c/d)", "AlertOnRecovery", True),
    ],
)
def test_every_finding_has_a_place_and_a_fix(table, line, message, is_warning):
    properties = Properties({"AlarmList": ["PUMP:a/b/c/d > 1"]})
    properties.setdefault(table, []).append(line)
    finding, *_ = check(Document({"lab/ct/alarms": DeviceEntry("", properties)}))
    assert message in finding.message
    assert (finding.is_warning, bool(finding.fix)) == (is_warning, True)
    assert finding.place().startswith(f"lab/ct/alarms, {table}")
