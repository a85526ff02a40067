"""Parts of the manual are drawn from the code. Run this file with Python to redraw them."""

import re
from pathlib import Path

import pytest
import typer

from pyalarm.cli.commands import PANELS
from pyalarm.cli.main import build_app
from pyalarm.config import Latch
from pyalarm.config.settings import OPTIONS, SETTINGS
from pyalarm.devices.attributes.health import HEALTH_ATTRIBUTES
from pyalarm.engine.transitions import TRANSITIONS, Phase
from pyalarm.formula.runtime.functions import CONSTANTS, FUNCTIONS
from pyalarm.server import ATTRIBUTES, COMMANDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(<!-- drawn: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def table(header, rows):
    lines = ["| " + " | ".join(cell.replace("|", " or ") for cell in row) + " |" for row in rows]
    return "\n".join(["", f"| {header} |", "|---" * (header.count("|") + 1) + "|", *lines, "", ""])


def quoted(names):
    return ", ".join(f"`{name}`" for name in names)


def settings(chosen):
    rows = [(f"`{s.name}`", s.default, re.sub(r"\$\w+", r"`\g<0>`", s.help)) for s in chosen]
    return table("Property | Default | Meaning", rows)


def transitions():
    rows = [
        (
            "any" if len(row.sources) == len(Phase) else quoted(row.sources),
            row.trigger,
            "any" if len(row.latches) == len(Latch) else quoted(row.latches),
            f"`{row.target}`",
            f"`{row.event}`",
        )
        for row in TRANSITIONS[:-2]  # the last two only follow an edit of Latch
    ]
    return table("From | On | With `Latch` | To | Event", rows)


def attributes():
    rows = [(name, each["doc"], each.get("unit", "")) for name, each in sorted(ATTRIBUTES.items())]
    rows += [(name, each.description, each.unit) for name, each in HEALTH_ATTRIBUTES.items()]
    return table("Attribute | Value | Unit", [(f"`{name}`", *rest) for name, *rest in rows])


def commands():
    rows = [
        (f"`{name}`", types.doc_in and f"`{types.doc_in}`", types.doc_out)
        for name, types in sorted(COMMANDS.items())
    ]
    return table("Command | Takes | Returns", rows)


def functions():
    return f"\nThese work as in Python or NumPy: {quoted(sorted(FUNCTIONS))}.\n\n" + (
        f"The constants are {quoted(CONSTANTS)}.\n\n"
    )


def alarmctl():
    rows, app = [], build_app([name for commands in PANELS.values() for name in commands])
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        words = [p.name.upper() if p.required else f"[{p.name.upper()}]" for p in arguments]
        if not command.hidden:
            summary = " ".join(command.help.partition("\n\n")[0].split())
            rows.append((f"`{' '.join([name, *words])}`", summary))
    return table("Command | Does", rows)


DRAWINGS = {
    "example": lambda: f"\n```yaml\n{(ROOT / 'docs/examples/site.yaml').read_text()}```\n\n",
    "options": lambda: settings(OPTIONS.values()),
    "settings": lambda: settings(s for s in SETTINGS.values() if not s.site_wide),
    "site": lambda: settings(s for s in SETTINGS.values() if s.site_wide),
    **{f.__name__: f for f in (transitions, attributes, commands, functions, alarmctl)},
}


def redrawn(text):
    return BLOCK.sub(lambda block: block[1] + DRAWINGS[block[2]]() + block[3], text)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_is_current(page):
    text = page.read_text()
    assert text == redrawn(text), "run: .venv/bin/python tests/test_docs.py"


@pytest.mark.parametrize("page", PAGES[:2], ids=lambda page: page.name)
def test_links_from_outside_the_manual_lead_somewhere(page):
    """`make docs` checks those within it."""
    for path, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (ROOT / path).exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", (ROOT / path).read_text())
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(redrawn(page.read_text()))
