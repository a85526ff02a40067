"""The log: on standard error, at Tango's targets, and never in a cycle's way."""

import os
import subprocess
import sys
from xml.etree import ElementTree

from pyalarm.demo.sandbox import ALARM_SERVER, LOOPBACK, wait_for
from support.site import DEVICE, FAST, Alarms

OTHER = "lab/ct/other"
CONSUMER = """
import sys
from tango.server import Device, command

class Viewer(Device):
    @command(dtype_in=(str,))
    def Log(self, fields):
        print(*fields[1:4], sep="|")

Viewer.run_server(sys.argv[1:])
"""


def records(path):
    events = path.read_text() if path.exists() else ""
    root = ElementTree.fromstring(f'<log xmlns:log4j="log4j">{events}</log>')
    return [(event.get("logger"), event.get("level"), event[0].text) for event in root]


def test_each_device_logs_to_its_own_targets_at_its_own_level(site):
    ours, theirs = site.folder / "ours.xml", site.folder / "theirs.xml"
    site.define("Viewer/1", {"tmp/log/1": {}})
    viewer = site.serve("Viewer/1", sys.executable, "-c", CONSUMER)
    logged = {"logging_target": f"file::{ours}", "logging_level": "DEBUG", "logging_rft": 500}
    mistake = "Ω]]>:1"
    site.define("PyAlarm/two", {DEVICE: FAST | logged | {"AlarmList": ["A:True", mistake]}})
    site.define("PyAlarm/two", {OTHER: FAST | {"AlarmList": "B:True"}})
    alarms = Alarms(site, DEVICE, site.serve("PyAlarm/two"))
    wait_for(lambda: (DEVICE, "DEBUG", "A ALARM") in records(ours))
    assert any(level == "WARN" and "Ω]]>" in text for _, level, text in records(ours))

    admin, other = site.proxy("dserver/PyAlarm/two"), Alarms(site, OTHER, None)
    other.reaches("B", "UNACK")
    assert site.proxy("tmp/log/1")
    admin.AddLoggingTarget([OTHER, f"file::{theirs}", OTHER, "device::tmp/log/1"])
    admin.SetLoggingLevel([[4], [OTHER]])
    other.Acknowledge(["B", "only at DEBUG"])
    other.edit(AlarmList=["B:True", mistake])
    wait_for(lambda: f"INFO|{OTHER}|watching" in viewer.output and "\\u03a9" in viewer.output)
    assert "B ACKNOWLEDGED" not in viewer.output
    viewer.freeze()
    admin.SetLoggingLevel([[5], [OTHER]])
    other.Renounce("B")
    wait_for(lambda: (OTHER, "DEBUG", "B RENOUNCED") in records(theirs))
    assert {name for name, _, _ in records(ours)} == {DEVICE}
    assert "A ALARM" not in alarms.process.output  # LogLevel is INFO

    viewer.thaw()
    ours.write_text(" " * 600_000)
    alarms.Acknowledge(["A", "the last words"])
    assert alarms.process.stop() == 0
    assert records(ours) == [(DEVICE, "DEBUG", "A ACKNOWLEDGED")]
    assert ours.with_name("ours.xml_1").exists()


def test_full_pipes_and_a_hung_file_stop_no_cycle(site):
    os.mkfifo(hung := site.folder / "hung")
    noisy = {"LogLevel": "DEBUG", "logging_target": f"file::{hung}", "logging_level": "DEBUG"}
    tags = [f"{'A' * 200}{n}" for n in range(400)]
    site.define("PyAlarm/noisy", {DEVICE: FAST | noisy | {"AlarmList": [f"{t}:1" for t in tags]}})
    command = [*ALARM_SERVER, "noisy", "-v3", *LOOPBACK]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with open(hung, "r+b", 0), subprocess.Popen(command, env=site.env, **pipes) as server:
        try:
            alarms = Alarms(site, DEVICE, None)
            for _ in range(3):
                alarms.reaches(tags[-1], "UNACK")
                alarms.ResetAll(["fill the pipes"])
            alarms.cycles()
            server.terminate()
            assert server.wait(20) == 0
            assert all(f"{tags[0]} ".encode() in p.read() for p in (server.stdout, server.stderr))
        finally:
            server.kill()
