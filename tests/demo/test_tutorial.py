"""Types the tutorial's commands into the demo. In what they should print, … stands for any text."""

import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from pyalarm.demo.sandbox import wait_for
from support.cli import ALARMCTL, ROOT

TUTORIAL = (ROOT / "docs/tutorial.md").read_text()
ONLY_LOOKS = ("alarmctl list", "alarmctl history", "alarmctl eval")


def follow(step, env):
    command, *lines = step.splitlines()
    pattern = "\n".join(r"[^\n]*".join(map(re.escape, re.split(" ?… ?", line))) for line in lines)

    def is_as_shown():
        printed = subprocess.check_output(["sh", "-c", command], env=env, text=True)
        print(f"$ {command}\n{printed}")
        return re.search(pattern, printed)

    assert wait_for(is_as_shown, what=command) if command.startswith(ONLY_LOOKS) else is_as_shown()


@pytest.mark.slow
def test_the_tutorial_goes_as_written(site):
    [options] = re.findall(r"make demo DEMO=(\S+)", TUTORIAL)
    demo = site.run("demo", [ALARMCTL, "demo", options])
    try:
        host = demo.wait_for(lambda: re.search(r"export TANGO_HOST=(\S+)\n", demo.output), "demo")
        env = site.env | {"TANGO_HOST": host[1], "PATH": f"{Path(sys.executable).parent}:/bin"}
        for kind, block in re.findall(r"(?s)```(console|text)\n(.*?)\n```", TUTORIAL):
            if kind == "text":
                demo.wait_for(lambda block=block: block in demo.output, block)
            for step in re.split(r"(?m)^\$ ", block)[1:]:
                follow(step, env)
        assert "plant  " not in demo.output
    finally:
        demo.popen.send_signal(signal.SIGINT)
        demo.popen.wait(30)
