"""The console in Chromium, against real devices."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from pyalarm.demo.sandbox import wait_for
from support.cli import alarmctl, console

expect.set_options(timeout=30_000)
QUIET = [
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@pytest.fixture
def page():
    errors = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_page()
        page.on("pageerror", lambda error: errors.append(error))
        yield page
        browser.close()
    assert errors == []


def shows(page, tag, state):
    expect(page.locator(f'.row[data-tag="{tag}"]')).to_have_attribute("data-state", state)


def test_an_alarm_appears_and_is_handled_by_a_named_operator(site, page, tmp_path):
    plant = site.plant(v=0.0, w=0.0)
    alarms = site.alarms(
        AlarmList=["CALM:0", "HIGH:t/m/1/w > 5 or t/m/1/v > 5"],
        AlarmDescriptions="HIGH:<img src=x onerror=alert(1)>",
        AlarmConfigurations="HIGH:Area=Hall/A;Guidance=javascript:alert(1) or https://example.org/help.",
    )
    alarmctl("passwd", tmp_path / "users", "ana", input="correct horse\n")
    page.goto(console(site, "--users", tmp_path / "users")[1])
    shows(page, "HIGH", "NORM")
    plant.set(v=9.0)
    shows(page, "HIGH", "UNACK")
    expect(page.locator("#areas .mark.minor")).to_have_count(2)
    page.locator("#list").press("ArrowDown")
    expect(page.locator("#detail .tripped")).to_have_text("t/m/1/vtripped9")
    expect(page.locator("#detail a")).to_have_attribute("href", "https://example.org/help")
    expect(page.locator("#detail")).to_contain_text("<img src=x")
    assert page.locator("img").count() == 0

    page.keyboard.press("a")
    page.get_by_label("User").fill("ana")
    page.get_by_label("Password").fill("correct horse")
    page.keyboard.press("Enter")
    page.get_by_label("Comment").fill("on my way")
    page.keyboard.press("Enter")
    shows(page, "HIGH", "ACKED")
    assert alarms.history(limit=1)[0].items() >= {"user": "ana", "comment": "on my way"}.items()

    page.locator("#pick-all").check()
    page.locator("#bulk").get_by_role("button", name="Shelve", exact=True).click()
    page.locator("#act .submit").click()
    for tag in ("HIGH", "CALM"):
        shows(page, tag, "SHLVD")
    assert alarms["CALM"]["disabled_until"]
    page.get_by_role("button", name="History").click()
    expect(page.locator("#history")).to_contain_text("ana · on my way")
    page.get_by_role("button", name="KPIs").click()
    expect(page.locator("#kpi")).to_contain_text("1 in all")
    page.get_by_role("button", name="Sound off").click()
    expect(page.locator("#sound")).to_have_text("Sound on")
    page.get_by_role("button", name="Dark").click()
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")


@pytest.mark.parametrize(("fate", "cure"), [("kill", "start"), ("freeze", "thaw")])
def test_a_lost_device_or_server_is_unmistakable_and_the_page_recovers(site, page, fate, cure):
    alarms = site.alarms(AlarmList="CALM:0")
    server, address = console(site)
    page.goto(address)
    for process, words in (
        (alarms.process, "lab/ct/alarms is unreachable"),
        (server, "No connection"),
    ):
        shows(page, "CALM", "NORM")
        getattr(process, fate)()
        expect(page.locator("#banner")).to_contain_text(words)
        expect(page.locator('.stale, .row[data-state="OOSRV"]')).to_have_count(1)
        getattr(process, cure)()
        expect(page.locator("#banner")).to_be_hidden()
    shows(page, "CALM", "NORM")


def test_10000_alarms_stay_usable(site, page):
    plant = site.plant()
    alarms = site.alarms(
        AlarmList=[f"A{n:04}:t/m/1/v > {10_000 - n}" for n in range(10_000)], PollingPeriod=1
    )
    page.goto(console(site)[1])
    expect(page.locator("#filters")).to_contain_text("10,000All")
    plant.set(v=1.5)
    expect(page.locator("#rows .row").first).to_have_attribute("data-tag", "A9999")
    page.locator("#list").press("End")
    shows(page, "A9998", "NORM")
    assert page.locator("#rows .row").count() < 50
    page.locator("#search").fill("a999")
    expect(page.locator("#rows .row")).to_have_count(10)
    page.locator("#pick-all").check()
    page.keyboard.press("a")
    page.locator("#act .submit").click()
    shows(page, "A9999", "ACKED")
    assert alarms["A9999"]["state"] == "ACKED"


def test_the_link_in_a_message_opens_its_alarm(site, page, smtp):
    alarms = site.alarms(AlarmList=["FIRST:True", "A:False"], MailMethod=smtp.method)
    alarms.edit(ConsoleURL=console(site)[1])
    alarms.SendAlarm(["A", "a@x.org"])
    [mail] = wait_for(lambda: smtp.mails)
    page.goto(mail.body.partition("Console: ")[2].split()[0])
    expect(page.locator("#detail h2")).to_have_text("A")
