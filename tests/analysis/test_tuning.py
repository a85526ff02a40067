import numpy as np
import pytest

from pyalarm.analysis import Replay, Tuning
from pyalarm.api import AlarmError
from support.cli import alarmctl
from support.recordings import hovering, recorded
from support.rig import config

START = 1.8e9


def site(formula, options=()):
    return config(
        AlarmList=f"A:{formula}",
        AlarmConfigurations="A:" + ";".join(["Latch=none", *options]),
        PollingPeriod=1,
        AlarmThreshold=1,
    )


def tuned(formula, values, **more):
    with recorded({"t/m/1/v": values}) as recording:
        group = site(formula)
        return Tuning([group], {}, (group.device, "a"), recording, **more).result()


@pytest.mark.parametrize(
    ("formula", "sign"),
    [
        ("t/m/1/v > 26", 1),
        ("t/m/1/v <= -26", -1),
        ("LIMITS(t/m/1/v, lo=5, hi=26)", 1),
        ("abs(t/m/1/v) > 26", 1),
    ],
)
def test_each_cure_does_as_it_says_when_it_is_typed_in(formula, sign):
    result = tuned(formula, values := sign * hovering())
    assert [each["start"] - START for each in result["excursions"]] == [15_000, 18_000]
    assert (result["raisings"] > 500, result["cures"][0]["raisings"]) == (True, 2)
    for cure in result["cures"]:
        with recorded({"t/m/1/v": values}) as recording:
            events = Replay(
                [site(cure["formula"] or formula, cure["options"])], {}, recording
            ).events()
            raised = [event["time"] - START for event in events if event["event"] == "ALARM"]
        assert len(raised) == cure["raisings"]
        assert raised[-2:] == [15_000 + cure["later"][0], 18_000 + cure["later"][1]]


def test_a_deadband_cures_what_no_delay_may():
    values = 26 + np.sin(np.arange(20_000) / 300) + np.random.default_rng(1).normal(0, 0.1, 20_000)
    result = tuned("t/m/1/v > 26", values)
    [cure, *_] = (each for each in result["cures"] if "deadband" in each["name"])
    assert (cure["raisings"], max(cure["later"])) == (12, 0)


def test_a_cure_that_misses_a_long_excursion_is_refused():
    values = np.zeros(20_000)
    for at in range(500, 15_000, 500):
        values[at : at + 70] = 9
    values[17_000:19_000] = 9
    result = tuned("t/m/1/v > 5", values)
    assert all(cure["dropped"] == 0 for cure in result["cures"])
    assert tuned("t/m/1/v > 5", values, long=300)["cures"][0]["options"] == ["OnDelay=120"]


def test_an_excursion_that_runs_into_a_gap_may_be_long():
    values = hovering()
    values[14_000:14_002], values[14_002:14_500] = 30, np.nan
    result = tuned("t/m/1/v > 26", values)
    assert (len(result["excursions"]), result["unknown_seconds"]) == (3, 498)
    assert not any("OnDelay=5" in cure["options"] for cure in result["cures"])
    assert result["refused"]["missed"] == [{"start": START + 14_000, "seconds": 2}]


def test_it_says_which_input_the_recording_lacks():
    with pytest.raises(AlarmError, match="blind all through the recording; it lacks t/m/1/w"):
        tuned("t/m/1/w > 5", [0, 1])


def test_the_command_shows_a_plot_and_what_to_type(tmp_path):
    (tmp_path / "a.jive").write_text(
        'a/b/c->AlarmList: "HOT:t/m/1/v > 26"\na/b/c->AlarmThreshold: 1\na/b/c->PollingPeriod: 1\n'
    )
    rows = (f"{START + n},{value:.3f}\n" for n, value in enumerate(hovering()))
    (tmp_path / "r.csv").write_text("time,tango://db.x.org:10000/t/m/1/v\n" + "".join(rows))
    files = tmp_path / "r.csv", "--file", tmp_path / "a.jive", "--plot", tmp_path / "p.svg"
    said = alarmctl("tune", "hot", *files)
    assert ("limit 26 |" in said, "$ alarmctl edit HOT --set OnDelay=" in said) == (True, True)
    assert "cure 1: 2" in (tmp_path / "p.svg").read_text()


@pytest.mark.parametrize(("high", "low"), [(2, 1), (50, 10)])
def test_an_excursion_goes_on_through_its_dips(high, low):
    values = np.full(7200, 20.0)
    values[3000:4200] = np.resize([35] * high + [25.9] * low, 1200)
    result = tuned("t/m/1/v > 26", values)
    assert [each["start"] - START for each in result["excursions"]] == [3000]
    assert {(cure["raisings"], *cure["later"]) for cure in result["cures"][:1]} == {(1, 0)}


def test_an_alarm_that_stands_raised_from_a_spike_has_caught_nothing():
    values = np.full(7200, 20.0)
    values[100::60] = values[3000:3300] = 30
    cures = tuned("t/m/1/v > 26", values)["cures"]
    assert cures
    assert not any("OffDelay" in cure["name"] for cure in cures)
