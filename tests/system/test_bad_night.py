"""The console with 2,000 alarms, a flood, a dead source and a dead server."""

import pytest

from support.bad_night import FIRST, URGENT, BadNight, tag
from support.browser import PHONE, answer, click, expect, keys, people, row, shows, violations
from support.cli import console
from support.site import Site


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("night")) as site:
        night = BadNight(site)
        night.address = console(site)[1]
        night.flood()
        night.devices[0].Acknowledge([tag(0, 1), "known", "user=day"])
        night.devices[0].Disable([tag(0, 2), "survey", "8h", "user=day"])
        night.lose_a_source_and_a_server()
        yield night


@pytest.fixture
def person():
    with people() as person:
        yield person


def test_causes_are_one_row_each_and_live_alarms_stay_on_top(night, person):
    page = person(night.address)
    expect(page.locator(".cause")).to_have_count(2)
    expect(page.locator('[data-area="Vacuum"]')).to_be_in_viewport()
    expect(page.locator("#rows .row").first).to_have_attribute("data-tag", URGENT)
    for look in ("major", "unknown"):
        expect(page.locator(f'[data-area="Cooling"] .mark.{look}')).to_be_visible()
    for kind, number in (("server", 400), ("source", 100)):
        page.locator(f'[data-kind="{kind}"] a').click()
        page.reload()
        expect(page.locator("#filters")).to_contain_text(f"{number} All")
        expect(page.locator("#urgent")).to_contain_text(URGENT)


def test_the_first_alarm_is_found_in_two_clicks_with_its_trend(night, person):
    page = person(night.address)
    expect(page.locator("#flood")).to_contain_text(f"First: {FIRST}")
    click(page, "Since")
    expect(page.locator("#rows .row").first).to_contain_text(f"{FIRST}First")
    click(page, "Timeline", "link")
    expect(page.locator(".lane .label").first).to_have_text("Magnets")
    click(page, "Floods", "link")
    page.wait_for_url("**flood=*")
    click(page.locator("#floods table"), FIRST, "link")
    page.reload()
    expect(page.locator(".trend svg")).to_have_attribute(
        "aria-label", "t/m/1/first: between 3 and 9"
    )


def test_history_is_paged_and_filtered(night, person):
    page = person(f"{night.address}/#view=history&area=Cooling&event=ALARM")
    expect(page.locator("#history tbody tr")).to_have_count(50)
    expect(page.locator("#history .problem")).to_contain_text("sr/alarms/16")
    page.locator("[name=area]").focus()
    page.keyboard.press("Home")
    seen = set()
    for size in (100, 100):
        expect(page.locator("#history tbody tr")).to_have_count(size)
        seen |= set(tags := page.locator("#history td a").all_inner_texts())
        click(page, "Older", "link")
        expect(page.locator("#history td a").first).not_to_have_text(tags[0])
    assert len(seen) == 200


def test_ten_tabs_work(night, person):
    tabs = [person(night.address)]
    for _ in range(9):
        tabs.append(tabs[0].context.new_page())
        tabs[-1].goto(f"{night.address}/#q={tag(1, 3)}")
    row(tabs[-1], tag(1, 3)).click()
    tabs[-1].keyboard.press("a")
    answer(tabs[-1])
    for tab in tabs[1:]:
        shows(tab, tag(1, 3), "ACKED")


def test_a_phone_and_the_keyboard_alone(night, person):
    phone = person(night.address, PHONE)
    expect(phone.locator(".cause")).to_have_count(2)
    expect(phone.locator("#rows .row").nth(5)).to_be_in_viewport(ratio=1)
    assert phone.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    page = person(night.address)
    shows(page, URGENT, "UNACK")
    keys(page, "\t\n")
    expect(page.locator("#list")).to_be_focused()
    keys(page, f"/{FIRST}\t")
    expect(page.locator("#search")).not_to_be_focused()
    expect(page.locator("#rows .row")).to_have_count(1)


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_axe_finds_nothing_on_any_page(night, person, theme):
    page, found = person(night.address, color_scheme=theme), {}
    for place, ready in (
        (f"alarm={FIRST}", ".trend"),
        ("cause=server:PyAlarm/linac", "#detail .guidance"),
        ("view=floods", ".timeline"),
        ("view=history", "#history table"),
        ("view=handover", "#handover .card:last-child .problem"),
        ("view=kpi", ".scores"),
        (f"alarm={FIRST}&q=MAG", ".trend"),
    ):
        page.goto(f"{night.address}/#{place}")
        expect(page.locator(ready).first).to_be_visible()
        found[place] = violations(page)
    page.keyboard.press("s")
    expect(page.locator("#act")).to_be_visible()
    found["dialog"] = violations(page)
    assert {place: each for place, each in found.items() if each} == {}


def test_rows_keep_still_under_the_pointer_while_alarms_arrive(night, person):
    page = person(f"{night.address}/#filter=unacknowledged")
    shows(page, URGENT, "UNACK")
    page.locator("#rows .row").nth(3).hover()
    for number in range(25):
        target = page.locator("#rows .row").nth(3 + number % 5)
        name, box = target.get_attribute("data-tag"), target.bounding_box()
        page.mouse.move(box["x"] + 300, box["y"] + 10)
        page.mouse.down()
        night.plant.set(v6=2 * number + 2.5)
        if number % 5 == 0:
            expect(page.locator("#held")).to_contain_text(f"{2 * number + 2} new")
        page.mouse.up()
        expect(page.locator("#detail h2")).to_have_text(name)
    following = page.locator("#rows .row").nth(8).get_attribute("data-tag")
    page.keyboard.press("a")
    answer(page)
    shows(page, name, "ACKED")
    page.keyboard.press("ArrowDown")
    expect(page.locator("#detail h2")).to_have_text(following)
    page.keyboard.press("n")
    expect(page.locator("#rows .row").nth(1)).to_contain_text("DIA_06")
