import pytest

from pyalarm.files.elettra.formulas import RuleFormula
from support.cli import alarmctl
from support.rig import truth


@pytest.mark.parametrize(
    ("text", "values", "expected"),
    [
        ("(!t/m/1/a || t/m/1/b == 8)", (False, 0), True),
        ("!t/m/1/a == 2", (5, 0), False),
        ("t/m/1/a || t/m/1/b && 0", (1, 1), False),
        ("t/m/1/a & 4 == 4", (4.0, 0), False),
        ("(t/m/1/a & 0x4) == 4", (5.0, 0), True),
        ("t/m/1/a-1 > 08", (10, 0), True),
        ("3 > t/m/1/a > 1", (2, 0), False),
        ("(t/m/1/a && t/m/1/b) + 1 == 2", (5, 5), True),
        ("t/m/1/a ? t/m/1/b > 5 : t/m/1/b < -5", (0, -6), True),
        ("OR(t/m/1/a > 5) && !AND(t/m/1/a > 5) && t/m/1/a[0] == 1", ([1, 9], 0), True),
        ("quality(t/m/1/a) == ATTR_VALID && t/m/1/b.quality != ATTR_ALARM", (1, 1), True),
        ("t/m/1/a == 'a || b' && max(t/m/1/b, 2) == 3", ("a || b", 3), True),
    ],
)
def test_a_formula_means_what_it_meant(text, values, expected):
    assert truth(RuleFormula(text, {}).text, a=values[0], b=values[1]) is expected


def test_rules_stay_prompt_and_what_is_not_carried_is_listed(tmp_path):
    (rules := tmp_path / "rules.txt").write_text(
        "# the hall\n"
        "tag=lock;formula=(!a/b/c/locked || a/b/c/mode == 8);on_delay=2;"
        'priority=high;group=gr_all;message="Lost; call"\n'
        "tag=wind;formula=(a/b/c/w > 10);priority=fault;shlvd_time=2;group=gr_dish;"
        "message=a\\;b;on_command=a/b/c/Stow;enabled=1\n"
        "tag=odd;formula=(x/y/z/other.alarm)\ntag=off;formula=(1);enabled=0\n"
    )
    said = alarmctl(
        "convert", rules, new := tmp_path / "new.yaml", "--device", "a/b/alarms", status=1
    )
    assert all(
        text in said
        for text in (
            "line 4: odd is left out",
            "off is left out",
            "shlvd_time is not carried (wind)",
        )
    )
    with new.open("a") as file:
        file.write("""
tests:
  - name: prompt
    inputs: {a/b/c/locked: {0: true, 10.2: false}, a/b/c/mode: 0, a/b/c/w: {0: 0, 5.2: 11, 5.4: 0}}
    expect:
      - {at: 12.1, tag: lock, state: NORM}
      - {at: 12.3, tag: lock, state: UNACK}
      - {at: 5.5, tag: wind, state: RTNUN, told: "ACTION(alarm:command,a/b/c/Stow)"}
""")
    alarms = alarmctl("check", new, "--json")["alarms"]
    assert [(a["description"], a["severity"], a["options"]) for a in alarms] == [
        *(("Lost; call", "ALARM", "OnDelay=2"), ("a;b", "ERROR", "Area=dish"))
    ]
