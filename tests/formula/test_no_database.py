"""Names that carry `#dbase=yes` or `#dbase=no`."""

import json

import pytest
import tango

from pyalarm.base.text import strip_comment
from pyalarm.config.actions import parse_actions
from pyalarm.demo.sandbox import PLANT_SERVER, free_port, wait_for
from pyalarm.formula.conditions.compiler import compile_formula
from pyalarm.formula.errors import FormulaError
from pyalarm.readings.inputs import Input
from support.rig import DEAD, Rig, truth

NAME = "tango://h:1/d/f/m/v"
VALUES = {NAME: 9.0, f"{NAME}#dbase=no": 9.0}


@pytest.mark.parametrize("fragment", ["#dbase=yes", "#dbase=no", "#DBASE=No"])
@pytest.mark.parametrize(
    "subject",
    [
        "tango://h:1/d/f/m/v{}",
        "h:1/d/f/m/v{}",
        "h:1/d/f/m{}/v",
        "h:1/d/f/m{}/v.value",
        "h:1/d/f/m/v{}.value",
        "h:1/d/f/m/v.value{}",
        "h:1/d/f/m/v.all.value{}",
        "h:1/d/f/m/v{}.all.value",
        "h:1/d/f/m/v{}/1",
        "h:1/d/f/m/v{}-0",
        "READ('h:1/d/f/m/v{}')",
        "CACHE['h:1/d/f/m{}/v'][0]",
        "max(FIND(h:1/d/f/m/v{}))",
        "max(FIND(h:1/d/f/m/V.value{}))",
        "9 * GROUP(h:1/d/f/m/v{}; x)",
    ],
)
def test_the_comparison_after_the_fragment_counts(subject, fragment):
    subject = subject.format(fragment)
    assert truth(f"{subject} > 50  # or 1", VALUES) is False
    assert truth(f"{subject} > 5#comment", VALUES) is True


def test_a_source_is_named_as_tango_takes_it():
    [reference] = compile_formula("H:1/d/f/m#dbase=NO == ON").references
    source = Input(reference.name)
    assert (source.source, source.attribute) == ("tango://h:1/d/f/m#dbase=no", "state")
    assert truth("h:1/d/f/m#dbase=no == FAULT", {source.name: DEAD}) is True


def test_a_copy_after_the_fragment_is_filled_in():
    rig = Rig(AlarmList=["A:h:1/d/f/m/v#dbase=yes > 50 or COPY(B)", "B:1"])
    assert rig.cycle(VALUES).state == "UNACK"


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("d/f/m/v#dbase=no > 5", "host:port"),
        ("h:1/d/f/m/v#dbase=maybe > 5", "#dbase=yes or"),
        ("(h:1/d/f/m/v)#dbase=no > 5", "right after"),
        ("any(FIND(h:1/d/f/*/v#dbase=no))", "no database to search"),
    ],
)
def test_a_fragment_that_cannot_work_is_refused(formula, cause):
    with pytest.raises(FormulaError, match=cause):
        compile_formula(strip_comment(formula))


def test_real_comments_stay_comments():
    assert strip_comment("A:d/f/m/v > 5 #dbase=no is for tests") == "A:d/f/m/v > 5"
    assert strip_comment("A:h:1/d/f/m/v#dbase=no > 5#why") == "A:h:1/d/f/m/v#dbase=no > 5"


def test_action_targets():
    [action] = parse_actions("ACTION(alarm:command,h:1/d/f/m#dbase=no/Stop)")
    assert action.target == "tango://h:1/d/f/m/Stop#dbase=no"


def test_a_device_without_a_database_is_read_written_and_commanded(site):
    port = free_port()
    file = site.folder / "plant.db"
    values = json.dumps({"v": 9.0, "lamp": False}).replace('"', '\\"')
    file.write_text(f'Plant/bare/DEVICE/Plant: "t/bare/1"\nt/bare/1->Values: "{values}"\n')
    endpoint = ["-ORBendPoint", f"giop:tcp:127.0.0.1:{port}"]
    site.run("bare", [*PLANT_SERVER, "bare", f"-file={file}", *endpoint])
    device = f"127.0.0.1:{port}/t/bare/1"
    wait_for(lambda: tango.DeviceProxy(f"tango://{device}#dbase=no").ping() >= 0, what="the plant")
    alarms = site.alarms(
        AlarmList=[
            f"QUIET:{device}/v#dbase=no > 50",
            f"HIGH:LIMITS({device}#dbase=no/v, hi=5, hi_contact='{device}/lamp#dbase=no')",
        ],
        AlarmReceivers=[f"HIGH:ACTION(alarm:command,{device}/Stop#dbase=no)"],
    )
    alarms.reaches("HIGH", "UNACK")
    alarms.settle()
    assert alarms["QUIET"]["state"] == "NORM"
    calls = json.loads(tango.DeviceProxy(f"tango://{device}#dbase=no").Report())["calls"]
    assert sorted(calls) == [["Stop"], ["lamp", True]]
