import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pyalarm.formula.conditions.compiler import compile_formula
from pyalarm.formula.errors import FormulaError
from support.rig import Rig


@pytest.mark.parametrize(
    "formula",
    [
        "__import__('os')",
        "open('x')",
        "eval('1')",
        "getattr(1, 'real')",
        "os.system('true')",
        "().__class__",
        "a/b/c/d.__class__",
        "'x'._private",
        "(x for x in [1]).gi_frame",
        "'{0.real}'.format(1)",
        "'x'.center(10**10)",
        "f'{1}'",
        "(y := 1)",
        "[1 for t.x in [1]]",
        "[*[1]]",
        "str(**{})",
        "(lambda a/b/c: 1)(2)",
        "math.factorial(10**6)",
        "time.sleep(9)",
        "\uff4fpen('x')",
        "FIND(a/b/(c+)+/d)",
        "not " * 5000 + "1",
    ],
    ids=lambda formula: formula[:30],
)
def test_nothing_unsafe_compiles(formula):
    with pytest.raises(FormulaError):
        compile_formula(formula)


@pytest.mark.parametrize(
    "formula",
    [
        "9**9**9",
        "1 << 10**12",
        "'x' * 10**12",
        "[0] * 10**12",
        "[[0] * 10**4] * 10**4",
        "range(10**12)",
        "[1 for a in range(10**4) for b in range(10**4) for c in range(10**4)]",
        "any(0 for a in range(10**5) for b in range(10**5))",
        "'%999999999999d' % 1",
        "'%*d' % (10**12, 1)",
        "('x' * 10**6).replace('x', 'y' * 10**6)",
        "('x' * 10**6).join(['a'] * 10**5)",
        "(lambda f: f(f))(lambda f: f(f) or f(f))",
        "(lambda f: " + "f(" * 60 + "'ab'" + ")" * 60 + ")(lambda s: s + s)",
        "(lambda f: str(" + "f(" * 60 + "1" + ")" * 60 + "))(lambda s: (s, s))",
        "(lambda f: " + "f(" * 60 + "3" + ")" * 60 + ")(lambda n: n * n)",
        "list(map(range, [10**6] * 10**4))",
        "(lambda big: [-n in big for n in big])(range(10**5))",
        "[T(n) for n in range(10**4)]",
        "sum([[0]] * 10**5, [])",
    ],
    ids=lambda formula: formula[:40],
)
def test_nothing_takes_unbounded_time_or_memory(formula):
    rig = Rig(AlarmList=[f"A:{formula}", "GOOD:True"]).cycle()
    assert (rig["A"]["state"], rig["GOOD"]["state"]) == ("ERROR", "UNACK")
    assert any(word in rig["A"]["error"] for word in ("limit", "Recursion", "TypeError"))


def test_20000_names_fit_the_budget():
    rig = Rig("any(abs(x) > 5 and x.quality == ATTR_VALID for x in FIND(t/m/*/v))")
    rig.cycle({f"t/m/{n:05}/v": float(n == 19_999) * 9 for n in range(20_000)})
    assert rig["A"]["tripped"] == ("t/m/19999/v",)


WORDS = """t/m/1/v t/m/1 ?t/m/1 .delta .all .quality A x ( ) [ ] { } , : ; ' " # \\ FIND( GROUP(
    COPY( LIMITS( LINK( WORST( hi= min= count= CACHE READ( any( for in if else lambda not OR &&
    is > == = * ** / - % . 1 0 1e5 01 $(TAG) None Ω \n"""
texts = st.text() | st.lists(st.sampled_from([*WORDS.split(" "), " "]), max_size=12).map("".join)


@settings(max_examples=1500)
@given(texts)
def test_any_text_gives_a_formula_or_a_clear_error(text):
    try:
        outcome = compile_formula(text).text
    except FormulaError as error:
        outcome = text if error.cause and 0 <= (error.position or 0) <= len(text) else None
    assert outcome == text
    with contextlib.suppress(LookupError):  # the text may have commented the line out
        rig = Rig(AlarmList=[f"A:{text}"]).cycle(v=1.0)
        assert "internal error" not in str(rig["A"]["error"])
