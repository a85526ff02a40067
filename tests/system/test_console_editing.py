"""A technician's whole job in the console, with real keys and clicks."""

import datetime

import pytest

from pyalarm.demo.sandbox import wait_for
from pyalarm.web.logins import EVERYWHERE, Login
from support.browser import PHONE, answer, click, expect, keys, people, shows, violations
from support.cli import PASSWORD, alarmctl, console, users_file

LOGINS = Login("ana", areas=("Vacuum",), alias="%ANA"), Login("bob", areas=(EVERYWHERE,))


@pytest.fixture
def person():
    with people() as person:
        yield person


def logged_in(page, user):
    click(page, "Log in")
    keys(page, f"{user}\t{PASSWORD}\n")
    expect(page.locator("#account")).to_contain_text(f"Log out {user}")
    return page


def retype(page, name, text):
    page.locator(f"#field-{name}").click()
    page.keyboard.press("Control+a")
    page.keyboard.type(text)


def save(page, reason):
    click(page, "Review…")
    expect(page.locator("#review")).to_be_visible()
    keys(page, f"{reason}\n")
    expect(page.locator("#edit-view")).to_be_hidden()


def test_an_alarm_is_added_copied_removed_and_brought_back(site, person, tmp_path):
    site.plant(pressure=2.0)
    alarms = site.alarms(AlarmList="OLD:False", PhoneBook="%VACUUM:vac@x.org")
    page = person(console(site, "--users", users_file(tmp_path, *LOGINS))[1])
    shows(page, "OLD", "NORM")
    expect(page.locator("#new")).to_be_hidden()
    click(logged_in(page, "ana"), "New alarm", "link")
    expect(page.locator("#field-tag")).to_be_focused()
    keys(page, "old\t\tt/m")
    for name in ("t/m/1/", "t/m/1/pressure"):
        expect(page.get_by_role("option", name=name, exact=True)).to_be_visible()
        page.keyboard.press("ArrowDown")
        keys(page, "\npres" if name.endswith("/") else "\n > ")
    expect(page.locator("#about-tag")).to_contain_text("OLD already exists")
    expect(page.locator("#about-formula .problem")).to_be_visible()
    keys(page, "1")
    expect(page.locator("#live")).to_contain_text("True: it would be raisedt/m/1/pressure2")
    retype(page, "tag", "P1")
    retype(page, "receivers", "%VAKUUM")
    expect(page.locator("#about-receivers")).to_contain_text("did you mean %VACUUM")
    assert violations(page) == []
    retype(page, "receivers", "%V")
    page.get_by_role("option", name="%VACUUM").click()
    page.reload()
    click(page, "Review…")
    expect(page.locator("#consequences")).to_contain_text("At oncevac@x.org")
    assert violations(page) == []
    keys(page, "new gauge\n")
    shows(page, "P1", "UNACK")
    for text in ("It is raised, and not acknowledged", "t/m/1/pressure > 1True", "ana: new gauge"):
        expect(page.locator("#detail")).to_contain_text(text)
    assert alarms["P1"]["area"] == "Vacuum"

    click(page.locator("#detail"), "Copy", "link")
    expect(page.locator("#field-tag")).to_be_focused()
    keys(page, "P2")
    save(page, "twin")
    click(page.locator("#detail"), "Edit", "link")
    click(page, "Remove…")
    expect(page.locator("#review")).to_contain_text("Remove P2?")
    keys(page, "oops\n")
    expect(page.locator("#detail")).to_contain_text("ana: oops")
    click(page.locator("#detail"), "Undo")
    answer(page)
    shows(page, "P2", "UNACK")


def test_two_people_edit_one_alarm_and_lose_nothing(site, person, tmp_path):
    site.plant()
    alarms = site.alarms(AlarmList="OTHER:False")
    (file := tmp_path / "site.yaml").write_text(
        f"devices:\n  {alarms.name}:\n    alarms:\n"
        "      - {tag: P, formula: t/m/1/v > 5, options: {Area: Vacuum}}\n"
        "      - {tag: V, formula: t/m/1/v > 9, receivers: ['ACTION(alarm:command,t/m/1/Say,x)']}"
    )
    alarmctl("import", file, "--write", "--yes", site=site)
    address = console(site, "--users", users_file(tmp_path, *LOGINS))[1]
    ana = logged_in(person(f"{address}/#view=edit&edit=P", PHONE), "ana")
    bob = logged_in(person(f"{address}/#view=edit&edit=P"), "bob")
    expect(ana.locator("#edit-notices")).to_contain_text("The site file site.yaml owns this")
    retype(ana, "formula", "t/m/1/v > 6")
    retype(ana, "OnDelay", "10")
    retype(bob, "formula", "t/m/1/v > 7")
    retype(bob, "description", "From Bob")
    save(bob, "first")
    expect(ana.locator("#about-formula")).to_contain_text("changed this to: t/m/1/v > 7")
    expect(ana.locator("#field-description")).to_have_value("From Bob")
    assert ana.evaluate("document.querySelector('#edit-view').scrollWidth") < PHONE["width"]
    click(ana, "Keep mine")
    save(ana, "second")
    assert (alarms["P"]["formula"], alarms["P"]["description"]) == ("t/m/1/v > 6", "From Bob")
    bob.goto(f"{address}/#view=edit&edit=V")
    expect(bob.locator("#edit-notices")).to_contain_text("It is read-only here: it runs actions")
    expect(bob.locator("#field-formula")).to_be_disabled()


def test_a_number_a_test_and_a_swap_on_a_phone(site, person, smtp, tmp_path):
    site.alarms(
        AlarmList="A:False",
        PhoneBook=["%ANA:old@x.org", "%BOB:bob@x.org"],
        OnCall="%VAC:*:%BOB",
        MailMethod=smtp.method,
    )
    page = person(console(site, "--users", users_file(tmp_path, *LOGINS))[1], PHONE)
    click(logged_in(page, "ana"), "My calls", "link")
    expect(page.locator("[name=items]")).to_have_value("old@x.org")
    page.locator("[name=items]").click(click_count=3)
    keys(page, "ana@x.org\n")
    expect(page.locator("#entry")).to_contain_text("Saved")
    click(page, "Send me a test")
    expect(page.locator("#entry")).to_contain_text("Sent to ana@x.org")
    assert [mail.to for mail in smtp.mails] == ["ana@x.org"]
    page.locator("[name=alias]").focus()
    keys(page, "%V\t%A")
    page.locator("[name=end]").focus()
    keys(page, f"0615{datetime.date.today().year + 1}\t0600A\n")
    expect(page.locator("#act")).to_contain_text("days, until")
    answer(page)
    expect(page.locator("#rota")).to_contain_text("%VAC is %ANA: override by ana")
    assert violations(page) == []
    click(page, "Take back")
    answer(page)
    expect(page.locator("#rota")).not_to_contain_text("override")


def test_the_kpi_page_leads_to_a_cure_and_to_the_report(site, person):
    plant = site.plant()
    alarms = site.alarms(AlarmList="A:t/m/1/v > 5", Latch="none")
    for _ in range(8):
        plant.set(v=9.0)
        alarms.reaches("A", "UNACK")
        plant.set(v=0.0)
        alarms.reaches("A", "NORM")
    page = person(console(site, "--edit")[1] + "/#view=kpi")
    with page.expect_popup() as popup:
        page.locator("#reports a").last.click()
    expect(popup.value.locator("body")).to_contain_text("The load on operators")
    click(page.locator(".lane"), "A", "link")
    expect(page.locator("#backtest")).to_contain_text("is raised 8 times")
    wait_for(lambda: page.locator("#backtest img").evaluate("image => image.naturalWidth"))
    assert violations(page) == []
    click(page, "Edit with this cure", "link")
    click(page, "Review…")
    expect(page.locator("#consequences")).to_contain_text("Delay, in seconds")
