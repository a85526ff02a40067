"""The client's tools, against a bare start of `alarmctl`."""

import subprocess
import sys
from collections.abc import Iterator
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
        bare, path = _seconds(site, "--version"), site.folder / "site.yaml"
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
