"""A secret never shows, however it was typed."""

import itertools

import pytest

from pyalarm.base.text import without_mentions
from pyalarm.checks.whole import problems_of
from pyalarm.config.properties import Layers, Properties
from pyalarm.editing.changes import masked, masked_line, snapshot_of
from support.rig import DEVICE, config

TYPED = [
    "https://hooks.example.org/services/{0}",
    "'https://hooks.example.org/a,{0};{0}'",
    '"https://hooks.example.org/a;token={0}"',
    "https://hooks.example.org/a,{0}",
    "https://hooks.example.org/a;{0}",
    "https://hooks.example.org/a {0}",
    "'https://hooks.example.org/a {0}'",
    "http:/hooks.example.org/{0}",
    "http:/hooks.example.org/a#{0}",
    "https//hooks.example.org/{0}",
    "https: //hooks.example.org/{0}",
    "hooks.example.org/{0}",
    "hooks.example.org?key={0}",
    "https://me:{0} {0}@example.org/hook",
    "https://me:{0},{0}@example.org",
    "'https://me:{0} {0}@example.org'",
    "https://me:{0}@{0}@example.org/hook",
    "mailto://me:{0} {0}@example.org",
    "mailto://me:p/a,{0}@example.org",
    "https://example.org:8443/hook/id@{0}/x",
    "ops@example.org #hooks.example.org/x/{0}",
    "ACTION(alarm:system,curl,hooks.example.org/{0})",
    "slack://{0}/{0}/#general",
    "tgram://123:{0}/456",
    "TG:123:{0}",
    "ACTION(alarm:system,curl,'https://example.org/a,{0}')",
    "ACTION(alarm:command,https://example.org/{0})",
]
PLACES = {
    "AlarmReceivers": ["A:{}", "A:ops@example.org, {} ,SMS:+1", "{}"],
    "AlarmConfigurations": ["A:Latch=ack;Escalate=10m:{}"],
    "Escalate": ["10m:{}"],
    "PhoneBook": ["%X:{}"],
    "GlobalReceivers": ["A*,!B:{}", "{}"],
    "AreaReceivers": ["Vacuum/Sector 1:{}"],
    "HealthReceivers": ["{}"],
    "OnCall": ["%X:*:{}", "%X:*:calendar:{}"],
    "OnCallOverrides": ["%X:2027-01-12 18:00..2027-01-13 08:00:{}"],
    "HeartbeatURL": ["{}"],
}
SETTINGS = {
    "MailMethod": ["smtp://me:{0} {0}@host", "smpt:me:{0}@host", "smtp:/me:{0}@host"],
    "StateURL": [
        "postgresql://me:{0} {0}@host/db",
        "postgresql:///db?password={0} {0}",
        "me:{0}@db",
    ],
    "SMSConfig": ["me:{0}"],
    "SMSConfg": ["me:{0}"],
    "TGConfig": ["123:{0}"],
}


def all_that_shows(name, line):
    given = {"AlarmList": ["A:True"], "AlarmReceivers": ["A:%X"], name: [line]}
    loaded, properties = config(**given), Properties(given)
    problems = [*loaded.problems, *problems_of(loaded, Layers(properties))]
    alarm = loaded.alarms["a"]
    receivers = itertools.chain(
        alarm.receivers, *alarm.escalation_receivers, loaded.health_receivers
    )
    return [
        *map(str, (*problems, *receivers, alarm.error, snapshot_of(DEVICE, properties))),
        *loaded.shown.values(),
        masked("receivers", alarm.receivers_text),
        masked_line(name, line),
    ]


@pytest.mark.parametrize("secret", ["hunter", "Xy7-k9_Q"])
@pytest.mark.parametrize("name", [*PLACES, *SETTINGS])
def test_no_secret_shows(name, secret):
    lines = SETTINGS.get(name) or [p.format(t) for p in PLACES[name] for t in TYPED]
    leaks = {
        line: text
        for line in lines
        for text in all_that_shows(name, line.format(secret))
        if secret.lower() in text.lower()
    }
    assert leaks == {}


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("AlarmReceivers", "A:ops@example.org, SMS:+34 600 000 000,TG:-100,%VAC,HTML # at night"),
        ("AlarmReceivers", "A:Ann <ann@example.org>,file:/var/log/a,ACTION(alarm:command,a/b/c/d)"),
        ("AlarmReceivers", "A:ops.example.org,ops@,600000000,SMS:six,VACUUM"),
        ("AlarmConfigurations", "A:Guidance=https://wiki.example.org/a; Lach=ack;Area=a/b"),
        ("GlobalReceivers", "*VC*,!*TEST*:%VAC,SMS:+1"),
        ("OnCall", "%X:NIGHT:calendar:/etc/rota.ics"),
        ("OnCallOverrides", "%X:2027-01-12 18:00..2027-01-13 08:00:SMS:+1 # swapped"),
    ],
)
def test_what_is_no_secret_shows_as_it_was_typed(name, line):
    assert masked_line(name, line) == line


def test_a_url_shows_its_host_and_its_neighbours_are_still_told():
    items = "a@x.org,'https://h.example.org/a,b',http:/h/x,https://me:p q@h/x,b@x.org"
    assert masked("receivers", items) == "a@x.org,'https://h.example.org/***',***,***,b@x.org"
    alarm = config(AlarmList="A:True", AlarmReceivers=f"A:{items}").alarms["a"]
    assert [r.address for r in alarm.receivers] == [
        "a@x.org",
        "https://h.example.org/a,b",
        "b@x.org",
    ]


@pytest.mark.parametrize("text", ["@channel", "see @everyone", "<!here>", "<@U123>", "<@&42>"])
def test_a_mention_in_a_reading_calls_nobody(text):
    shown = without_mentions(f"{text} for ops@example.org")
    assert (text in shown, shown.replace("\u200b", "")) == (False, f"{text} for ops@example.org")
    assert "ops@example.org" in shown
