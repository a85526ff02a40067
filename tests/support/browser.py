"""Chromium, driven as a person drives it."""

import contextlib
import shutil

from playwright.sync_api import expect, sync_playwright

from support.cli import ROOT

expect.set_options(timeout=15_000)
WALL, LAPTOP = {"width": 1920, "height": 1080}, {"width": 1366, "height": 768}
PHONE = {"width": 390, "height": 760}
_QUIET = [
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
# Only listens: it notes the pitch of each tone.
_EAR = """
window.tones = [];
const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function () {
  tones.push(this.frequency.value);
  start.call(this);
};
"""


@contextlib.contextmanager
def people():
    """Gives a function that opens an address in a browser of its own."""
    errors = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_QUIET)

        def person(address, size=LAPTOP, **options):
            context = browser.new_context(viewport=size, has_touch=size is PHONE, **options)
            context.add_init_script(_EAR)
            context.on("weberror", lambda error: errors.append(error.error))
            page = context.new_page()
            page.goto(address)
            return page

        yield person
        browser.close()
    assert errors == []


def row(page, tag):
    return page.locator(f'.row[data-tag="{tag}"]')


def shows(page, tag, state):
    expect(row(page, tag)).to_have_attribute("data-state", state)


def click(within, name, role="button"):
    within.get_by_role(role, name=name, exact=True).first.click()


def keys(page, text):
    for key in text:
        page.keyboard.press({"\t": "Tab", "\n": "Enter"}.get(key, key))


def answer(page, text=""):
    """Types into the open dialog, and confirms it."""
    expect(page.locator("#act")).to_be_visible()
    page.keyboard.type(text)
    page.keyboard.press("Enter")


def violations(page):
    page.evaluate((ROOT / "node_modules/axe-core/axe.min.js").read_text() + ";0")
    found = page.evaluate("axe.run()")["violations"]
    return [(each["id"], [node["html"][:150] for node in each["nodes"][:2]]) for each in found]
