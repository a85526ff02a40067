from pyalarm.analysis.floods import Activation, find_floods


def raised(tag, *times):
    return [Activation(time, "a/b/c", tag, "ALARM", "") for time in times]


def test_the_first_of_a_flood_is_neither_an_earlier_stray_nor_one_that_chatters():
    burst = [each for n in range(11) for each in raised(f"B{n}", 1000 + n // 2)]
    others = raised("STRAY", 900) + raised("CHATTER", *range(0, 1100, 20))
    [flood] = find_floods(others + burst + raised("LATER", 2000))
    facts = flood.summary()
    assert [facts[name] for name in ("tied", "count", "chattering")] == [1, 11, ["CHATTER"]]
    assert facts["first"]["tag"] == "B0"
    assert find_floods(others + burst[:10]) == []
    [flood] = find_floods(burst + raised("OTHER", 930) + raised("FLICKERS", 925, 938, 995))
    assert flood.alarms[0].tag == "FLICKERS"


def test_a_cause_that_chattered_and_then_stayed_comes_first():
    burst = [each for n in range(11) for each in raised(f"B{n}", 1000 + n)]
    [flood] = find_floods(burst + raised("CAUSE", *range(100, 1000, 70)))
    assert (flood.alarms[0].tag, flood.alarms[0].time) == ("CAUSE", 940)
