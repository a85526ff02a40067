"""On healthy inputs, a formula that works in fandango's TangoEval has the same truth here."""

import json
import random
import re
import subprocess
import sys
from pathlib import Path

import pytest

from pyalarm.readings.inputs import Input
from pyalarm.sources.probe import read_once
from support.rig import truth

VALUES = {"p1": 2.5, "p2": -1.0, "n": 3, "zero": 0, "ok": True, "word": "synced", "row": [1.0, 4.0]}
NUMBERS = (
    "t/m/1/p1 T/M/1/P2 t/m/1/n t/m/1/zero t/m/1/ok t/m/1/n.value t/m/1/p1.delta 0 1 2.5 1e-4 -3"
)
FACTS = [
    *("t/m/1", "t/m/1 == ON", "t/m/1/State in (ALARM, FAULT)", "t/m/1/State != UNKNOWN"),
    *("t/m/1/p1.quality == ATTR_ALARM", "t/m/1/n.quality", "t/m/1/n.exception", "t/m/1/ok == True"),
    *("t/m/1/word == 'synced'", "'sync' in t/m/1/word", "t/m/1/n.time < (now - 60)", "[]", "''"),
]


def number(pick, depth):
    if depth <= 0:
        return pick(NUMBERS.split())
    a, b = number(pick, depth - 1), number(pick, depth - 2)
    forms = [f"{a} {pick(['+', '-', '*', '/', '%', '//'])} {b}", f"( {a} )", f"abs( {a} )"]
    return pick(
        [*forms, f"max( {a} , {b} )", "t/m/1/row[1]", "len(t/m/1/row)", "sum(FIND(t/m/1/p*))", a]
    )


def condition(pick, depth):
    a, b, sign = number(pick, 2), number(pick, 1), pick(["<", "<=", ">", ">=", "==", "!="])
    if depth <= 0:
        items = pick(["FIND(t/m/*/p[12])", "t/m/1/row", "FIND(t/m/1/p*.quality)"])
        loop = f"{pick(['any', 'all'])}([x {sign} {b} for x in {items}])"
        return pick([f"{a} {sign} {b}", f"-1 < {a} {sign} {b}", loop, pick(FACTS), a])
    left, right = condition(pick, depth - 1), condition(pick, depth - 2)
    joint = pick(["and", "or", "AND", "OR", "&&", "||"])
    return pick([f"{left} {joint} {right}", f"not ( {left} )", f"( {left} ) {joint} {right}"])


def compare(site, formulas, names):
    """Fandango's verdicts on the formulas that work there, and ours on the same."""
    inputs = [Input(f"t/m/1/{name}") for name in (*names, "state")]
    read_once(inputs, site.database)
    readings = {source.name: source.latest for source in inputs}
    script = [sys.executable, Path(__file__).with_name("fandango_truths.py")]
    done = subprocess.run(
        script, input=json.dumps(formulas), env=site.env, capture_output=True, text=True, check=True
    )
    verdicts = zip(formulas, json.loads(re.search("VERDICTS (.*)", done.stdout)[1]), strict=True)
    theirs = {formula: verdict for formula, verdict in verdicts if verdict is not None}
    return theirs, {formula: truth(formula, readings, times=2) for formula in theirs}


@pytest.mark.slow
def test_generated_formulas_agree(site):
    plant = site.plant(**VALUES)
    plant.proxy.SetQuality(["p1", "ATTR_ALARM"])
    pick = random.Random(7).choice
    theirs, ours = compare(site, [condition(pick, n % 4) for n in range(1000)], VALUES)
    assert min(list(theirs.values()).count(verdict) for verdict in (True, False)) > 200
    assert ours == theirs


ARRAYS = {
    "a": [0.0, 8.0, 3.0],
    "counts": [3, 250, 0],
    "bits": [True, False, True],
    "modes": [0, 2, 1],
    "img": [[1, 2], [0, 900]],
    "off": [False, False],
    "names": ["x", "y"],
    "mode": 2,
}
TYPES = {
    "counts": "DevUShort",
    "img": "DevUShort",
    "names": "DevString",
    **dict.fromkeys(("bits", "off"), "DevBoolean"),
    **dict.fromkeys(("mode", "modes"), ("Off", "On", "Trip")),
}
# Fandango gives formulas lists, and NumPy's arrays only through .all.value.
SPECTRA = "@a @counts @bits @modes @img[1] @a[1:] @counts[::-1] FIND(@a)[0]"
ON_A_SPECTRUM = [
    *("max( {a} ) {sign} {n}", "min( {a} ) {sign} {n}", "sum( {a} ) {sign} {n}"),
    *("len( {a} ) {sign} {n}", "{a}[-1] {sign} {n}", "sorted( {a} )[1] {sign} {n}"),
    *("any([x {sign} {n} for x in {a} ])", "all(x - 4 {sign} {n} for x in {a} )", "any( {a} )"),
    *("all( {a} )", "{a}", "{n} in {a}", "{n} not in {a}", "{a} == {b}", "{a} != {b}"),
    *("{a} == [0, 8, 3]", "any(x {sign} y for x, y in zip( {a} , {b} ))", "set( {a} ) & {{{n}}}"),
    *("any({whole}.all.value {sign} {n})", "({whole}.all.value {sign} {n}).all()"),
    *("@img.all.value.max() {sign} {n}", "(@img.all.value {sign} {n}).any()", "[0, {n}] in @img"),
    *("max(max(row) for row in @img ) {sign} {n}", "@img[1][1] {sign} {n}", "@mode {sign} {n}"),
    *("@img.all.value[0, 1] {sign} {n}", "'x' in @names", "@names[1] == 'x'", "@mode in (1, {n})"),
]
# Where a list's answer is not the one asked for: fandango's verdict, and ours.
DIFFERENCES = {
    "@a == 0": (False, True),
    "not @a == 0": (True, "failed"),
    "900 in @img": (False, True),
    "all( @img )": (True, False),
    "max( @img ) == 900": (False, True),
    "@a > [1, 1, 1]": (False, True),
    "len( @a * 2 ) == 6": (True, False),
    "@off": (True, False),
    "any(@counts.all.value - 4 < 0)": (False, True),
}


def on_arrays(pick):
    return pick(ON_A_SPECTRUM).format(
        a=pick(SPECTRA.split()),
        b=pick(SPECTRA.split()),
        whole=pick(SPECTRA.split()[:4]),
        sign=pick(["<", "<=", ">", ">=", "==", "!="]),
        n=pick([0, 1, 2, 2.5, 8, 250, 900]),
    )


@pytest.mark.slow
def test_arrays_agree_except_where_a_list_gives_the_wrong_answer(site):
    assert site.plant(properties={"Types": json.dumps(TYPES)}, **ARRAYS).proxy
    pick = random.Random(7).choice
    generated = {on_arrays(pick).replace("@", "t/m/1/") for _ in range(600)}
    known = {formula.replace("@", "t/m/1/"): pair for formula, pair in DIFFERENCES.items()}
    theirs, ours = compare(site, [*sorted(generated), *known], ARRAYS)
    assert len(theirs) > 0.9 * len(generated)
    assert {f: (theirs[f], ours[f]) for f in theirs if theirs[f] != ours[f]} == known
