"""Editors as real processes, and kill -9. These run on both kinds of Tango database."""

import json
import signal
import sys

from pyalarm import AlarmAPI
from pyalarm.demo.sandbox import wait_for
from support.cli import alarmctl

ADDER = """
import sys, pyalarm
api = pyalarm.AlarmAPI()
for n in range(25):
    api.add(f"{sys.argv[1]}{n}", "lab/ct/0", "False", receivers="HTML")
"""
# The real command, which kills itself with SIGKILL just before a given write or Init.
MORTAL = """
import os, sys
from pyalarm.api.client import Client
from pyalarm.cli.main import main
from pyalarm.tangodb import Database
left = [int(sys.argv.pop(1))]
def mortal(step):
    def run(self, first, *rest):
        left[0] -= first != "PyAlarmEdits"
        if not left[0]:
            os.kill(os.getpid(), 9)
        return step(self, first, *rest)
    return run
Database.write, Client.reload = mortal(Database.write), mortal(Client.reload)
main()
"""


def is_killed_at(step, site, *arguments):
    command = [sys.executable, "-c", MORTAL, str(step), *map(str, arguments)]
    process = site.run("mortal", command)
    assert process.popen.wait(60) in (0, -signal.SIGKILL), process.output
    return process.popen.returncode != 0


def watched(device):
    return {a["tag"]: (a["formula"], a["state"]) for a in json.loads(device.Describe(""))}


def errors(site):
    findings = alarmctl("check", "--json", site=site, status=None)["problems"]
    return [finding["message"] for finding in findings if finding["level"] == "error"]


def two_editors_lose_nothing(site):
    [device] = site.many(1, lambda n: {})
    editors = [site.run(name, [sys.executable, "-c", ADDER, name]) for name in "AB"]
    assert [editor.popen.wait(150) for editor in editors] == [0, 0]
    assert (
        len(watched(device))
        == len(site.database.device_properties(device.name)["AlarmReceivers"])
        == 50
    )
    assert site.database.free_names("PyAlarmEdits", "claim*") == []


def a_killed_import_is_finished_by_repeating_it(site, folder, steps):
    devices = site.many(3, lambda n: {"AlarmList": [f"A{n}:0 > 1", *["MOVING:True"] * (n == 0)]})
    devices[0].reaches("MOVING", "UNACK")
    devices[0].Acknowledge(["MOVING", ""])
    path = folder / "alarms.csv"
    for turn, step in enumerate(steps, 1):
        rows = [f"A{n},lab/ct/{n},0 > {step + 1}" for n in range(3)] + [
            f"MOVING,lab/ct/{turn % 2},True"
        ]
        path.write_text("\n".join(["TAG,DEVICE,FORMULA", *rows]))
        assert is_killed_at(step, site, "import", path, "--write")
        assert errors(site)
        alarmctl("import", path, "--write", site=site)
        expected = [{f"A{n}": (f"0 > {step + 1}", "NORM")} for n in range(3)]
        expected[turn % 2]["MOVING"] = ("True", "ACKED")
        assert [watched(device) for device in devices] == expected, step
    assert errors(site) == []


def a_killed_rename_is_finished_by_repeating_it(site, steps):
    first, second = site.many(2, lambda n: {"AlarmList": "USER:not T0" if n else "T0:True"})
    first.reaches("T0", "UNACK")
    first.Acknowledge(["T0", ""])
    second.cycles(3)
    second.ResetAll(["its first cycle may have come before T0 was raised"])
    for turn, step in enumerate(steps):
        command = ("edit", f"T{turn}", "--rename", new := f"T{turn + 1}")
        assert is_killed_at(step, site, *command)
        alarmctl(*command, site=site)
        assert watched(first) == {new: ("True", "ACKED")}, step
        wait_for(lambda new=new: watched(second) == {"USER": (f"not {new}", "NORM")})
    assert errors(site) == []
    events, _ = AlarmAPI(tango_host=site.host).history(new)
    assert [event["event"] for event in events[-2:]] == ["ACKNOWLEDGED", "ALARM"]
