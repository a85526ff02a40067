from support.rig import DEAD, Rig, config


def test_the_narrowest_option_wins_and_a_mistake_is_told_once():
    group = config(
        AlarmList=["A:1", "B:1", "C:1", "D:1"],
        AlarmConfigurations=["A:Area=Vac/S1;OnDelay=1", "B:Area=vac/s1", "C:Area=Vac"],
        AreaConfigurations=["Vac/S1:OnDelay=2", "Vac:OnDelay=3;Lach=ack"],
        OnDelay=4,
    )
    assert [alarm.options.on_delay for alarm in group.alarms.values()] == [1, 2, 3, 4]
    assert [problem.place() for problem in group.problems] == ["AreaConfigurations line 2"]


def test_an_areas_suppression_adds_up_and_spares_who_opts_out_and_whom_it_names():
    rig = (
        Rig(
            AlarmList=["DUMP:t/m/1/dump", *(f"{tag}:t/m/1/v > 5" for tag in "ABC")],
            AlarmConfigurations=[
                "A:SuppressWhen=t/m/1/own",
                "B:AreaSuppression=false",
                "C:Area=Beam/Inner",
            ],
            AreaConfigurations=["Beam:SuppressWhen=DUMP", "Beam/Inner:SuppressWhen=t/m/1/dead"],
            Area="Beam",
        )
        .cycle(dump=True, v=9, own=False, dead=DEAD)
        .wait(2)
    )
    assert [rig[tag]["state"] for tag in ("DUMP", *"ABC")] == ["UNACK", "DSUPR", "UNACK", "DSUPR"]
    assert (rig["A"]["suppressed_by"], rig["A"]["true_underneath"]) == (
        ["DUMP (of the area Beam)"],
        True,
    )
    rig.cycle(dump=False, own=True, v=0).wait(1)
    assert (rig["A"]["suppressed_by"], rig["A"]["true_underneath"], rig["C"]["state"]) == (
        ["t/m/1/own"],
        False,
        "NORM",
    )


def test_an_area_spares_every_alarm_that_its_switch_depends_on():
    group = config(
        AlarmList=["DUMP:t/m/1/v", "COPIED:COPY(DUMP) or DUMP", "ANY:COPIED", "OTHER:t/m/1/v"],
        AreaConfigurations=["Beam:SuppressWhen=ANY", "Beam:SuppressWhen=t/m/1/w"],
        Area="Beam",
    )
    assert [len(alarm.suppressors) for alarm in group.alarms.values()] == [0, 0, 0, 2]


def test_only_the_secret_of_an_areas_line_is_hidden():
    group = config(AreaConfigurations="A:Escalate=5m:https://x.org/s3cret;SuppressWhen=a/b/c/d")
    shown = group.shown["AreaConfigurations"]
    assert ("s3cret" in shown, shown.endswith("SuppressWhen=a/b/c/d")) == (False, True)
