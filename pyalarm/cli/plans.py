"""Prints what an import would change."""

import difflib
import re
from collections.abc import Iterator, Sequence

from pyalarm.api import Import
from pyalarm.base.data import Json
from pyalarm.base.text import counted, listing, shorten
from pyalarm.cli.output import say
from pyalarm.editing import Change, describe_change

_SHOWN_LINES, _SHOWN_TAGS = 200, 8
_WORD = re.compile(r"[\w./+\-]+|\S")


def plan_json(plan: Import) -> Json:
    return {
        "new_devices": plan.new_devices,
        "changes": [
            {"owner": o, "property": p, "lines": lines} for o, p, lines in plan.differences()
        ],
        "overwrites": [change.as_json() | {"by": by} for change, by in plan.changes if by],
    }


def print_plan(plan: Import) -> bool:
    """Returns whether it changes anything."""
    for name, server in plan.new_devices.items():
        say(f"new device {name} in {server}")
    _print_some(list(grouped(plan.changes)))
    differences = [] if plan.changes else list(plan.differences())
    for owner, name, lines in differences:
        say(f"{owner} {name}")
        _print_some([f"  {line}" for line in lines])
    if tags := plan.active_removed:
        say(f"! this removes {counted(len(tags), 'active alarm')}: {listing(tags, _SHOWN_TAGS)}")
    return bool(plan.changes or differences or plan.new_devices)


def _print_some(lines: Sequence[str]) -> None:
    for line in lines[:_SHOWN_LINES]:
        say(line)
    if len(lines) > _SHOWN_LINES:
        say(f"  and {len(lines) - _SHOWN_LINES} more lines, which --json shows")


def grouped(changes: Sequence[tuple[Change, str]]) -> Iterator[str]:
    """Like changes stand once. Each comes with whose edit it overwrites."""
    owners: dict[str, dict[tuple[str, ...], list[Change]]] = {}
    for change, by in changes:
        owners.setdefault(change.owner, {}).setdefault((by, *_likeness(change)), []).append(change)
    for owner, groups in owners.items():
        yield owner
        for (by, *likeness), (first, *others) in groups.items():
            facts, tags = first.as_json(), [change.tag for change in (first, *others)]
            names = f"{counted(len(tags), 'alarm')}: " * bool(others) + listing(tags, _SHOWN_TAGS)
            lines = describe_change(facts["before"], facts["after"])
            if not first.tag:
                yield from (f"  ~ {line}" for line in lines)
            elif first.before and first.after:
                yield from (
                    f"  ~ {names}",
                    *(f"      {line}" for line in (likeness if others else lines)),
                )
            else:
                yield f"  {'+' if first.after else '-'} {names}"
                if first.after and (example := "; ".join(lines[1:])):
                    yield f"      {'such as ' * bool(others)}{shorten(example, 300)}"
            if by:
                yield f"      ! this overwrites an edit by {by}"


def _likeness(change: Change) -> list[str]:
    facts = change.as_json()
    before, after = facts["before"], facts["after"]
    if before is None or after is None:
        return (
            ["+", *_WORD.findall(re.sub(r"[\w.+\-]", "", after.get("formula", "")))]
            if after
            else ["-"]
        )
    return [
        f"{field}: {_replaced(before[field], after[field])}"
        if field in ("formula", "description") and before[field] and after[field]
        else describe_change({field: before[field]}, {field: after[field]})[0]
        for field in after
    ]


def _replaced(before: str, after: str) -> str:
    """Only the words that differ, which the alarms of one template share."""
    old, new = _WORD.findall(before), _WORD.findall(after)
    edits = difflib.SequenceMatcher(None, old, new, autojunk=False).get_opcodes()
    pairs = (
        (" ".join(old[a:b]), " ".join(new[c:d])) for kind, a, b, c, d in edits if kind != "equal"
    )
    return (
        "; ".join(
            f"{a} -> {b}" if a and b else f"dropped {a}" if a else f"added {b}" for a, b in pairs
        )
        or "other spaces"
    )
