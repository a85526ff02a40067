"""An alarm that moves is in two places for a moment, and only one of them tells and acts."""

import pytest
import tango

from drill.processes import Machine, build_libraries
from pyalarm import AlarmAPI
from pyalarm.api import reconfiguring
from pyalarm.api.client import Client
from pyalarm.demo.sandbox import wait_for
from pyalarm.editing import HOLD_TIME

OTHER = "lab/ct/other"


@pytest.fixture
def own(http):
    return {"AlarmList": "A:t/m/1/v > 5", "AlarmReceivers": f"A:http://{http.address}/"}


@pytest.mark.parametrize(("new_tag", "home"), [("", 1), ("B", 0)])
def test_one_that_is_raised_on_its_way_is_told_once(site, http, own, monkeypatch, new_tag, home):
    plant = site.plant(v=0.0)
    devices = site.many(2, lambda n: {"AlarmList": "USER:A"} if n else own)
    source, target, reload = devices[0], devices[home], Client.reload

    def reload_and_raise(client, names):
        reload(client, names)
        monkeypatch.undo()
        plant.set(v=9.0)
        source.reaches("A", "UNACK")
        target.reaches(new_tag or "A", "UNACK")
        with pytest.raises(tango.DevFailed, match="A is being moved"):  # it would be lost
            source.Disable(["A", "repair"])

    monkeypatch.setattr(Client, "reload", reload_and_raise)
    AlarmAPI(tango_host=site.host).rename("A", new_tag, target.name)
    for device in devices:
        device.settle()
    told = [(post.body["tag"], post.body["device"]) for post in http.posts]
    assert told == [(new_tag or "A", target.name)]


@pytest.mark.slow
def test_the_state_goes_along_whatever_the_clocks_of_the_hosts_say(site, http, own, tmp_path):
    site.plant(v=9.0)
    (machine := Machine(tmp_path / "machine")).set_clock(7200)
    ahead = {"DRILL_MACHINE": str(machine.path), "DRILL_UPTIME": "0"}
    source = site.alarms(env=ahead | {"LD_PRELOAD": build_libraries(tmp_path)}, **own)
    target = site.alarms(OTHER)
    wait_for(lambda: http.posts)
    source.Acknowledge(["A", "seen"])
    for home in (target, source):
        AlarmAPI(tango_host=site.host).move("A", home.name)
        home.settle()
        assert home["A"]["state"] == "ACKED"
    assert [post.body["event"] for post in http.posts] == ["ALARM", "ACKNOWLEDGED"]


def test_a_tag_that_is_only_spelt_anew_stays_where_it_is(site, http, own):
    site.plant(v=9.0)
    (alarms := site.alarms(**own)).reaches("A", "UNACK")
    AlarmAPI(tango_host=site.host).rename("A", "a")
    assert list(alarms.Acknowledge(["a", "seen"])) == ["a"]


def test_a_rename_right_after_a_move_keeps_the_state(site, own):
    site.plant(v=9.0)
    source, target = site.many(2, lambda n: {} if n else own)
    source.Disable(["A", "repair"])
    api = AlarmAPI(tango_host=site.host)
    api.move("A", target.name)
    api.rename("A", "B")
    assert target["B"]["state"] == "SHLVD"
    assert "tag: A -> B" in [event["text"] for event in target.history()]


def test_an_edit_that_is_interrupted_says_so(site, own, monkeypatch, caplog):
    def interrupt(*_):
        raise KeyboardInterrupt

    site.define("PyAlarm/stopped", {OTHER: own})
    monkeypatch.setattr(Client, "reload", interrupt)
    with pytest.raises(KeyboardInterrupt):
        AlarmAPI(tango_host=site.host).rename("A", "B")
    assert "repeat the command" in caplog.text


def test_a_pattern_finds_the_history_from_before_a_move_and_a_rename(site):
    source, target = site.many(2, lambda n: {} if n else {"AlarmList": ["P1:True", "Q1:True"]})
    source.reaches("P1", "UNACK")
    api = AlarmAPI(tango_host=site.host)
    api.rename("P1", "P2", target.name)
    events = {(event["tag"], event["event"]) for event in api.history("P*")[0]}
    assert events == {("P1", "ALARM"), ("P1", "MOVED"), ("P1", "CONFIGURED"), ("P2", "CONFIGURED")}


@pytest.mark.slow
def test_a_move_that_takes_long_acts_from_one_place(site, monkeypatch):
    plant = site.plant(v=0.0)
    own = {"AlarmList": "A:t/m/1/v > 5", "AlarmReceivers": "A:ACTION(alarm:command,t/m/1/Stop)"}
    old, new = site.many(2, lambda n: {} if n else own)

    def slowly(*arguments, real=reconfiguring._redirect):
        plant.set(v=9.0)
        later = old.LastUpdate + HOLD_TIME + 1
        site.wait_for(lambda: old.LastUpdate > later)
        return real(*arguments)

    monkeypatch.setattr(reconfiguring, "_redirect", slowly)
    AlarmAPI(tango_host=site.host).move("A", new.name)
    old.settle()
    assert (new["A"]["state"], plant.report("calls")) == ("UNACK", [["Stop"]])
