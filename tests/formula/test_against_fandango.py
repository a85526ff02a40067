"""On healthy inputs, a formula that works in fandango's TangoEval has the same truth here."""

import json
import random
import re
import subprocess
import sys
from pathlib import Path

from pyalarm.formula.readings import Input
from pyalarm.inputs.probe import read_once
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


def test_generated_formulas_agree(site):
    plant = site.plant(**VALUES)
    plant.proxy.SetQuality(["p1", "ATTR_ALARM"])
    inputs = [Input(f"t/m/1/{name}") for name in (*VALUES, "state")]
    read_once(inputs, site.database, timeout=10)
    readings = {source.name: source.latest for source in inputs}
    pick = random.Random(7).choice
    formulas = [condition(pick, n % 4) for n in range(1000)]
    script = [sys.executable, Path(__file__).with_name("fandango_truths.py")]
    done = subprocess.run(
        script, input=json.dumps(formulas), env=site.env, capture_output=True, text=True, check=True
    )
    theirs = dict(
        zip(formulas, json.loads(re.search("VERDICTS (.*)", done.stdout)[1]), strict=True)
    )
    working = {formula: verdict for formula, verdict in theirs.items() if verdict is not None}
    assert min(list(working.values()).count(verdict) for verdict in (True, False)) > 200
    assert {formula: truth(formula, readings) for formula in working} == working
