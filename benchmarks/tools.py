"""The client's tools, against a bare start of `alarmctl`."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.stage import OURS, Row, empty_site, timed
from pyalarm.demo.sandbox import Sandbox

_ALARMCTL = str(Path(sys.executable).with_name("alarmctl"))
_DEVICES = 10


def _seconds(site: Sandbox, *words: object) -> float:
    """The best of three."""

    def run() -> None:
        command = [_ALARMCTL, *map(str, words)]
        subprocess.run(command, env=site.env, check=True, capture_output=True)

    return min(timed(run) for _ in range(3)) / 1000


def site_files() -> Iterator[Row]:
    with empty_site() as site:
        bare, path = _seconds(site, "check", "--help"), site.folder / "site.yaml"
        yield "A bare start of alarmctl, s", {OURS: bare}
        for count in (2500, 5000, 10_000):
            (site.folder / "pumps.csv").write_text(
                "n\n" + "".join(f"{n}\n" for n in range(count // _DEVICES))
            )
            devices = (
                f"  b/alarms/{d}:\n    server: PyAlarm/b\n    alarms:\n"
                f"      - {{tag: 'P{d}_{{{{ n }}}}', for_each: pumps.csv,\n"
                "         receivers: a@example.org, options: {Latch: ack},\n"
                f"         formula: 'b/m{d}/ip-{{{{ n }}}}/p > {{{{ n + 1 }}}}'}}\n"
                for d in range(_DEVICES)
            )
            path.write_text("devices:\n" + "".join(devices))
            _seconds(site, "import", path, "--write")
            _seconds(site, "export", whole := site.folder / "whole.yaml")
            for kind, file in (("from a table", path), ("written out", whole)):
                for command in ("check", "diff"):
                    title = f"{command} of {count:,} alarms {kind}, in bare starts"
                    yield title, {OURS: _seconds(site, command, file) / bare}


def start_up() -> Iterator[Row]:
    def seconds(*command: str, **env: str) -> float:
        run = partial(subprocess.run, command, env=site.env | env, capture_output=True, check=True)
        return min(timed(run) for _ in range(7))

    def completing(words: str) -> float:
        place = str(len(words.split()) - 1)
        return seconds(
            _ALARMCTL, _ALARMCTL_COMPLETE="complete_bash", COMP_WORDS=words, COMP_CWORD=place
        )

    with empty_site() as site:
        tango = seconds(sys.executable, "-c", "import tango")
        for what, figure in {
            "alarmctl --help": seconds(_ALARMCTL, "--help"),
            "Completing a command": completing("alarmctl sh"),
            "Completing a tag": completing("alarmctl ack P"),
        }.items():
            yield f"{what}, in times `import tango`", {OURS: figure / tango}
