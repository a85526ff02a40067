import time

import pytest

from pyalarm.api.checking import check_document
from pyalarm.checks.host import host_problems
from pyalarm.config.properties import Properties
from pyalarm.files.document import DeviceEntry, Document
from pyalarm.formula.conditions.compiler import compile_formula
from pyalarm.formula.satisfiable import is_never_true
from support.rig import config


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
        ("abs(a/b/c/x) < 0", True),
        ("a/b/c/x * 2 > 22 and a/b/c/x * 2 < 6", True),
        ("a/b/c/x * 2 > 22 and a/b/c/y * 2 < 6", False),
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
        ("AlarmList", "B:a/b/c/d > 20,5", "did you mean 20.5?", False),
        ("AlarmList", "B:PUMP and not (a/b/c/d > 1,000)", "did you mean 1.000 or 1000?", False),
        ("AlarmList", "B:a/b/c/d > 1, PUMP", "join conditions with and", False),
        ("AlarmConfigurations", "PUMP:SuppressWhen=a/b/c/e < 0,5", "did you mean 0.5?", False),
        ("AlarmList", "B:PUMP, a/b/c/e", "makes this a tuple", True),
        ("AlarmList", "B:?a/b/c/d > 5", "takes no attribute", False),
        ("AlarmList", "B:?a/b/c == FAULT", "not its State", True),
        ("AlarmList", "B:COPY(PUMP, A/B=x/y)", "does not hold 'A/B'; did you mean a/b?", False),
        ("AlarmList", "B:a/b/c/d > 1 & a/b/c/e > 1", "& binds more tightly", True),
        ("AlarmList", "B:a/b/c/d > 1 | PUMP", "| binds more tightly", True),
        ("AlarmList", "B:a/b/c/d ^ 2 > 5", "not a power", True),
        ("AlarmList", "B:a/b/c == ALARM or FAULT", "FAULT after or is compared with nothing", True),
        ("AlarmList", "B:a/b/c != ON or a/b/c != OFF", "always true", True),
        ("AlarmList", "B:[x > 5 for x in FIND(a/b/*/d)]", "a list is true whatever", True),
        ("AlarmList", "B:a/b/c/d > '5'", "is a text", True),
        ("AlarmList", "B:any(FIND(a/b/*/d)) > 5", "only true or false", True),
        ("AlarmList", "B:abs(a/b/c/d - a/b/c/e > 5)", "abs is given a comparison", True),
        ("AlarmList", "B:LIMITS(a/b/c/d > 5, hi=5)", "LIMITS is given a comparison", True),
        ("AlarmList", "B:(a/b/c/d or a/b/c/e) > 5", "only one side", True),
        ("AlarmList", "B:a/b/c > 5", "three parts", True),
        ("AlarmList", "B:a/b/c/d == 'True'", "not a boolean", True),
        ("AlarmList", "B:'a/b/c/d > 5'", "in quotes it is a text", True),
        ("AlarmList", "B:a/b/c/d < 3 or a/b/c/d > 1", "always true", True),
        ("AlarmList", "B:any([x > 5] for x in FIND(a/b/*/d))", "a list is true", True),
        ("AlarmList", "B:a/b/c/d >> 5", "shift bits", True),
        ("AlarmList", "B:a/b/c/d > e-6", "Euler", True),
        ("AlarmList", "B:a/b/c/d.time > 60", "not an age", True),
        ("AlarmList", "B:NOW() - a/b/c/d.time > '5m'", "not a duration", True),
        ("AlarmList", "B:NOW() > T('2027-13-45')", "is not a time", True),
        ("AlarmList", "B:a/b/c/d => 5", "write >=", False),
        ("AlarmConfigurations", "PUMP:OnDelay=5M", "did you mean 5m?", True),
        ("AlarmConfigurations", "PUMP:Escalate=1h10M:a@x.org", "did you mean 10m?", True),
        ("PollingPeriod", "5M", "M is a month", True),
        ("Enabled", "flase", "did you mean false?", True),
        ("AlarmConfigurations", "PUMP:SuppressWhen=pump", "names the alarm itself", True),
        ("AlarmConfigurations", "PUMP:SuppressWhen=True", "never raised", True),
        ("AlarmConfigurations", "PUMP:SuppressWhen=a/b/c/d > 0", "never raised", True),
        ("AlarmConfigurations", "PUMP:Area=Vac,Latch=ack", "Latch is taken as a part", True),
        ("AlarmConfigurations", "PUMP:OnDelay=5\nPUMP:OnDelay=50", "given twice", True),
        ("AlarmReceivers", "PUMP:a@x.org,#b@x.org,c@x.org", "the line ends at #b", True),
        ("AlarmReceivers", "PUMP:http://127.0.0.1:99999/x", "no valid host", False),
        ("AlarmReceivers", "PUMP:http://127.0.0.1/${TOKEN}", "is not filled in", True),
        ("AlarmReceivers", "PUMP:ACTION(alarm:command,a/b/c/Off())", "is no name", True),
        ("AlarmReceivers", "PUMP:ACTION(alarm:command,a/b/c/d,$TAK)", "no keyword", True),
        ("AlarmReceivers", "PUMP:ACTION(reminder:command,a/b/c/d)", "Reminder is not set", True),
        ("SMSText", "{TAG}", "holds no keyword", True),
        ("Enabled", "None", "counts as not set", True),
        ("AlarmReceivers", "None", "counts as not set", True),
        ("PhoneBook", "%ONCALL:", "%ONCALL is empty", True),
        ("PhoneBook", "%A:a@x.org\n%a:b@x.org", "defined twice, so line 1 is ignored", True),
        ("AreaReceivers", "Vacum:a@x.org", "no alarm is in the area Vacum", True),
        ("AlarmReceivers", "PUMP:slak://a/b/c", "no service slak://; did you mean slack?", False),
        ("GlobalReceivers", "slack://x", "does not accept this slack:// URL", False),
        ("AlarmReceivers", "PUMP:SMS:600000000 600000001", "too long for one number", False),
        ("AlarmReceivers", "PUMP:json://127.0.0.1/?to=#a,#b", "the line ends at #b", True),
        ("AlarmConfigurations", "PUMP:Guidance=Stop pump #2", "the line ends at #2", True),
        ("AlarmConfigurations", "PUMP:Escalate=1m:TG:5", "needs TGConfig", True),
        ("HealthReceivers", "SMS:+1", "needs SMSConfig", True),
        ("LogFile", "tango://a/b/c", "FolderDS", False),
        ("SMSConfig", "json://127.0.0.1/", "does not hold {number}", False),
        ("SMSText", "$TAG $PRIORITY", "$PRIORITY is no keyword", True),
        ("Actions", "PUMP:reset:run_command:a/b/c/d", "alarmctl convert", False),
        ("HttpConsumers", "http://127.0.0.1:9", "alarmctl convert", False),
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
    properties.setdefault(table, []).extend(line.splitlines())
    finding, *_ = check_document(Document({"lab/ct/alarms": DeviceEntry("", properties)}))
    assert message in finding.message
    assert (finding.is_warning, bool(finding.fix)) == (is_warning, True)
    assert finding.place().startswith(f"lab/ct/alarms, {table}")


@pytest.mark.parametrize(
    "formula",
    [
        "a/b/c/d in (20,5)",
        "max(a/b/c/d, 20,5) > 30",
        "(a/b/c/d > 1) & (a/b/c/e > 1)",
        "a/b/c/d & 4 == 4",
        "a/b/c/d == 1 | 2",
        "(a/b/c/d > 1) ^ (a/b/c/e > 1)",
        "(a/b/c/d or 5) > 6",
        "[x for x in FIND(a/b/*/d) if x > 5]",
        "?a/b/c and a/b/c/d > 1",
        "LIMITS(a/b/c/d, lo=1, hi=20)",
        "True",
        "any(FIND(a/b/*/d)) > 0",
        "sum(a/b/c/d > 5) > 2",
        "a/b/c/State > 5",
        "abs(a/b/c/d) < 1",
    ],
)
def test_what_is_meant_so_is_not_accused(formula):
    properties = Properties({"AlarmList": [f"A:{formula}"]})
    assert check_document(Document({"lab/ct/alarms": DeviceEntry("", properties)})) == []


def test_a_mask_must_match_an_alarm_of_some_device():
    devices = {f"a/b/{t}": DeviceEntry("", Properties({"AlarmList": [f"{t}:True"]})) for t in "AB"}
    shared = Properties({"GlobalReceivers": ["A*,B,!X:a@x.org", "A*;B*:a@x.org"]})
    assert [f.message for f in check_document(Document(devices, shared))] == [
        "no alarm matches A*;B*"
    ]


def test_achtungs_variables_are_an_error_only_for_a_device_that_uses_them():
    formulas = {"a/b/uses": "A:a/b/c/d > top", "a/b/other": "B:a/b/c/top > 1"}
    devices = {
        name: DeviceEntry("", Properties({"AlarmList": [f]})) for name, f in formulas.items()
    }
    findings = check_document(Document(devices, Properties({"Variables": ["top:5"]})))
    assert [(f.device, f.is_warning) for f in findings if "convert" in f.message] == [
        ("a/b/uses", False),
        ("a/b/other", True),
    ]


def test_the_text_none_is_no_value_but_for_latch():
    group = config(Enabled="None", LogFile="None", AlarmList="None", Latch="None")
    settings = group.settings
    assert (settings.enabled, settings.log_file, group.alarms) == (True, "", {})
    assert group.options.latch == "none"


def test_what_the_host_lacks_is_found(monkeypatch):
    monkeypatch.setenv("PATH", "")
    items = "a@x.org,SMS:+1,http://h/${PYALARM_SECRET_NO},ACTION(alarm:system,page)"
    group = config(AlarmList="A:1", GlobalReceivers=items, SMSConfig="a:b", AllowedActions="page")
    assert [problem.property for problem in host_problems(group)] == [
        *("AlarmReceivers", "AllowedActions", "MailMethod", "SMSConfig")
    ]


def test_a_calendar_that_the_server_would_refuse_is_an_error(tmp_path):
    event = "DTSTART:20200101T000000Z\nDURATION:PT5M\nRRULE:FREQ=MINUTELY;INTERVAL=30\nSUMMARY:ann"
    calendar = tmp_path / "rota.ics"
    calendar.write_text(
        f"BEGIN:VCALENDAR\nBEGIN:VEVENT\n{event}\nEND:VEVENT\nEND:VCALENDAR\n".replace(
            "20200101", time.strftime("%Y%m%d", time.gmtime(time.time() - 40 * 86400))
        )
    )
    given = {"PhoneBook": ["%ANN:ann@x.org"], "OnCall": [f"%ON:*:calendar:{calendar}"]}
    document = Document({"a/b/c": DeviceEntry("", Properties(given))})
    [finding] = (each.judged() for each in check_document(document))
    assert (finding.is_warning, "over 20000 shifts" in finding.message) == (False, True)
