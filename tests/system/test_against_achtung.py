"""Achtung and its converted configuration watch one plant, and each acts on a target of its own."""

import json

import pytest

from pyalarm.demo.sandbox import wait_for
from support.cli import alarmctl
from support.debian import PEERS
from support.site import Alarms

THEIRS, OURS = "lab/ct/theirs", "lab/ct/ours"
BOTH = [
    "t/m/1/v > top",
    "t/m/1/v * 2 - 1 >= 17 and t/m/1/flag",
    "not t/m/1/flag",
    "not t/m/1/v > 5",
    "abs(t/m/1/w) > 3 or t/m/1/v ** 2 < 1",
    "round(t/m/1/w / 3) == -1",
    "sin(t/m/1/v)**2 > 0.5",
    "'err' in t/m/1/text",
    "t/m/1/state == FAULT",
    "t/m/1/v.quality == ATTR_WARNING",
    "t/m/1/nope.not_readable",
    "t/m/1/v.not_readable",
    "t/m/2/v.not_accessible",
    "t/m/2/v.exception",
    "t/m/2/v > 5",
    "t/m/2/state != ON",
]
ONLY = {
    False: [
        "!t/m/1/flag",
        "t/m/1/v^2 > 50",
        "-t/m/1/w^2 < -10",
        "t/m/1/flag == TRUE",
        "twice > 17",
    ],
    True: ["any([t/m/1/v > 8, t/m/1/w > 8])", "1 < t/m/1/v < 10", "dev/v > 8", "sqrt(t/m/1/v) > 2"],
}
VARIABLES = {False: ["top:2 + 3", "twice:t/m/1/v * 2"], True: ["top:5", "dev:t/m/1"]}


def configuration(device, target, formulas, is_new):
    properties = {
        "AlarmList": [f"A{n}:{formula}" for n, formula in enumerate(formulas)],
        "AlarmSeverities": ["A1:WARNING"],
        "PollingPeriod": ["0.2"],
        "AutoReset": ["0.3"],
        "UseNewEvaluator": [str(is_new)],
        "Actions": [
            f'A0:activate:run_command:{target}/Say:"hot, very"',
            f"A0:activate:write_attribute:{target}/lamp:true",
            f"A0:reset:run_command:{target}/Go:[1, 2]",
        ],
    }
    return {
        "servers": {"Achtung": {device[7:]: {"PyAlarm": {device: {"properties": properties}}}}},
        "classes": {"PyAlarm": {"properties": {"Variables": VARIABLES[is_new]}}},
    }


def active(proxy):
    rows = proxy.read_attribute("AlarmSummary").value
    fields = [dict(part.partition("=")[::2] for part in row.split(";")) for row in rows]
    tags = {row["tag"]: row["priority"] for row in fields}
    return {tag: priority for tag, priority in tags.items() if proxy.read_attribute(tag).value}


@pytest.mark.parametrize("is_new", [False, True], ids=["default evaluator", "new evaluator"])
def test_both_raise_the_same_alarms_and_run_the_same_actions(site, tmp_path, is_new):
    plant, mortal = site.plant(v=0.0, w=0.0, flag=True, text="ok"), site.plant("t/m/2")
    targets = [site.plant(f"t/act/{n}", lamp=False) for n in range(2)]
    formulas = BOTH + ONLY[is_new]
    for device, target in zip((THEIRS, OURS), targets, strict=True):
        old = configuration(device, target.name, formulas, is_new)
        server = old["servers"]["Achtung"][device[7:]]["PyAlarm"]
        site.define(f"Achtung/{device[7:]}", {device: server[device]["properties"]}, "PyAlarm")
    site.database.write("PyAlarm", {"Variables": VARIABLES[is_new]}, "Class")
    assert "alarmctl convert" in alarmctl("check", site=site, status=1)
    (tmp_path / "old.json").write_text(json.dumps(old))
    alarmctl("convert", tmp_path / "old.json", tmp_path / "new.json")
    assert "restart PyAlarm/ours" in alarmctl("import", tmp_path / "new.json", "--write", site=site)
    assert all(each.proxy for each in site.plants)
    site.serve("Achtung/theirs", str(PEERS / "Achtung"))
    ours, theirs = Alarms(site, OURS, site.serve("PyAlarm/ours")), site.proxy(THEIRS)
    seen = set()

    def agree_on(tag):
        wait_for(lambda: tag in active(theirs) and active(theirs) == active(ours), 20, tag)
        seen.update(active(ours))

    try:
        agree_on("A4")
        plant.set(v=9.0, w=-4.0)
        agree_on("A1")
        plant.set(v=1.3, flag=False, text="an error")
        plant.proxy.SetState("FAULT")
        plant.proxy.SetQuality(["v", "ATTR_WARNING"])
        agree_on("A9")
        mortal.process.kill()
        agree_on("A12")
    finally:
        print(active(theirs), active(ours), theirs.Status(), ours.Status(), sep="\n")
    assert len(seen) >= len(formulas) - 3
    plant.set(v=9.0)
    agree_on("A0")
    for server in (theirs, ours):
        server.ResetAlarm(["A0", "seen"])
    calls = {'["Say", "hot, very"]', '["lamp", true]', '["Go", [1, 2]]'}
    for target in targets:
        wait_for(lambda target=target: set(map(json.dumps, target.report("calls"))) == calls)
