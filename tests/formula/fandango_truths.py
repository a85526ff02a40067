"""Prints TangoEval's verdict on each formula. Run as a process, since it needs TANGO_HOST."""

import json
import sys

from fandango.tango import TangoEval


def verdict(engine, formula):
    try:
        return bool(engine.eval(formula, _raise=True))
    except Exception:
        return None


if __name__ == "__main__":
    engine = TangoEval(cache=4, keeptime=60_000)
    verdicts = [verdict(engine, formula) for formula in json.load(sys.stdin)]
    print("\nVERDICTS", json.dumps(verdicts))
