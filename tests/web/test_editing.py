"""What the console's editor may and may not do, against a real device."""

import pytest

from pyalarm import AlarmAPI
from pyalarm.config import SiteAlarm
from pyalarm.editing import AlarmRecord
from pyalarm.web.drafts import Draft, applied, conflicts, fields_of
from pyalarm.web.logins import EVERYWHERE, Login
from pyalarm.web.machine import bearing_on_machine
from support.cli import alarmctl, console, users_file
from support.rig import config
from support.site import DEVICE

ACT = "ACTION(alarm:command,t/m/1/Say,x)"
HOOK = "http://127.0.0.1:9/s3cret"
LOGINS = Login("ana", areas=(EVERYWHERE,)), Login("vac", areas=("Vacuum",)), Login("op")


@pytest.mark.parametrize(
    ("formula", "more", "bearing"),
    [
        ("A", {}, "a"),
        ("GROUP(A*)", {}, "a"),
        (f"{DEVICE}/A", {}, "a"),
        (f"tango://db:10000/{DEVICE}/A", {}, "a"),
        (f"any(FIND({DEVICE}/a))", {}, "a"),
        (f"{DEVICE}/State == ALARM", {}, "ab"),
        ("True", {"AlarmConfigurations": "X:SuppressWhen=B"}, "ab"),
        ("True", {"Enabled": "not A"}, "a"),
        ("t/m/1/v > 5", {}, ""),
    ],
)
def test_whatever_an_acting_alarm_reads_bears_on_the_machine(formula, more, bearing):
    lines = {"A": "t/m/1/v > 1", "B": "A", "X": formula}
    group = config(
        AlarmList=[f"{tag}:{text}" for tag, text in lines.items()],
        AlarmReceivers="X:%NIGHT",
        OnCall=f"%NIGHT:*:{ACT}",
        **more,
    )
    directory = {tag.lower(): SiteAlarm(tag, DEVICE, text) for tag, text in lines.items()}
    found = bearing_on_machine({DEVICE: group}, directory)
    assert sorted(key for _, key in found) == [*bearing, "x"]


def test_a_draft_changes_only_its_fields_and_keeps_secrets():
    options = (
        f'Guidance="call; then wait";Escalate=5m:{HOOK};Escalate=9m:b@x.org,{HOOK}2;AlarmReset=5'
    )
    old = AlarmRecord("A", DEVICE, "True", "", "", f"{HOOK},a@x.org", options)
    base = fields_of(old)
    assert ("s3cret" in str(base), base["Guidance"], base["AutoReset"]) == (
        False,
        "call; then wait",
        "5",
    )
    typed = {name: base[name].replace("@x.org", "@y.org") for name in ("receivers", "Escalate")}
    draft = Draft(tag="A", device=DEVICE, base=base, fields=base | typed | {"Area": "RF"})
    theirs = old._replace(formula="False")
    assert applied(draft, theirs) == (
        theirs._replace(
            receivers=f"{HOOK},a@y.org", options=options.replace("@x.org", "@y.org") + ";Area=RF"
        ),
        [],
    )
    assert conflicts(draft, theirs) == {}
    assert conflicts(draft, old._replace(receivers="c@x.org")) == {"receivers": "c@x.org"}
    assert conflicts(draft.model_copy(update={"fields": None}), theirs) == {"formula": "False"}


class Form:
    def __init__(self, web, name=""):
        self.web, self.opened = web, web.get("/api/page/form", params={"name": name}).json()
        self.base = self.opened["fields"] if name else None

    def post(self, path, tag, fields):
        draft = {"tag": tag or self.opened["tag"], "device": DEVICE, "base": self.base}
        fields = fields and self.opened["fields"] | fields
        return self.web.post(path, json=draft | {"fields": fields, "reason": "why not"})

    def review(self, tag="", **fields):
        return self.post("/api/page/review?is_final=true", tag, fields or None).json()

    def save(self, tag="", **fields):
        return self.post("/api/page/save", tag, fields or None).json().get("detail")


@pytest.fixture
def running(site, tmp_path):
    site.plant(v=2.0)
    alarms = site.alarms(
        AlarmList=[
            "P:t/m/1/v > 5",
            "FEEDS:t/m/1/v > 6",
            "COPIED:t/m/1/v > 7",
            "VALVE:FEEDS or COPY(COPIED)",
            "MODE:False",
            "DOSE:t/m/1/v > 8",
        ],
        AlarmReceivers=[f"P:{HOOK},a@x.org", "VALVE:%SHUT"],
        AlarmConfigurations=["P:Area=Vacuum/S1", "MODE:Area=Vacuum", "DOSE:SuppressWhen=MODE"],
        PhoneBook=[f"%SHUT:{ACT}", "%TEAM:team@x.org,http://127.0.0.1:9/chat"],
        AreaReceivers="Safety:%SHUT",
    )
    return alarms, console(site, "--users", users_file(tmp_path, *LOGINS))[1]


@pytest.mark.slow
def test_nothing_that_the_console_saves_can_reach_the_machine(site, running, visitor):
    web, before = (
        visitor(running[1], "ana"),
        site.database.device_properties(
            DEVICE, ["AlarmList", "AlarmReceivers", "AlarmConfigurations"]
        ),
    )
    for tag in ("VALVE", "FEEDS", "COPIED"):
        form = Form(web, tag)
        assert "runs actions" in form.opened["locked"]
        assert "runs actions" in form.save(formula="True")
        assert "runs actions" in form.save()
    form = Form(web, "P")
    for fields, why in [
        ({"receivers": ACT}, "runs actions"),
        ({"receivers": ACT.replace("x)", "y)")}, "is refused"),
        ({"receivers": "ACTION(alarm:system,/bin/true)"}, "will not run"),
        ({"receivers": "%SHUT"}, "runs actions"),
        ({"receivers": "%LATER"}, "not in the PhoneBook"),
        ({"receivers": "file:/tmp/x"}, "is refused"),
        ({"receivers": f"{HOOK}/more"}, "is refused"),
        ({"receivers": "${PYALARM_SECRET_X}"}, "is refused"),
        ({"Escalate": "1s:%SHUT"}, "runs actions"),
        ({"Escalate": "1s:json://127.0.0.1:9"}, "is refused"),
        ({"Area": "Safety"}, "runs actions"),
        ({"formula": "LIMITS(t/m/1/v, hi=1, hi_contact='t/m/1/v')"}, "closes contacts"),
        ({"formula": "tango://127.0.0.1:9/a/b/c/d > 1"}, "adds no host"),
        ({"SuppressWhen": "any(FIND(127.0.0.1:9/a/b/*/d))"}, "adds no host"),
    ]:
        assert not form.review(**fields)["is_sound"], fields
        assert why in form.save(**fields), fields
    assert site.database.device_properties(DEVICE, list(before)) == before


@pytest.mark.slow
def test_rights_conflicts_the_trail_and_undo(site, running, visitor):
    (alarms, address), api = running, AlarmAPI(tango_host=site.host)
    assert [visitor(address, u).get("/api/page/form").status_code for u in (None, "op")] == [
        401,
        403,
    ]
    ana, vac = visitor(address, "ana"), visitor(address, "vac")
    assert "one of your areas" in Form(vac).save("Q", formula="False", Area="Vacuum2")
    assert "one of your areas" in Form(vac, "P").save(Area="RF")
    assert "it suppresses DOSE" in Form(vac, "MODE").save(formula="True")
    assert "named by DOSE" in Form(ana, "MODE").review()["findings"][0]["text"]
    first, second, third = Form(vac, "P"), Form(ana, "P"), Form(ana, "P")
    assert "s3cret" not in str(first.opened)
    receivers = first.base["receivers"] + ",%TEAM"
    review = first.review(formula="t/m/1/v > 1", receivers=receivers)
    assert (review["live"]["values"], review["live"]["is_true"]) == ({"t/m/1/v": 2.0}, True)
    assert "team@x.org" in [each["to"] for each in review["rungs"][0]["told"]]
    assert first.save(formula="t/m/1/v > 1", receivers=receivers) is None
    assert second.save(description="Too high") is None
    assert third.review(formula="False")["conflicts"] == {"formula": "t/m/1/v > 1"}
    assert "meanwhile" in third.save(formula="False")
    assert "meanwhile" in third.save()
    saved = api.only("P")
    assert (saved.description, saved.receivers) == ("Too high", f"{HOOK},a@x.org,%TEAM")
    alarms.reaches("P", "UNACK")
    changes = alarmctl("changes", "--json", site=site)
    assert [(c["user"], c["comment"]) for c in changes[:2]] == [
        ("ana", "why not"),
        ("vac", "why not"),
    ]

    assert Form(vac, "P").save() is None
    [removal, *_] = vac.get("/api/page/alarm-changes?tag=P").json()["changes"]
    undoing = {"tag": "P", "id": removal["id"]}
    assert "is refused" in ana.post("/api/page/undo", json=undoing).text  # it would add a URL
    assert vac.post("/api/page/undo", json=undoing).status_code == 200
    assert api.only("P").receivers == saved.receivers


@pytest.mark.slow
def test_a_person_keeps_only_their_own_entry_and_shifts(site, smtp, tmp_path, visitor):
    alarms = site.alarms(
        AlarmList=["A:False", "B:False"],
        AlarmReceivers=["A:%VAC", "B:ACTION(alarm:command,t/m/1/Say,%EVE)"],
        PhoneBook=["%ANA:ana@x.org  # home", "%BOB:bob@x.org", "%EVE:eve@x.org", f"%SHUT:{ACT}"],
        OnCall=["%VAC:*:%ANA", "%RF:*:%EVE"],
        MailMethod=smtp.method,
    )
    people = (Login(name, alias=f"%{name.upper()}") for name in ("ana", "bob", "eve", "new"))
    address = console(site, "--users", users_file(tmp_path, *people, Login("op")))[1]
    ana, bob, eve, new = (visitor(address, name) for name in ("ana", "bob", "eve", "new"))

    def post(web, path, **body):
        return web.post(f"/api/page/me/{path}", json=body).json().get("detail")

    assert "has no alias" in post(visitor(address, "op"), "test")
    for items in ("", "%SHUT", ACT, HOOK, "600 123 456", "a@x.org\n%BOB:ana@x.org"):
        assert "Give a mail address" in post(ana, "entry", base="ana@x.org", items=items)
    assert post(bob, "entry", base="bob@x.org", items='"SNAP,%SHUT,Bob <bob@x.org>"') is None
    assert "bears on an action" in post(eve, "entry", base="eve@x.org", items="e@x.org")
    assert post(ana, "entry", base="ana@x.org", items="ana@y.org") is None
    assert "meanwhile" in post(ana, "entry", base="ana@x.org", items="ana@z.org")
    assert post(new, "entry", base="", items="new@x.org") is None
    assert {"%ANA:ana@y.org", "%BOB:bob@x.org", "%NEW:new@x.org"} < set(alarms.PhoneBook)
    assert not site.database.free_properties("PANIC")  # which would hide the device's book
    assert post(ana, "test") is None
    assert [(mail.to, "by ana" in mail.body) for mail in smtp.mails] == [("ana@y.org", True)]

    def on_call():
        return alarmctl("oncall", "%VAC", "--json", site=site)["aliases"][0]

    span = {"start": 1, "end": 2**32}
    assert "not your shift" in post(bob, "swap", alias="%VAC", stand_in="%NEW", **span)
    assert "not your shift" in post(bob, "swap", alias="%ANA", stand_in="%BOB", **span)
    assert "bears on an action" in post(ana, "swap", alias="%VAC", stand_in="%SHUT", **span)
    assert "no alias" in post(ana, "swap", alias="%VAC", stand_in=HOOK, **span)
    assert post(ana, "swap", alias="%VAC", stand_in="%BOB", comment="ill", **span) is None
    assert (on_call()["receivers"], on_call()["because"]) == (["bob@x.org"], "override by ana: ill")
    assert "***" not in alarmctl("changes", "OnCallOverrides", site=site)
    swap = {
        "alias": "%VAC",
        "stand_in": "%BOB",
        "start": on_call()["overrides"][0]["from"],
        "end": 2,
    }
    assert "no such swap" in post(new, "unswap", **swap)
    assert post(ana, "unswap", **swap) is None
    assert on_call()["receivers"] == ["ana@y.org"]


@pytest.mark.slow
def test_an_entry_that_a_site_file_owns_says_so(site, tmp_path, visitor):
    site.alarms(AlarmList="A:False")
    (file := tmp_path / "site.yaml").write_text("site: {PhoneBook: ['%ANA:ana@x.org']}\n")
    alarmctl("import", file, "--write", site=site)
    address = console(site, "--users", users_file(tmp_path, Login("ana", alias="%ANA")))[1]
    assert visitor(address, "ana").get("/api/page/me").json()["file"] == "site.yaml"
