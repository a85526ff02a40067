"""Which alarms use an attribute, and how."""

import re
from collections.abc import Iterator

from pyalarm.api.client import AlarmError, Client
from pyalarm.api.stored import stored_configs
from pyalarm.base.names import split_fragment, split_host
from pyalarm.base.patterns import compile_pattern, is_literal, matches
from pyalarm.config import Channel, Definition, GroupConfig, parse_actions
from pyalarm.formula import ReferenceKind

_NAME = re.compile(r"[\w.*\-]+(?:/[\w.*\-]+){2,3}")


def uses_of(client: Client, pattern: str) -> dict[tuple[str, str], list[str]]:
    """By device and lower-case tag. The pattern is for attributes, or for their devices."""
    try:
        compile_pattern(pattern)
        found = {
            (device, key): [f"{how}: {n}" for how, n in _names(alarm, config) if _meets(pattern, n)]
            for device, config in stored_configs(client).items()
            for key, alarm in config.alarms.items()
        }
    except ValueError as error:
        raise AlarmError(str(error)) from None
    return {place: list(dict.fromkeys(uses)) for place, uses in found.items() if uses}


def _names(alarm: Definition, config: GroupConfig) -> Iterator[tuple[str, str]]:
    """Each name or pattern, with where it stands."""
    for how, formula in (*alarm.formulas, ("Enabled", config.gate)):
        for kind, name, _ in formula.references if formula else ():
            names = name.split(",") if kind is ReferenceKind.GROUP else [name]
            yield from ((how, each) for each in names if "/" in each)
    if alarm.formula:
        yield from (("contact", name) for name in alarm.formula.contacts)
    else:
        yield from (("broken formula", name) for name in _NAME.findall(alarm.text))
    for channel, item in alarm.all_receivers:
        for action in parse_actions(item) if channel is Channel.ACTION else ():
            if action.kind != "system":
                yield "action", action.target


def _meets(pattern: str, name: str) -> bool:
    """Whether some attribute fits both, of which the second may be a pattern too."""
    wanted, parts = (
        split_host(split_fragment(n.strip())[0])[1].split("/") for n in (pattern, name)
    )
    if matches("/".join(wanted), "/".join(parts)):
        return True
    if len(wanted) < 3 and wanted[0].startswith("*"):  # then it may be of the last parts alone
        ends = zip(wanted[::-1], parts[::-1], strict=False)
        return all(_overlap(*pair) for pair in ends)
    return len(wanted) <= len(parts) and all(map(_overlap, wanted, parts))


def _overlap(one: str, other: str) -> bool:
    if is_literal(one) or is_literal(other):
        return matches(one, other) or matches(other, one)
    # Two patterns meet unless their plain starts or ends differ.
    pieces = (re.split(r"[^\w\-].*[^\w\-]|[^\w\-]", each.lower()) for each in (one, other))
    (start, *_, end), (other_start, *_, other_end) = pieces
    return "|" in one + other or (
        (start.startswith(other_start) or other_start.startswith(start))
        and (end.endswith(other_end) or other_end.endswith(end))
    )
