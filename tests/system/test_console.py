"""The console in Chromium, against real devices."""

import csv
import datetime
import time

import pytest

from pyalarm.demo.sandbox import wait_for
from support.browser import PHONE, answer, click, expect, keys, people, row, shows
from support.cli import alarmctl, console


@pytest.fixture
def person():
    with people() as person:
        yield person


def log_in(page, user):
    expect(page.locator("#login")).to_be_visible()
    keys(page, f"{user}\tcorrect horse\n")
    expect(page.locator("#account")).to_contain_text(f"Log out {user}")


def with_logins(site, folder, *options):
    for user, *role in (["day"], ["night"], ["wall", "--view-only"]):
        alarmctl("passwd", folder / "users", user, *role, input="correct horse\n")
    return console(site, "--users", folder / "users", *options)[1]


def test_an_alarm_is_handled_by_keyboard_and_shows_in_history(site, person, tmp_path):
    plant = site.plant(v=0.0, w=0.0)
    alarms = site.alarms(
        AlarmList=["CALM:t/m/1/w > 7", "HIGH:t/m/1/w > 5 or t/m/1/v > 5"],
        AlarmDescriptions="HIGH:<img src=x onerror=alert(1)>",
        AlarmConfigurations="HIGH:Latch=ack;Area=Hall/A;Guidance=javascript:x or https://example.org/help.",
    )
    page = person(with_logins(site, tmp_path))
    shows(page, "HIGH", "NORM")
    plant.set(v=9.0)
    shows(page, "HIGH", "UNACK")
    expect(page.locator("#areas .mark.minor")).to_have_count(2)
    page.keyboard.press("ArrowDown")
    expect(page.locator("#detail .tripped")).to_have_text("t/m/1/vtripped9")
    expect(page.locator(".trend text.bound")).to_have_text("> 5")
    expect(page.locator(".guidance a")).to_have_attribute("href", "https://example.org/help")
    expect(page.locator("#detail")).to_contain_text("<img src=x")
    assert page.locator("img").count() == 0

    page.keyboard.press("a")
    log_in(page, "day")
    answer(page, "=1+1")
    shows(page, "HIGH", "ACKED")
    page.keyboard.press("t")
    answer(page, "not mine")
    shows(page, "HIGH", "UNACK")
    assert alarms.history(limit=1)[0].items() >= {"user": "day", "comment": "not mine"}.items()

    click(page, "History", "link")
    expect(page.locator("#history")).to_contain_text("day · not mine")
    page.get_by_label("Event").focus()
    keys(page, "Ack")
    expect(page.locator("#history tbody tr")).to_have_count(2)
    page.reload()
    expect(page.locator("#history tbody tr")).to_have_count(2)
    with page.expect_download() as download:
        click(page, "Export CSV", "link")
    rows = csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines())
    assert [each["comment"] for each in rows] == ["not mine", "'=1+1"]


def test_two_operators_and_a_handover(site, person, tmp_path):
    alarms = site.alarms(
        AlarmList=["A:2 > 1", "B:2 > 1", "C:2 > 1"], PhoneBook="%X:x@x.org", OnCall="%X:*:y@x.org"
    )
    alarms.edit(AlarmDescriptions="C:changed")
    address = with_logins(site, tmp_path)
    first, second = person(f"{address}/#alarm=A"), person(f"{address}/#alarm=a")
    for page, user, button in ((first, "day", "Reset"), (second, "night", "Shelve")):
        click(page.locator("#detail"), button)
        log_in(page, user)
    answer(second)
    expect(second.locator("#act")).to_be_visible()  # it wants a reason
    answer(second, "pump swap")
    shows(second, "A", "SHLVD")
    answer(first)
    expect(first.locator("#act .problem")).to_contain_text("night shelved it until")
    first.keyboard.press("Enter")
    expect(row(first, "A")).to_contain_text("by night: pump swap")
    assert alarms["A"]["disabled_until"]

    row(first, "B").click()
    first.keyboard.press("s")
    keys(first, "survey\t\t")
    year = datetime.date.today().year + 1
    keys(first, f"0615{year}\t0600A\n")
    expect(row(first, "B")).to_contain_text("To be shelved from")
    alarms.Acknowledge(["C", "known", "user=day"])
    click(first, "Handover", "link")
    first.reload()
    for text in ("y@x.org", "pump swap", f"15 Jun {year} 06:00", "known", "(not set) -> changed"):
        expect(first.locator("#handover")).to_contain_text(text)
    click(first, "Cancel window")
    answer(first)
    expect(first.locator("#handover")).to_contain_text("Planned (0)")


def test_a_view_only_login_sees_a_private_console_and_cannot_act(site, person, tmp_path):
    site.alarms(AlarmList="A:True")
    address = with_logins(site, tmp_path, "--private")
    page = person(f"{address}/#alarm=A")
    assert page.request.get(f"{address}/api/alarms").status == 401
    expect(page.locator("#causes")).to_contain_text("Log in to see")
    log_in(page, "wall")
    expect(page.locator("#detail")).to_contain_text("You may only look")
    assert page.request.post(f"{address}/api/actions/reset", data={"alarms": ["A"]}).status == 403


@pytest.mark.parametrize(("fate", "cure"), [("kill", "start"), ("freeze", "thaw")])
def test_a_lost_device_or_server_is_unmistakable_and_the_page_recovers(site, person, fate, cure):
    alarms = site.alarms(AlarmList="CALM:0")
    server, address = console(site)
    page = person(address)
    for process, words in (
        (alarms.process, "lab_ct_alarms is unreachable"),
        (server, "No connection"),
    ):
        shows(page, "CALM", "NORM")
        getattr(process, fate)()
        expect(page.locator("#causes")).to_contain_text(words)
        expect(page.locator('.stale, .row[data-state="OOSRV"]')).to_have_count(1)
        getattr(process, cure)()
        expect(page.locator("#causes")).to_be_hidden()
    shows(page, "CALM", "NORM")


def test_each_cause_has_its_own_horn(site, person):
    plant = site.plant()
    site.alarms(
        AlarmList=["BLIND:t/m/1/v > 5"],
        AlarmReceivers="BLIND:a@x.org",
        MailMethod="smtp:127.0.0.1:1",
    ).SendMail(["text", "subject", "a@x.org"])
    page = person(console(site)[1])
    page.locator("h1").click()
    page.wait_for_function("() => tones.includes(440)")
    click(page.locator('[data-kind="channel"]'), "Silence")
    page.reload()
    page.locator("h1").click()
    expect(page.locator('[data-kind="channel"] button')).to_have_text("Silenced")
    assert page.evaluate("tones") == []
    plant.process.kill()
    expect(page.locator('[data-kind="source"] button')).to_have_text("Silence")
    page.wait_for_function("() => tones.includes(440)")


def test_a_real_alarm_sounds_on_when_its_source_dies_and_is_not_shelved_unseen(site, person):
    plant = site.plant()
    alarms = site.alarms(AlarmList="A:t/m/1/v > 5")
    page = person(console(site)[1])
    row(page, "A").click()
    keys(page, "s")
    plant.set(v=9.0)
    alarms.reaches("A", "UNACK")
    answer(page, "noise")
    expect(page.locator("#act .problem")).to_contain_text("meanwhile it has been raised")
    keys(page, "\n")
    plant.process.kill()
    click(page.locator("#causes"), "Silence")
    heard = page.evaluate("tones.length")
    page.wait_for_function(f"() => tones.slice({heard}).includes(880)")
    alarms.process.kill()
    expect(page.locator("#causes")).to_contain_text("1 alarm unacknowledged then")


def test_10000_alarms_stay_usable(site, person):
    plant = site.plant()
    alarms = site.alarms(
        AlarmList=[f"A{n:04}:t/m/1/v > {10_000 - n}" for n in range(10_000)], PollingPeriod=1
    )
    page = person(console(site)[1])
    expect(page.locator("#filters")).to_contain_text("10,000 All")
    plant.set(v=1.5)
    expect(page.locator("#rows .row").first).to_have_attribute("data-tag", "A9999")
    page.keyboard.press("End")
    shows(page, "A9998", "NORM")
    assert page.locator("#rows .row").count() < 50
    keys(page, "/a999")
    expect(page.locator("#rows .row")).to_have_count(10)
    page.get_by_label("Select all that are listed").click()
    page.keyboard.press("a")
    answer(page)
    shows(page, "A9999", "ACKED")
    assert alarms["A9999"]["state"] == "ACKED"


def test_the_link_in_a_message_opens_its_alarm_on_a_phone(site, person, smtp):
    alarms = site.alarms(AlarmList=["FIRST:True", "A:True"], MailMethod=smtp.method)
    alarms.edit(ConsoleURL=console(site)[1])
    alarms.SendAlarm(["A", "a@x.org"])
    [mail] = wait_for(lambda: smtp.mails)
    page = person(mail.body.partition("Console: ")[2].split()[0], PHONE)
    button = page.locator("#detail").get_by_role("button", name="Acknowledge")
    expect(button).to_be_in_viewport(ratio=1)
    button.tap()
    page.locator("#act .submit").tap()
    alarms.reaches("A", "ACKED")
    assert alarms["FIRST"]["state"] == "UNACK"


def test_a_bulk_action_covers_what_was_ticked_and_tells_of_each(site, person):
    plant = site.plant()
    lines = ["A:2 > 1", "B:2 > 1", "LATE:t/m/1/v > 5"]
    alarms = site.alarms(AlarmList=[*lines, "GONE:2 > 1"])
    page = person(console(site)[1])
    shows(page, "GONE", "UNACK")
    page.get_by_label("Select all that are listed").click()
    plant.set(v=9.0)
    shows(page, "LATE", "UNACK")
    keys(page, "a")
    alarms.edit(AlarmList=lines)
    answer(page)
    for text in (
        "Acknowledged: 2 of 4",
        "LATE is left as it is: meanwhile it has been raised",
        "GONE",
    ):
        expect(page.locator("#act .problem")).to_contain_text(text)
    assert [alarms[tag]["state"] for tag in ("A", "B", "LATE")] == ["ACKED", "ACKED", "UNACK"]


def test_one_that_chatters_is_shelved_with_its_reason_and_extended(site, person):
    plant = site.plant()
    alarms = site.alarms(AlarmList="A:t/m/1/v > 5", Latch="none")
    page = person(console(site)[1])
    row(page, "A").click()
    keys(page, "s")
    plant.set(v=9.0)
    alarms.reaches("A", "UNACK")
    answer(page, "noisy")
    click(page, "Shelve anyway")
    first = alarms.reaches("A", "SHLVD")
    assert first["disablings"][0]["comment"] == "noisy"
    click(page.locator("#detail"), "Extend")
    keys(page, "still\t8")
    click(page.locator("#act"), "Extend")
    wait_for(lambda: alarms["A"]["disabled_until"] > first["disabled_until"] + 6 * 3600)


def test_new_alarms_rise_around_a_resting_pointer(site, person):
    plant = site.plant()
    site.alarms(AlarmList=["A:0", "B:0", "C:0", "Z:t/m/1/v > 5"])
    page = person(console(site)[1])
    row(page, "B").hover()
    plant.set(v=9.0)
    expect(page.locator("#rows .row b")).to_have_text(["Z", "B", "A", "C"])


def test_consequences_fold_and_a_search_finds_them_by_their_input(site, person):
    site.plant(flow=1.0, heat=0.0)
    site.alarms(
        AlarmList=[
            "PUMP:t/m/1/flow < 5",
            "HOT:any(x > 5 for x in FIND(t/m/1/he*))",
            "ST:t/m/1/State != OFF",
        ],
        AlarmConfigurations="HOT:SuppressWhen=PUMP",
    )
    page = person(console(site)[1], {"width": 1024, "height": 768})
    expect(row(page, "PUMP")).to_contain_text("1 suppressed")
    expect(row(page, "HOT")).to_have_count(0)
    click(page, "1 suppressed")
    expect(row(page, "HOT")).to_contain_text("Suppressed by PUMP")
    row(page, "ST").click()
    expect(page.locator(".trend svg")).to_have_attribute("aria-label", "t/m/1/state: ON")
    assert page.locator("#search").bounding_box()["width"] > 100
    keys(page, "/1/heat")
    expect(page.locator("#rows .row b")).to_have_text(["HOT"])


def test_a_dead_server_keeps_its_words_and_spoils_no_other_window(site, person):
    dead = site.alarms(
        "lab/ct/dead", AlarmList="D:2 > 1", AlarmConfigurations="D:Guidance=Call Eve"
    )
    alarms = site.alarms(AlarmList=["A:0", "B:0", "C:0"])
    for tag in "AB":
        alarms.Disable([tag, "", "1h", f"from={time.time() + 9000:.0f}", "scope=[AB]"])
    address = console(site)[1]
    died_at = time.time()
    dead.process.kill()
    page = person(f"{address}/#alarm=D&filter=shelved")
    shows(page, "A", "NORM")
    expect(page.locator("#detail")).to_contain_text("when last heard of")
    expect(page.locator("#detail")).to_contain_text("Call EveFormula2 > 1")
    [cause] = page.request.get(f"{address}/api/page/news").json()["causes"]
    assert cause["since"] == pytest.approx(died_at, abs=5)
    click(page, "Handover", "link")
    click(page, "2 alarms, [AB]", "link")
    expect(page.locator("#rows .row")).to_have_count(2)
    page.go_back()
    click(page, "Cancel window")
    answer(page)
    expect(page.locator("#said")).to_have_text("Cancelled for 2 alarms.")
