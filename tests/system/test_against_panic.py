"""One configuration on PANIC's server and on ours, against the untidy device.

Each difference that is expected here has its row in docs/reference/other-systems.md.
"""

import contextlib
import re

from pyalarm.demo.sandbox import wait_for
from support.debian import PEERS
from support.untidy import TYPES

SETTINGS = {"PollingPeriod": 1, "AlarmThreshold": 1, "AutoReset": 0.1, "EvalTimeout": []}


class Pair:
    """Each server has an untidy device to itself, which formulas call U."""

    def __init__(self, site, formulas, polled=(), **settings):
        self.formulas = list(formulas)
        self.sources = site.untidy("t/u/ours", "t/u/panic", polled_attr=list(polled))
        assert all(source.proxy for source in self.sources)

        def properties(owner):
            lines = [f"{owner}_{n}:{formula}" for n, formula in enumerate(formulas)]
            alarms = [re.sub(r"\bU\b", f"t/u/{owner}", line) for line in lines]
            return SETTINGS | settings | {"AlarmList": alarms}

        own = {"Enabled": "true", "UseSnap": "false", "FlagFile": site.folder / "flag"}
        site.define("PyAlarm/panic", {"lab/ct/panic": properties("panic") | own})
        site.serve("PyAlarm/panic", str(PEERS / "PyAlarm"))
        self.servers = [site.alarms(**properties("ours")).proxy, site.proxy("lab/ct/panic")]
        self.servers[1].set_timeout_millis(30_000)

    def each(self, action):
        for source in self.sources:
            action(source)

    def raised(self, server):
        rows = (re.search(r"tag=\w+_(\d+);state=UNACK", row) for row in server.GenerateSummary())
        return {self.formulas[int(row[1])] for row in rows if row}

    def settle_on(self, both, only_ours=(), only_panics=()):
        wanted = [{*both, *only_ours}, {*both, *only_panics}]
        with contextlib.suppress(TimeoutError):
            wait_for(lambda: list(map(self.raised, self.servers)) == wanted, timeout=40)
        assert list(map(self.raised, self.servers)) == wanted


def test_every_type(site):
    numbers = {n: v for n, (_, v) in TYPES.items() if n not in ("string", "state", "boolean")}
    forms = ("U/{}_scalar", "max(U/{}_spectrum)", "U/{}_image[1][2]")
    truths = {f"{form.format(n)} > 2": v > 2 for n, v in numbers.items() for form in forms}
    truths |= dict.fromkeys(["U/string_image[0][0] == 'no'", "len(U/empty)", "U == FAULT"], False)
    true = [
        *("U/boolean_scalar", "all(U/boolean_spectrum)", "U/state_scalar == FAULT"),
        *("U/string_scalar == 'Arrêté'", "'Arrêté' in U/string_spectrum", "'marrer' in U/Status"),
        *("U/encoded[0] == 'brut é'", "U/v.all.w_value == 0", "U/ushort_scalar & pow(2,5)"),
        *("not U/double_spectrum[0] == 0", "U/enum_scalar == 3"),
    ]
    only_ours = [
        *("U/double_spectrum > 1", "any(U/long_spectrum < 0)", "max(U/double_image) > 1"),
        *("U/boolean_image.any()", "any(U/ushort_spectrum * 2 > 70000)"),
        *("FAULT in U/state_spectrum", "U/enum_scalar == 'Trip'"),
        "any(x > 1 for x in FIND(U/double_sc*))",  # one of its attributes has a name in Latin-1
    ]
    only_panics = ["U/float_scalar > 0.1", "~U/boolean_scalar", "[U/v] != 0"]
    pair = Pair(site, [*truths, *true, *only_ours, *only_panics])
    pair.settle_on([*true, *filter(truths.get, truths)], only_ours, only_panics)


def test_slow_throwing_polled_and_dead_reads(site):
    high, low, off, lost, fault = formulas = (
        *("U/v > 5", "U/w < 5", "not U/w", "U/w.exception", "U == FAULT"),
    )
    pair = Pair(site, formulas, polled=["v", 3000], UseEvents=True)
    pair.settle_on([low, off])
    pair.each(lambda source: (source.delay(request=0.8), source.set(v=9.0, w=7.0)))
    pair.settle_on([high])
    pair.each(lambda source: (source.delay(w=2), source.set(v=0.0, w=1.0)))
    pair.settle_on([low])
    pair.each(lambda source: source.set(w=7.0))
    pair.settle_on([])
    pair.each(lambda source: source.delay(w=4))
    pair.settle_on([off, lost])
    pair.each(lambda source: (source.delay(), source.set(w=1.0)))
    pair.settle_on([low])
    pair.each(lambda source: source.proxy.SetThrowing(["hardware"]))
    pair.settle_on([low, off, lost])
    pair.each(lambda source: (source.proxy.SetThrowing([]), source.set(w=7.0)))
    pair.settle_on([])
    pair.each(lambda source: source.proxy.SetQuality(["w", "ATTR_INVALID"]))
    pair.settle_on([low, off])
    pair.sources[0].process.kill()
    pair.settle_on([low, off, fault], only_ours=[lost])
