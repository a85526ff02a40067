import pytest

from pyalarm.base.secrets import mask_login, mask_urls, reveal
from pyalarm.config.loader import load_group
from pyalarm.config.properties import Layers, Properties
from support.rig import Rig, config


def problems(**properties):
    return [str(problem) for problem in config(**properties).problems]


def test_tables_skip_comments_and_ignore_case_and_spaces():
    alarm = config(
        AlarmsList=["", "# note", " P_High : a/b/c/d == '#1' # why"],
        AlarmDescriptions=["p_high: $TAG of $NAME, pump #2"],
        AlarmSeverities=["P_HIGH :alarm"],
        AlarmConfigurations=[
            "P_HIGH:Guidance=Don't wait, see http://wiki/a#b;SuppressWhen=GROUP(B; x > 0) # c",
            "p_high:alarmreset=5m;Escalate=10m:a@b.org;Escalate=1m:c@d.org",
        ],
    ).alarms["p_high"]
    assert (alarm.tag, alarm.text, alarm.error) == ("P_High", "a/b/c/d == '#1'", None)
    assert alarm.description == "P_High of lab/ct/alarms, pump #2"
    assert (alarm.priority.name, alarm.options.auto_reset) == ("ALARM", 300)
    assert alarm.options.guidance == "Don't wait, see http://wiki/a#b"
    assert alarm.options.suppress_when == "GROUP(B; x > 0)"
    assert [step.after for step in alarm.options.escalations] == [60, 600]


def test_settings_are_read_as_people_type_them():
    group = config(AlarmThreshold="0.0", PollingPeriod="0,5", UseEvents="Yes", Reminder="2h")
    assert (group.options.threshold, group.options.reminder) == (1, 7200)
    assert (group.settings.period, group.settings.use_events, group.problems) == (0.5, True, ())


@pytest.mark.parametrize("value", ["soon", "-1", "0", "nan", "1e999"])
def test_a_bad_setting_keeps_its_default_and_is_reported(value):
    group = config(PollingPeriod=value)
    assert group.settings.period == 15
    assert "PollingPeriod" in str(group.problems[0])


def test_site_then_device_then_class():
    def layer(name, **more):
        return Properties({"FromAddress": [name], "LogFile": [name], **more})

    sources = Layers(layer("device"), layer("class", Reminder=["7"]), layer("site"))
    group = load_group("a/b/c", sources)
    assert (group.settings.from_address, group.settings.log_file) == ("site", "device")
    assert group.options.reminder == 7


def test_clashing_tags_are_reported_and_the_good_one_runs():
    rig = Rig(AlarmList=["A:0", "a:0", "A/B:0", "State:0", "GOOD:1", "no colon", ":1"]).cycle()
    assert {problem.line for problem in rig.group.config.problems} == {2, 3, 4, 6, 7}
    assert [rig[tag]["state"] for tag in ("A", "A/B", "State", "GOOD")] == [*["ERROR"] * 3, "UNACK"]


def test_an_alarm_with_a_bad_option_shows_the_error_and_is_still_watched():
    rig = Rig(options="Latsh=ack;OnDelay=soon")
    assert rig.states(0, 9) == "ERROR UNACK"
    assert "did you mean Latch?" in rig["A"]["error"]
    assert "OnDelay: 'soon' is not a duration" in rig["A"]["error"]


def test_every_problem_has_property_line_and_cause():
    assert problems(
        AlarmList=["PUMP:1 +"],
        AlarmSeverities=["#", "PUMPP:ALARM", "PUMP:ALRM"],
        AlarmSeverity=["PUMP:ALARM"],
        AlarmConfigurations=["PUMP:PollingPeriod=1;EndWhen=("],
    ) == [
        "AlarmSeverities line 2 (PUMPP): no alarm has this tag; did you mean PUMP?",
        "AlarmSeverities line 3 (PUMP): 'ALRM' is not one of CONTROL, DEBUG, INFO, WARNING, "
        "ALARM, ERROR; did you mean ALARM?",
        "AlarmConfigurations line 1 (PUMP): PollingPeriod is a setting of the device, not of one "
        "alarm",
        "AlarmList line 1 (PUMP): invalid syntax: the formula ends too early (at position 4)",
        "AlarmConfigurations line 1 (PUMP): EndWhen: '(' is never closed (at position 1)",
    ]


def test_the_limit_on_alarms_is_named():
    group = config(AlarmList=[f"A{n}:0" for n in range(20_002)])
    assert len(group.alarms) == 20_000
    assert ["20000 alarms" in problem.cause for problem in group.problems] == [True]


def receivers(items, tag="A", **properties):
    group = config(AlarmList=[f"{tag}:1"], AlarmReceivers=[f"{tag}:{items}"], **properties)
    return [str(r) for r in group.alarms[tag.lower()].receivers], [p.cause for p in group.problems]


def test_receivers_are_split_expanded_and_merged():
    book = ["%CREW:%boss;b@x.org", "%BOSS:A@x.org,SMS:+34 600 000 000", "%NUMBER:+1555"]
    items = "a@x.org c@x.org,%CREW,TG:-12,SMS:%NUMBER,SNAP,HTML,ACTION(*:command,a/b/c/d,'x, y')"
    assert receivers(items, PhoneBook=book) == (
        [
            *("a@x.org", "c@x.org", "SMS:+34600000000", "b@x.org", "TG:-12", "SMS:+1555", "HTML"),
            "ACTION(*:command,a/b/c/d,'x, y')",
        ],
        [],
    )


@pytest.mark.parametrize(
    ("item", "cause"),
    [
        ("%LOOP", "loop: %LOOP > %BACK > %LOOP"),
        ("%LOPP", "did you mean %LOOP?"),
        ("nobody", "nobody is not a receiver"),
        ("SMS:home", "is not a receiver"),
        ("ACTION(alarms:command,a/b/c/d)", "did you mean alarm?"),
        ("ACTION(alarm:command,a/b/c)", "domain/family/member/command"),
        ("ACTION(alarm:attribute,a/b/c/d)", "no value"),
        ("ACTION(alarm:system,reboot)", "not in AllowedActions"),
    ],
)
def test_an_item_that_means_nothing_is_reported_and_the_rest_stay(item, cause):
    found, causes = receivers(f"{item},ok@x.org", PhoneBook=["%LOOP:%BACK", "%BACK:%LOOP"])
    assert found == ["ok@x.org"]
    assert cause in causes[-1]


def test_global_and_area_receivers():
    shared = {
        "GlobalReceivers": ["*VC*,!*TEST*:vac@x.org", "all@x.org,SMS:+1", "http://127.0.0.1:9"],
        "AreaReceivers": ["vacuum:area@x.org", "Vac:no@x.org"],
        "Area": "Vacuum/S1",
    }
    everyone = ["all@x.org", "SMS:+1", "http://127.0.0.1:9", "area@x.org"]
    assert receivers("", "sr_vc_1", **shared) == (["vac@x.org", *everyone], [])
    assert receivers("", "VC_TEST", **shared) == (everyone, [])


def test_secrets_are_masked_and_revealed(monkeypatch):
    monkeypatch.setenv("PYALARM_SECRET_X", "p@ss/word")
    assert reveal("smtp://u:${PYALARM_SECRET_X}@h", in_url=True) == "smtp://u:p%40ss%2Fword@h"
    with pytest.raises(LookupError, match="PYALARM_SECRET_Y is not set"):
        reveal("${PYALARM_SECRET_Y}")
    assert mask_login("postgresql://u:p@ss@h/db") == "postgresql://u:***@h/db"
    assert mask_urls("slack://a/b,https://u:p@h/T0K?k=1,a@b") == "slack://***,https://h/***,a@b"


def test_a_decimal_comma_neither_raises_nor_suppresses():
    assert Rig("t/m/1/v > 20,5").states(0, 99) == "ERROR ERROR"
    assert Rig("t/m/1/v > 5 or (t/m/1/v > 20,5)").states(0) == "ERROR"
    assert Rig(options="SuppressWhen=t/m/1/v < 0,5").states(9) == "UNACK"


def test_a_reload_sees_lines_edited_in_place_and_shares_the_alarms_that_stay():
    sources = Layers(Properties({"AlarmList": ["A:a/b/c/d > 1", "B:a/b/c/d > 2"]}))
    first = load_group("a/b/c", sources)
    sources.device["AlarmList"][1] = "B:a/b/c/d > 3"
    second = load_group("a/b/c", sources, previous=first)
    assert second.alarms["a"] is first.alarms["a"]
    assert second.alarms["b"].text == "a/b/c/d > 3"
