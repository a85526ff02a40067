"""Sources that are slow, throw, speak Latin-1 or are polled by Tango, with the default timeouts."""

import json

import pytest

from pyalarm.demo.sandbox import wait_for
from support.cli import alarmctl
from support.untidy import ERROR, TYPES

DEFAULT_TIMEOUT = {"EvalTimeout": []}


@pytest.mark.slow
def test_an_alarm_added_on_a_slow_source_is_raised_and_mailed_and_no_other(site, smtp):
    source = site.untidy(Delays=json.dumps({"request": 0.8}))
    alarms = site.alarms(
        AlarmList=["BROKEN:t/u/1 == FAULT", "QUIET:t/u/1/w > 5"],
        MailMethod=smtp.method,
        **DEFAULT_TIMEOUT,
    )
    source.set(v=9.0)
    alarmctl("add", "HIGH", alarms.name, "t/u/1/v > 5", "-r", "ops@example.org", site=site)
    wait_for(lambda: [mail.subject for mail in smtp.mails] == ["HIGH ALARM"])
    assert alarms.EvaluateFormula("t/u/1/v + t/u/1/x").startswith("9.0 (Ignore")
    assert {event["tag"] for event in alarms.history()} == {"HIGH"}


@pytest.mark.slow
def test_only_the_alarms_on_a_bad_attribute_fail_and_batching_resumes(site):
    source = site.untidy()
    alarms = site.alarms(
        AlarmList=[*(f"{name}:t/u/1/{name} > 5" for name in "VWX"), "MOVING:t/u/1 == MOVING"],
        Latch="none",
        **DEFAULT_TIMEOUT,
    )

    def heals():
        wait_for(lambda: not alarms.FailedAlarms)
        wait_for(lambda: source.report("sizes")[-5:] == [3] * 5, what="one request a cycle")

    heals()
    source.proxy.SetThrowing(["hardware"])
    wait_for(lambda: alarms.rows("FailedAlarms") == ["V", "W", "X"])
    assert alarms["V"]["error"] == f"t/u/1/v cannot be read: {ERROR}"
    assert alarms.EvaluateFormula("t/u/1 == ON or t/u/1/v").startswith("True ")
    source.proxy.SetThrowing([])
    heals()
    source.delay(x=3.5)
    assert "does not answer" in alarms.reaches("X", "ERROR")["error"]
    wait_for(lambda: source.set(v=9.0) or alarms["V"]["state"] == "UNACK")
    source.delay()
    heals()
    assert alarms.story("MOVING") == []
    assert alarms.story("W") == ["FAILED", "RESTORED"]


def test_a_late_input_holds_up_no_alarm_that_is_true_without_it(site):
    fast, slow = site.plant(), site.untidy()
    alarms = site.alarms(
        AlarmList=[
            "EITHER:t/u/1/v > 5 or t/m/1/v > 5",
            "ANY:any(x > 5 for x in FIND(t/*/1/v))",
        ],
        EvalTimeout=100,
    )
    wait_for(lambda: alarms["ANY"]["values"] == {"t/m/1/v": 0, "t/u/1/v": 0})
    slow.process.freeze()
    fast.set(v=9.0)
    wait_for(lambda: len(alarms.rows("ActiveAlarms")) == 2)
    # Had they waited for the frozen source, its value would be missing.
    assert [event["values"] for event in alarms.history()] == [{"t/m/1/v": 9, "t/u/1/v": 0}] * 2


def test_every_type_and_text_is_read(site):
    source = site.untidy()
    wanted = {name: repr(value) for name, (_, value) in TYPES.items()}
    wanted |= {"state": "FAULT", "enum": "'Trip'"}
    formulas = {
        f"{name}_{shape}": f"t/u/1/{name}_{shape}{index} == {value}"
        for name, value in wanted.items()
        for shape, index in (("scalar", ""), ("spectrum", "[2]"), ("image", "[1][2]"))
    }
    formulas |= {
        "EMPTY": "len(t/u/1/empty) == len(t/u/1/no_words) == 0",
        "ENCODED": "t/u/1/encoded[0] == 'brut é'",
        "TEXT": "t/u/1/Status == 'Prêt à démarrer'",
        "FOUND": "len(FIND(t/u/1/*_scalar)) == 13 and FIND(t/u/1/temp*) == [0]",
        "LABEL": "t/u/1/enum_scalar == 'Préchauffage'",
        "UNIT": "LINK(t/u/1/v, text='%VAL% %EGU%')",
        "SET": "t/u/1/w.all.w_value == 7 != t/u/1/w",
    }
    alarms = site.alarms(
        AlarmList=[f"{tag}:{formula}" for tag, formula in formulas.items()],
        AlarmReceivers="enum_scalar:ACTION(alarm:attribute,t/u/1/enum_scalar,Préchauffage)",
        UseEvents=True,
        AutoReset=0,
    )
    source.proxy.write_attribute("w", 7.0)
    source.set(w=1.0)
    source.proxy.SetQuality(["v", "ATTR_ALARM"])
    wait_for(lambda: len(alarms.rows("ActiveAlarms")) == len(formulas))
    assert (alarms["UNIT"]["text"], alarms.rows("FailedAlarms")) == ("0.0 °C", [])
    assert alarms["LABEL"]["values"] == {"t/u/1/enum_scalar": "Préchauffage"}


def test_a_poll_makes_up_for_a_lost_event(site):
    source = site.untidy(StampsChanges=True)
    alarms = site.alarms(AlarmList="A:t/u/1/v > 5", UseEvents=True)
    alarms.says("received for 1 inputs")
    alarms.cycles()
    wait_for(lambda: source.set(v=1.0) or alarms["A"]["values"] == {"t/u/1/v": 1})
    source.proxy.SetSilently(json.dumps({"v": 9.0}))
    alarms.reaches("A", "UNACK")


def test_a_member_of_find_that_vanishes_stays_until_it_is_retired(site):
    site.plant("t/m/1")
    hot = site.plant("t/m/2", v=9.0)
    alarms = site.alarms(AlarmList="A:any(x > 5 for x in FIND(t/m/*/v))", Latch="none")
    alarms.reaches("A", "UNACK")
    site.put("t/m/2", Values='{"other": 0.0}')
    hot.process.stop()
    hot.restart()
    alarms.crash_and_restart()  # which searches again
    wait_for(lambda: "not found" in (alarms["A"]["error"] or ""))
    wait_for(lambda: "alarmctl retire t/m/2/v" in alarms.Health())
    assert alarms["A"]["state"] == "UNACK"
    assert list(alarms.Retire(["t/m/1/v"])) == []  # it can be read
    alarmctl("retire", "T/M/2/V", "-m", "dismantled", site=site)
    alarms.reaches("A", "NORM")
    [retired] = [event for event in alarms.history() if event["event"] == "RETIRED"]
    assert (retired["text"], retired["comment"]) == ("t/m/2/v", "dismantled")
    alarms.crash_and_restart()
    wait_for(lambda: alarms["A"]["values"] == {"t/m/1/v": 0})


def test_a_member_of_find_whose_server_has_crashed_can_be_retired(site):
    site.plant("t/m/1")
    dead = site.plant("t/m/2")
    alarms = site.alarms(AlarmList="A:any(x > 5 for x in FIND(t/m/*/v*))")
    wait_for(lambda: len(alarms["A"]["values"]) == 2)
    dead.process.kill()
    alarms.reaches("A", "ERROR")
    assert list(alarms.Retire(["t/m/2"])) == ["t/m/2/v"]
    alarms.crash_and_restart()
    wait_for(lambda: (alarms["A"]["values"], alarms["A"]["state"]) == ({"t/m/1/v": 0}, "NORM"))


@pytest.mark.slow
def test_a_bus_is_read_in_turn_and_if_that_is_too_slow_one_cause_names_the_setting(site):
    names = [f"t/u/{n}" for n in range(18)]
    site.untidy(*names, Delays=json.dumps({"bus": 0.9}))
    alarms = site.alarms(
        AlarmList=[f"A{n}:{name}/v.exception" for n, name in enumerate(names)],
        PollingPeriod=0.5,
        **DEFAULT_TIMEOUT,
    )
    alarms.says("read one device at a time")
    [cause] = wait_for(lambda: json.loads(alarms.Health())["causes"])
    assert cause["text"].lower().startswith("untidy/t_u_0 is overloaded")
    assert "SerialServers" in cause["text"]
    assert alarms.rows("ActiveAlarms") == []


def test_tangos_polling_cache_never_undoes_an_event(site):
    source = site.untidy(polled_attr=["v", 1500])
    alarms = site.alarms(AlarmList="A:t/u/1/v > 5", UseEvents=True, Latch="none")
    alarms.says("received for 1 inputs")
    assert source.proxy.is_attribute_polled("v")
    wait_for(lambda: source.set(v=1.0) or alarms["A"]["values"] == {"t/u/1/v": 1})
    for value in (9.0, 0.0):
        source.set(v=value)
        wait_for(lambda value=value: source.proxy.read_attribute("v").value == value)
        alarms.cycles()
    assert [e for e in alarms.story("A") if e not in ("FAILED", "RESTORED")] == [
        "ALARM",
        "RECOVERED",
    ]
