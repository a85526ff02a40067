"""Cost is counted in steps. What would be quadratic is given a size that could not end in time."""

import numpy as np
import pytest

from pyalarm.formula.conditions.compiler import compile_formula
from pyalarm.formula.errors import FormulaError
from pyalarm.formula.runtime.budget import ALLOWANCE
from support.rig import DEAD, Rig, alarming, result, truth

IMAGE = np.zeros((2048, 2048), np.uint16)
IMAGE[5, 5] = 4095
VALUES = {
    "img": IMAGE,
    "huge": np.full(16_384, 2**64 - 1, np.uint64),
    "a": np.arange(2048.0),
    "long": np.zeros(4_000_000, np.uint8),
    "coded": ("raw", bytes(4_000_000)),
    "names": np.array(["x"] * 10_000, object),
}


def steps(formula, values):
    rig = Rig(formula.replace("@", "t/m/1/")).cycle(values, times=2)
    condition = rig.group.alarms["a"].condition
    assert condition.assess().level, rig["A"]["error"]
    return ALLOWANCE - condition.scope.left


@pytest.mark.parametrize(
    ("formula", "most"),
    [
        ("@img[5][5] > 4000 and @img[5, 5] > 4000 and len(@img) > 5", 100),
        ("max(@huge) > 5", 1000),
        ("any(@a[i] > 2046 for i in range(len(@a)))", 100_000),
        ("any(@a.all.value[i] > 1.99 * mean(@a) for i in range(len(@a)))", 100_000),
        ("@img > 4000 and max(@img) > 4000", 100_000),
        ("abs(@img - mean(@img)) > 4000", 1_000_000),
        ("all(max(row) < 5000 for row in @img)", 200_000),
        ("all(@huge.delta == 0) and max(@huge * 1000) > 5", 500_000),
        ("max(@coded[1]) == 0", 100_000),
    ],
)
def test_work_on_large_arrays_is_cheap(formula, most):
    assert steps(formula, VALUES) < most


@pytest.mark.parametrize(
    "formula",
    [
        "list(@long)",
        "str(@img)",
        "str({1: [@img]})",
        "'%s' % (@img,)",
        "zip(@long, @long)",
        "list(map(sorted, [@long]))",
        "[@img * i for i in range(100)]",
        "-" * 100 + "@img",
        "max([@img] * 1000)",
        "@img in range(10000)",
        "@img ** 99",
        "range(10**5) in [@a] * 10**4",
        "set(range(10**5)) in [{1}] * 10**4",
        "'x' * 10**6 in [ON] * 10**5",
        "@names + 'x' * 10**6",
        "@names * 10**9",
        "@coded[1] * 1000",
        "@coded[1].replace(@coded[1][:1], @coded[1])",
        "[x[:][:][0] for x in [range(10**5)] * 2 for i in range(10**5) if x[i:][0]]",
        "'1'.zfill(10**10)",
        "pow(9, 9**9)",
    ],
    ids=lambda formula: formula[:40],
)
def test_large_arrays_do_not_lift_the_limits(formula):
    assert "limit" in Rig(formula.replace("@", "t/m/1/")).cycle(VALUES)["A"]["error"]


@pytest.mark.parametrize(
    "formula",
    [
        "any(x.value > 2 * mean(FIND(@p*)) for x in FIND(@p*))",
        "[x for x in FIND(@p*) if x > 2 * sum(y for y in FIND(@p*)) / len(FIND(@p*))]",
        "any(FIND(@p*)[i] > 2 * FIND(@p*)[i - 1] for i in range(len(NAMES('@p*'))))",
        "filter(lambda x: x > sorted(FIND(@p*))[5], FIND(@p*))",
        "(lambda ps: any(x > 2 * mean(ps) for x in ps))(FIND(@p*))",
        "any(x > 2 * mean(ps) for ps in [FIND(@p*)] for x in ps)",
    ],
)
def test_what_a_loop_cannot_change_is_worked_out_once(formula):
    def cost(count):
        return steps(formula, {f"p{n:04}": 1.0 + 8 * (n == count - 1) for n in range(count)})

    assert cost(1000) < 2.1 * cost(500) < 200_000


def test_what_is_kept_follows_outer_variables_cycles_and_doubts():
    nested = "[[x - min(row) for x in row] for row in ([1, 2], [5, 9])]"
    assert result(nested) == [[0, 1], [0, 4]]
    assert result("[[x for x in (x + 1, x)] for x in (1, 5)]") == [[2, 1], [6, 5]]
    assert result("[sum(g) for i in (1, 2) for g in [(y for y in (1, 2))]]") == [3, 3]
    rig = Rig("any(x < t/m/1/v + 1 for x in (5, 6))", "Latch=none")
    assert rig.states(0, 9, 0, DEAD) == "NORM UNACK NORM ERROR"
    assert truth("any(x or 1 / t/m/1/v for x in (0, 0, 1))", v=0) is True


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (" + ".join(["t/m/1/v"] * 4000), 12_000),
        ("1e+1" + " - 2 * -t/m/1/v + 1" * 4000, 28_010),
        ("[0 < 1 + " + "1*" * 4000 + "2 << 1 == 6, 7 if 1 else 0]", [True, 7]),
        ("len(" + "+".join(["'+'"] * 4000) + ")", 4000),
        ("|".join(["t/m/1/v & 6"] * 4000), 2),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_long_run_of_operators_is_not_nesting(formula, expected):
    assert result(formula, v=3) == expected


def test_an_error_after_a_long_run_keeps_its_position():
    with pytest.raises(FormulaError, match="sqrt") as raised:
        compile_formula("1+" * 4000 + "sqr(2)")
    assert raised.value.position == 8000


@pytest.mark.parametrize("nest", ["not {}", "-{}", "0 if 0 else {}", "[0][0] if 0 else {}"])
def test_the_stated_depth_is_allowed(nest):
    formula = "t/m/1/v"
    for _ in range(150):
        formula = nest.format(formula)
    assert truth(formula, v=1) is True


def test_a_long_list_in_nested_comprehensions():
    formula = "[" * 5 + f"len([{'1,' * 120_000}])" + " for x in [1]]" * 5
    assert result(formula) == [[[[[120_000]]]]]


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("FIND(" + '\\"' * 120_000, "never closed"),
        ("GROUP(" + "\\'" * 120_000, "never closed"),
        ("COPY " + '\\"' * 120_000, "no meaning"),
        ("COPY(B" + ",x=y" * 60_000 + ")", "100 replacements"),
        ("COPY(B, 1=" * 900 + "1" * 200_000 + ")" * 900, "limited"),
        ("not " * 5000 + "1", "the limit is"),
    ],
    ids=lambda value: value[:12],
)
def test_hostile_text_is_refused(formula, cause):
    assert cause in Rig(AlarmList=[f"A:{formula}", "B:1"]).cycle()["A"]["error"]


def test_delayed_links_copy_the_memory_once_a_cycle():
    rig = Rig(f"WORST({','.join(f'LINK(t/m/1/v{n},delay=2)' for n in range(4000))})")
    scope = rig.group.alarms["a"].condition.scope
    rig.cycle({f"v{n}": alarming() for n in range(4000)})
    waiting = scope.memory
    assert (len(waiting), rig.wait(2).state) == (8000, "UNACK")
    assert scope.memory is waiting
    rig.cycle(v0=0.0)
    assert (len(waiting), len(scope.memory)) == (8000, 7999)
    copy = scope.memory
    scope.remember("another", (1.0,))
    assert scope.memory is copy
