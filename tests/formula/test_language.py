import pytest

from pyalarm.formula.conditions.compiler import compile_formula
from pyalarm.formula.errors import FormulaError
from pyalarm.readings.labels import DeviceState
from support.rig import DEAD, START, Rig, alarming, truth

VALUES = {
    "v": 6.0,
    "n": 3,
    "flag": True,
    "word": "Synced OK",
    "list": [1.0, 2.0, 9.0],
    "state": DeviceState.FAULT,
}


@pytest.mark.parametrize(
    ("formula", "names"),
    [
        ("I.K01/VAC/ip-01/wind-speed > 1", ["i.k01/vac/ip-01/wind-speed"]),
        ("1a/2b/3c/4d", ["1a/2b/3c/4d"]),
        ("d/f/m == ON", ["d/f/m/state"]),
        ("lab/01/02", ["lab/01/02/state"]),
        ("d/f/m.exception", ["d/f/m/state"]),
        ("a/b/c/x-1", ["a/b/c/x-1"]),
        ("2*a/b/c/x", ["a/b/c/x"]),
        ("-a/b/c/x", ["a/b/c/x"]),
        ("a/b/c/x/2", ["a/b/c/x"]),
        ("10/a/b/c/x", ["a/b/c/x"]),
        ("a/b/c/x.time-5", ["a/b/c/x"]),
        ("a/b/c/x-(1)", ["a/b/c/x"]),
        ("a/b/c/x/d/e/f/y", ["a/b/c/x", "d/e/f/y"]),
        ("10/5/2 + now/60/60 + 1e-3/2/4", []),
        ("'a/b/c/x AND $(NOPE)'", []),
        ("a/b/c/x.timer", ["a/b/c/x.timer"]),
        ("localhost:10001/a/b/c/x", ["tango://localhost:10001/a/b/c/x"]),
        ("TANGO://127.0.0.1:10001/a/b/c", ["tango://127.0.0.1:10001/a/b/c/state"]),
    ],
)
def test_tango_names_are_told_from_arithmetic(formula, names):
    assert [reference.name for reference in compile_formula(formula).references] == names


def test_a_dot_stays_in_the_name_and_the_suffix_is_recognised():
    values = {"sys/test/test.01/v": alarming()}
    assert truth("sys/test/test.01/v.quality == ATTR_ALARM", values) is True


@pytest.mark.parametrize(
    "formula",
    [
        "T/M/1/V > 5",
        "t/m/1/flag is True",
        "t/m/1/n is not 4",
        "t/m/1/v>5 AND(NOT t/m/1/v>7)",
        "false||TRUE&&true",
        "t/m/1/v > 9\n  Or t/m/1/n == 3  # a comment",
        "t/m/1 == FAULT and t/m/1/State == 'FAULT' and str(t/m/1) == 'FAULT' and t/m/1 != 'ON'",
        "t/m/1 in {'FAULT', 'OFF'} and t/m/1 in (ALARM, FAULT)",
        "?t/m/1 and t/m/1/v > 5",
        "t/m/1/list[-1] == 9 and t/m/1/list[:2] == [1, 2] and any(x > 8 for x in t/m/1/list)",
        "any(t/m/1/list > 8) and not all(t/m/1/list > 8) and max(t/m/1/list * 2) == 18",
        "t/m/1/list > 8",
        "t/m/1/list.max() == 9",
        "t/m/1/word.lower().startswith('synced') and 'OK' in t/m/1/word.split()",
        "'Ω#' + 'x' == \"Ω#x\"",
        "t/m/1/v.value == t/m/1/v.all.value == READ('t/m/1/v') == 6",
        "QUALITY('t/m/1/v') == t/m/1/v.all.quality == ATTR_VALID",
        "t/m/1/v.time == now == NOW() == T() and t == 1",
        "T('2027-01-10') < now < T('10/03/2027 08:00') and str2time('2h') == 7200",
        "(lambda x: x * 2)(t/m/1/n) == 6 and list(map(abs, [-1])) == [1]",
        "sqrt(t/m/1/n + 1) == math.floor(2.5) == round(pi) - 1",
        "'$(DOMAIN)/$(FAMILY)/$(MEMBER)' == '$(DEVICE)' and '$(TAG)' == 'A'",
        "'%.1f' % t/m/1/v == '6.0'",
        "NAMES('t/m/*/v') == ['t/m/1/v'] and NAMES('t/*/1') == ['t/m/1']",
        "FIND('t/m/*') == [FAULT]",
        " + ".join(["t/m/1/n"] * 750) + " == 2250",
        "(" * 100 + "1" + ")" * 100,
        "(0 or " * 99 + "1" + ")" * 99,
    ],
    ids=lambda formula: formula[:60],
)
def test_true_formulas(formula):
    assert truth(formula, VALUES) is True


@pytest.mark.parametrize("formula", ["0", "''", "None", "False", "[]", "{}", "ON", "t/m/1/v.delta"])
def test_false_values(formula):
    assert truth(formula, VALUES) is False


def test_delta_spans_a_cache_of_threshold_plus_one():
    rig = Rig("(t/m/1/v.delta, [r.value for r in CACHE['t/m/1/v']])", AlarmThreshold=2)
    results = [rig.cycle(v=v).group.alarms["a"].condition.result() for v in (1.0, 2.0, 4.0, 8.0)]
    assert results == [(0, [1]), (1, [2, 1]), (3, [4, 2, 1]), (6, [8, 4, 2])]


def test_alarms_with_different_thresholds_each_see_their_own_depth():
    rig = Rig(
        AlarmList=["A:t/m/1/v.delta == 1", "B:t/m/1/v.delta == 3"],
        AlarmConfigurations=["B:AlarmThreshold=3"],
    )
    for value in range(8):
        rig.cycle(v=value)
    assert (rig["A"]["level"], rig["B"]["level"]) == ("MINOR", "MINOR")


def test_the_whole_cache_can_be_inspected():
    formula = "[(k, r.time.tv_sec) for k, t in CACHE.items() for r in t if r.value == 0]"
    rig = Rig(AlarmList=[f"A:{formula}", "B:t/m/1/v"]).cycle(v=0)
    assert rig["A"]["last_value"] == [["t/m/1/v", START + 1]]


def test_find_items_offer_their_fields():
    values = {"t/m/2/v": alarming(7.0), "t/m/1/v": 1.0}
    formula = "[(x.name, x + 1, x.delta) for x in FIND(t/m/*/v) if x.quality == ATTR_ALARM]"
    assert Rig(f"{formula} == [('t/m/2/v', 8, 0)]").cycle(values, times=2).state == "UNACK"
    assert truth("FIND(t/m/*/v.quality) == [ATTR_VALID, ATTR_ALARM]", values) is True


@pytest.mark.parametrize(
    ("formula", "culprits"),
    [
        ("any(x > 5 for x in FIND(t/m/*/v))", [170]),
        ("not all([x < 5 for x in FIND(t/m/*/v)])", [170]),
        ("max(FIND(t/m/*/v)) > 5", [170]),
        (" or ".join(f"t/m/{n}/v > 5" for n in range(200)), [170]),
        ("t/m/3/v < 1 and t/m/170/v > 5 or t/m/4/v > 5", [3, 170]),
    ],
    ids=lambda value: str(value)[:40],
)
def test_message_and_history_name_the_input_that_tripped(formula, culprits):
    rig = Rig(formula).cycle({f"t/m/{n}/v": 7.5 if n == 170 else 0.0 for n in range(200)})
    assert rig.events[0].tripped == tuple(f"t/m/{n}/v" for n in culprits)
    assert rig.events[0].values["t/m/170/v"] == 7.5
    assert "t/m/170/v = 7.5" in rig.messages[0].body


def test_750_healthy_quality_terms_are_false():
    formula = " or ".join(f"t/m/{n}/v.quality == ATTR_ALARM" for n in range(750))
    assert truth(formula, {f"t/m/{n}/v": 0.0 for n in range(750)}) is False


def test_other_alarms_are_seen_as_of_the_previous_cycle_whatever_the_order():
    rig = Rig(AlarmList=["EARLY:b", "B:t/m/1/v", "LATE:lab/ct/alarms/B"]).cycle(v=1)
    assert [rig[tag]["state"] for tag in ("EARLY", "B", "LATE")] == ["NORM", "UNACK", "NORM"]
    assert [rig.cycle()[tag]["state"] for tag in ("EARLY", "LATE")] == ["UNACK", "UNACK"]


def test_an_alarm_may_name_itself():
    assert Rig("NOT A", "Latch=none").states(0, 0, 0) == "UNACK NORM UNACK"


def test_a_failed_alarm_fails_those_that_name_it_until_it_heals_even_in_a_loop():
    rig = Rig(AlarmList=["A:t/m/1/v > 5 or B", "B:C", "C:A"]).cycle(v=DEAD, times=4)
    assert "t/m/1/v cannot be read" in rig["B"]["error"]
    rig.cycle(v=0, times=4)
    assert [rig[tag]["state"] for tag in "ABC"] == ["NORM"] * 3


def test_an_unknown_tag_is_a_failure_not_false():
    assert Rig("not PCISDOWN").cycle()["A"]["error"] == "there is no alarm named PCISDOWN"


def test_group_patterns_match_whole_tags():
    rig = Rig(AlarmList=["G:GROUP(A1)", "A1:t/m/1/v", "A10:t/m/1/w", "H:GROUP(a*; x >= 1)"])
    rig.cycle(v=0, w=0).cycle(w=1, times=3)
    assert (rig["G"]["state"], rig["H"]["state"]) == ("NORM", "UNACK")
    assert rig.cycle(v=1, times=2)["G"]["state"] == "UNACK"
    assert rig.cycle()["G"]["state"] == "RTNUN"


def test_a_group_leaves_itself_out_and_reports_a_pattern_without_members():
    rig = Rig(AlarmList=["ALL:GROUP(A*,x>=1)", "A1:0", "G:GROUP(A1, Z*)"]).cycle()
    assert list(rig["ALL"]["values"]) == ["A1"]
    assert rig["G"]["error"] == "GROUP: Z* matches no alarm"


def test_a_group_copes_with_a_member_whose_tag_is_not_valid():
    assert Rig(AlarmList=["A:GROUP(*; x)", "b@c/d:True"]).cycle(times=2).state == "UNACK"


def test_group_takes_attribute_patterns():
    assert truth("GROUP(t/m/*/p[12];x>1e-5)", p1=0.0, p2=1.0, p3=DEAD) is True


def test_copy_replaces_text_in_another_formula():
    rig = Rig(AlarmList=["A:t/fe06/1/v > 5 or 0", "B:not COPY(a, fe06=fe29)", "C:COPY(C)"])
    assert rig.cycle({"t/fe29/1/v": 0})["B"]["state"] == "UNACK"
    assert "COPY copies itself" in rig["C"]["error"]


@pytest.mark.parametrize(
    ("formula", "cause", "position"),
    [
        ("a/b/c/long_name > > 5", "invalid syntax", 18),
        ("'Ω' == a/b/c/d >", "ends too early", 16),
        ("a/b/c/d = 5", "write ==", 0),
        ("(a/b/c/d > 5", "never closed", 0),
        ("1) + (2", "closes no bracket", 1),
        ("a/b/c/d == 'x", "quote is never closed", 11),
        ("1 and FIND(a/b/*/d) > 5", r"any\(", 6),
        ("FIND(a/b)", "domain/family/member", 5),
        ("sqr(2)", "did you mean sqrt", 0),
        ("SELF.get_name()", r"\$\(DEVICE\)", 0),
        ("PANIC['A'].active", "use GROUP", 0),
        ("DEV('a/b/c').State()", "use FIND", 0),
        ("PING('host')", "State.exception", 0),
        ("READ(A)", "literal name", 0),
        ("1 or LIMITS(a/b/c/d, hi=1)", "whole formula", 5),
        ("(" * 101 + "1" + ")" * 101, "100 levels", 100),
        ("1+" * 140_000 + "1", "256 KiB", None),
        (" # nothing", "empty", None),
    ],
    ids=lambda value: str(value)[:30],
)
def test_errors_give_cause_and_position(formula, cause, position):
    with pytest.raises(FormulaError, match=cause) as raised:
        compile_formula(formula)
    assert raised.value.position == position


def test_old_arrays_are_kept_only_for_formulas_that_look_back():
    rig = Rig(AlarmList=["A:t/m/1/a > 5", "B:t/m/1/b.delta > 5"], AlarmThreshold=3)
    inputs = rig.cycle(a=[1, 2], b=[1, 2], times=5).group.world.inputs
    assert [len(inputs[f"t/m/1/{name}"].history) for name in "ab"] == [1, 4]
