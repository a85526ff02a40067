"""Runs the drill. It exits with 1 if a guarantee is broken, and then keeps the servers' logs."""

import argparse
import contextlib
import os
import random
import shutil
import signal
import sys
import tempfile
from collections import Counter
from pathlib import Path

from drill.judge import Breach
from drill.layout import Layout
from drill.people import Operators
from drill.rounds import Drill
from drill.site import Site

_REPORTED = 4  # of each rule, in each round
_GROWTH = 1.5, 3.0, 3.0  # of memory, threads and file handles, over those after the first round


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("drill", description=__doc__)
    parser.add_argument("--seed", type=int, default=random.randrange(10**6))
    parser.add_argument("--faults", type=int, default=1000)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--alarms", type=int, default=2000)
    parser.add_argument("--devices", type=int, default=60)
    parser.add_argument("--patience", type=float, default=120, help="seconds for things to settle")
    parser.add_argument("--source", default="", help="a folder that holds another pyalarm package")
    parser.add_argument("--plant", default="", help="a fault of drill/planted.py")
    parser.add_argument("--bare", action="store_true", help="a site with no option set")
    parser.add_argument("--no-digests", action="store_true", help="each takes a minute to come")
    parser.add_argument(
        "--strict", action="store_true", help="excuse nothing after a loss of state"
    )
    return parser.parse_args()


def _run(given: argparse.Namespace, folder: Path) -> int:
    """Returns the number of breaches."""
    dice, broken, first = random.Random(given.seed), 0, None
    layout = Layout(given.alarms, given.devices, dice, given.bare)
    with Site(folder, layout, given.source, given.plant, not given.no_digests) as site:
        site.start()
        operators = site.enter_context(contextlib.closing(Operators(site)))
        drill = Drill(site, operators, dice, given.patience)
        site.callback(drill.faults.heal)
        for number in range(given.rounds + 1):
            # Rounds without faults of a journal leave no room for excuses.
            terms = given.faults // given.rounds, number % 2 == 0, number == 1
            found = drill.play(*terms) if number else drill.begin()
            broken += _print_round(number, drill, site, found, given.strict)
            usage = site.servers["steady"].usage()
            first = first or (usage if number else None)
            if (
                first
                and usage
                and any(b > a * most for a, b, most in zip(first, usage, _GROWTH, strict=True))
            ):
                print(f"BROKEN: no server grows. From {first} to {usage}")
                broken += 1
    return broken


def _print_round(number: int, drill: Drill, site: Site, found: list[Breach], strict: bool) -> int:
    past, broken = drill.last_round, [each for each in found if strict or not each.is_excused]
    print(
        f"round {number}, at {site.log.now():.0f} s: {len(past.faults)} faults, "
        f"{len(past.changes)} changes, {len(past.words)} words, "
        f"{len(broken)} broken, {len(found) - len(broken)} excused; "
        f"MB, threads and files of the steady server: {site.servers['steady'].usage()}"
    )
    seen = Counter()
    for breach in {
        (breach.rule, breach.tag or breach.detail): breach for breach in broken
    }.values():
        seen[breach.rule] += 1
        if seen[breach.rule] <= _REPORTED:
            print("\n".join(drill.report(breach)))
    return len(broken)


def main() -> None:
    given, folder = _arguments(), Path(tempfile.mkdtemp(prefix="pyalarm-drill-"))
    os.environ["TANGO_HOST"] = "127.0.0.1:1"  # keeps a slip away from the machine's real one
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sys.stdout.reconfigure(line_buffering=True)
    print(f"seed {given.seed}")
    if broken := _run(given, folder):
        print(f"{broken} broken with seed {given.seed}. The logs are in {folder}")
    else:
        shutil.rmtree(folder)
        print("No guarantee was broken.")
    os._exit(bool(broken))  # Tango's own exit can hang on connections to servers that are gone


main()
