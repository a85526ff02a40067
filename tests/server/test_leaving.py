"""What the old place of an alarm does once it has handed over the state."""

import pytest
import tango


@pytest.fixture
def leaving(site, smtp):
    plant = site.plant(v=0.0)
    alarms = site.alarms(
        AlarmList="A:t/m/1/v > 5",
        AlarmReceivers="A:a@example.org,ACTION(alarm:command,t/m/1/Close)",
        MailMethod=smtp.method,
        PollingPeriod=60,
        UseEvents=True,
        Latch="none",
    )
    site.run(5)
    alarms.HandOver("A")
    plant.set(v=9.0)
    site.run(1)
    assert (alarms["A"]["state"], smtp.mails, plant.calls) == ("UNACK", [], [])
    return plant, alarms


@pytest.mark.parametrize("has_ended", [False, True])
@pytest.mark.parametrize("then", ["stays", "crashes", "is asked again", "leaves"])
def test_it_sends_all_that_the_new_place_will_not(site, smtp, leaving, has_ended, then):
    plant, alarms = leaving
    plant.set(v=0.0 if has_ended else 9.0)
    site.run(1)
    if then == "crashes":
        alarms.crash_and_restart()
    elif then != "stays":
        if then == "is asked again":
            alarms.HandOver("A")
            site.run(1)
        alarms.edit(AlarmList=[])
    site.run(9)
    alarms.crash_and_restart()
    site.run(1)
    is_told = has_ended or then != "leaves"
    told = [mail.subject for mail in smtp.mails], plant.calls
    assert told == ((["A ALARM"], [["Close"]]) if is_told else ([], []))


def test_it_holds_on_for_as_long_as_it_is_asked_to(site, smtp, leaving):
    plant, alarms = leaving
    for _ in range(4):
        alarms.HoldOn("A")
        site.run(8)
    assert (smtp.mails, plant.calls) == ([], [])
    site.run(3)
    assert (len(smtp.mails), plant.calls) == (1, [["Close"]])
    alarms.HoldOn("A")
    assert alarms.Disable(["A", "it is no longer being moved"]) == "DONE"


def test_it_refuses_commands_for_as_long_as_they_would_be_lost(site, leaving):
    _, alarms = leaving
    for command, argument in (("Disable", ["A", "repair"]), ("ResetAll", ["all"])):
        with pytest.raises(tango.DevFailed, match="A is being moved"):
            getattr(alarms, command)(argument)
    site.run(10)
    assert alarms.Disable(["A", "repair"]) == "DONE"


def test_one_that_is_deleted_and_defined_again_is_back_with_its_values(site, http):
    site.plant(v=9.0)
    own = {"AlarmList": "A:t/m/1/v > 5", "AlarmReceivers": f"A:http://{http.address}/"}
    alarms = site.alarms(**own)
    for properties in ({"AlarmList": []}, own):
        alarms.settle()
        alarms.edit(**properties)
    alarms.settle()
    last = http.posts[-1].body
    assert (last["event"], last["values"]) == ("REACTIVATED", {"t/m/1/v": 9})
