import pytest

from pyalarm.api.checking import check_document, load_document
from pyalarm.config.properties import Properties
from pyalarm.files.achtung.devices import from_achtung
from pyalarm.files.achtung.formulas import translate
from pyalarm.files.document import DeviceEntry, Document
from support.rig import DEAD, truth


@pytest.mark.parametrize(
    ("formula", "ours", "notes"),
    [
        ("!t/m/1/v", "not t/m/1/v", 0),
        ("t/m/1/v^2 > 10^-6", "t/m/1/v ** 2 > 10 ** (-6)", 0),
        ("-2^2 == -4 and TRUE", "-2 ** 2 == -4 and True", 0),
        ("abs t/m/1/v - 007 >= .5e1", "abs(t/m/1/v) - 7 >= .5e1", 0),
        ("1 < 2 == true", "(1 < 2) == True", 0),
        ("not t/m/1/v > 5", "(not t/m/1/v) > 5", 1),
        ("sin(t/m/1/v)^2", "sin(t/m/1/v ** 2)", 1),
        ("t/m/1/a and t/m/1/b and t/m/1/c", "t/m/1/a and t/m/1/b and t/m/1/c", 2),
        ("t/m/1/a > 1 and t/m/1/b > 1", "t/m/1/a > 1 and t/m/1/b > 1", 0),
        ("t/m/1/State != 'ON'", "t/m/1/State != 'ON'", 1),
        ("t/m/1/v and 4", "t/m/1/v & 4", 0),
        ("'a^!' in tango://h:1/t/m/1/s", "'a^!' in tango://h:1/t/m/1/s", 0),
        ("twice > 2 * top", "t/m/1/v * (1 + 1) > 2 * (1 + 1)", 0),
        ("any([top])", "any([1 + 1])", 1),
    ],
)
def test_the_default_evaluators_formulas(formula, ours, notes):
    found = translate(formula, {"top": "1 + 1", "twice": "t/m/1/v * top"}, is_python=False)
    assert (found.formula, len(found.notes)) == (ours, notes)


def test_the_new_evaluators_variables_are_text():
    variables = {"dev": "t/m/1", "top": "1 + 1"}
    found = translate("dev/v > 2 * top and t/top/1/top ^ 1 and 'top' < time()", variables, True)
    assert found.formula == "t/m/1/v > 2 * 1 + 1 and t/top/1/top ^ 1 and 'top' < NOW()"


@pytest.mark.parametrize(
    ("suffix", "expected"),
    [("not_accessible", [False, False, True]), ("not_readable", [False, True, "failed"])],
)
def test_a_dead_device_and_a_bad_attribute_are_told_apart(suffix, expected):
    formula = translate(f"t/m/1/v.{suffix}", {}, False).formula
    cases = [(1, "ok"), (DEAD, "ok"), (DEAD, DEAD)]
    options = "RethrowState=false"
    assert [truth(formula, options=options, v=v, state=s, status=s) for v, s in cases] == expected


def converted(klass=None, **properties):
    entry = DeviceEntry("Achtung/hall", Properties(properties))
    document, findings = from_achtung(Document({"a/b/c": entry}, Properties(klass or {})))
    return document, load_document(document)[0]["a/b/c"], findings


def test_a_device_takes_its_defaults_units_actions_and_consumers_along():
    document, config, findings = converted(
        {"Variables": ["top:5"], "AutoReset": ["30"], "ReportLogfileTemplate": ["/l/{device}"]},
        PropertySeparator=[";"],
        AlarmList=["HOT;t/m/1/v > top", "#OLD;1", "AWAY; t/m/1/v.not_accessible"],
        AlarmSeverities=["AWAY;warning", "OLD;INFO"],
        AlarmDescriptions=["HOT;Too hot: 5"],
        EvalTimeout=["0.25"],
        Actions=[
            'HOT;activate;run_command;t/m/1/Say;"a, b"',
            "HOT;reset;write_attribute;t/m/1/ok;true",
            "AWAY;activate;run_command;t/m/1/Go;[1, 2]",
        ],
        HttpConsumers=["http://h/all", '{"url": "http://h/big", "severity": ["ALARM"]}'],
    )
    settings, hot, away = config.settings, config.alarms["hot"], config.alarms["away"]
    assert document.devices["a/b/c"].server == "PyAlarm/hall"
    assert {finding.fix for finding in check_document(document)} == {"see that a repeat is safe"}
    assert (settings.period, settings.read_timeout, settings.log_file) == (5, 0.25, "/l/a-b-c")
    assert (hot.options.threshold, hot.options.auto_reset, hot.description) == (1, 30, "Too hot: 5")
    assert (hot.priority.name, away.priority.name, away.options.rethrow_state) == (
        "ALARM",
        "WARNING",
        False,
    )
    assert [r.address for r in hot.receivers] == [
        "ACTION(alarm:command,t/m/1/Say,'a, b')",
        "ACTION(reset:attribute,t/m/1/ok,True)",
        *("http://h/all", "http://h/big"),
    ]
    assert [r.address for r in away.receivers] == [
        "ACTION(alarm:command,t/m/1/Go,[1,2])",
        "http://h/all",
    ]
    assert all(finding.is_warning and finding.fix for finding in findings)


@pytest.mark.parametrize(
    ("name", "line", "cause", "is_warning"),
    [
        ("Actions", "A:recover:run_command:a/b/c/d", "never runs an action on 'recover'", False),
        ("Actions", 'A:reset:run_command:a/b/c/d:{"a": 1}', "JSON object", False),
        ("Actions", "A:reset:run_command:a/b/c/d:hello", "is not JSON", False),
        ("HttpConsumers", "{", "neither a URL", False),
        ("PollingPeriod", "0", "Enabled is false", True),
        ("PollingPeriod", "fast", "not a number", False),
        ("ResetRetries", "3", "not carried", True),
        ("ReportExtras", '{"site": "x"}', "not carried", True),
        ("AlarmReceivers", "A:a@x.org", "Achtung ignores it", True),
    ],
)
def test_what_cannot_be_carried_is_listed_with_what_to_do(name, line, cause, is_warning):
    [finding] = converted(AlarmList=["A:1"], **{name: [line]})[2]
    assert (cause in finding.message, finding.is_warning, bool(finding.fix)) == (
        True,
        is_warning,
        True,
    )


def test_what_achtung_ignores_silences_no_alarm():
    _, config, findings = converted(
        {"Enabled": ["false"], "RethrowState": ["false"]},
        AlarmList=["A:t/m/1/v > 5"],
        AlarmConfigurations=["A:OnDelay=1h"],
    )
    assert (config.settings.enabled, config.alarms["a"].options.on_delay) == (True, 0)
    assert {f.property for f in findings} == {"Enabled", "RethrowState", "AlarmConfigurations"}
