"""Parts of the docs are drawn from the code. Run this file with Python to redraw them."""

import re
from pathlib import Path

import pytest

from pyalarm.config.settings import OPTIONS, SETTINGS
from pyalarm.engine.transitions import TRANSITIONS, Trigger

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- drawn: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def keywords(text):
    return re.sub(r"\$\w+", r"`\g<0>`", text)


def table(settings):
    rows = [f"| `{s.name}` | {s.default} | {keywords(s.help)} |" for s in settings]
    return "\n".join(["| Property | Default | Meaning |", "|---|---|---|", *rows, ""])


def diagram():
    labels = {}
    # Disabling and suppressing start from any state, and the last two rows follow an edit.
    for row in TRANSITIONS[:-2]:
        is_from_any = row.trigger in (Trigger.DISABLE, Trigger.SUPPRESS)
        latches = "" if len(row.latches) == 3 else f" ({', '.join(row.latches)})"
        for source in ["any"] if is_from_any else row.sources:
            label = row.trigger if is_from_any else row.trigger + latches
            labels.setdefault((source, row.target), {})[label] = None
    arrows = [f"    {a} --> {b}: {', '.join(names)}" for (a, b), names in labels.items()]
    return "\n".join(["```mermaid", "stateDiagram-v2", "    [*] --> NORM", *arrows, "```", ""])


DRAWINGS = {
    "options": lambda: table(OPTIONS.values()),
    "settings": lambda: table(s for s in SETTINGS.values() if not s.site_wide),
    "site": lambda: table(s for s in SETTINGS.values() if s.site_wide),
    "diagram": diagram,
}


def redrawn(text):
    return BLOCK.sub(lambda block: block[1] + DRAWINGS[block[2]]() + block[3], text)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_is_current_and_its_links_lead_somewhere(page):
    text = page.read_text()
    assert text == redrawn(text), "run: .venv/bin/python tests/test_docs.py"
    links = re.findall(r"\]\((?!http)([^)#]+)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(redrawn(page.read_text()))
