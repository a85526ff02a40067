"""What is configured, in a form that can be stored without secrets; and how two such differ."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from pyalarm.base.secrets import mask_urls
from pyalarm.base.text import nearest, one_line, shorten, split_outside
from pyalarm.config import (
    OPTIONS,
    PROPERTY_NAMES,
    SETTINGS,
    Layers,
    Properties,
    mask_lines,
    mask_options,
)
from pyalarm.editing.lines import FIELD_TABLES, AlarmRecord, read_records

CLASS_OWNER, SITE_OWNER = "class", "site"  # any other owner is a device, in lower case
SETTING_BY_NAME = {
    name: setting
    for setting in (OPTIONS | SETTINGS).values()
    for name in (setting.name, setting.old_name)
    if name
}
_HASH_MARK = "\x1f"  # follows a masked value, so that a new secret shows as a change
_HINT_LENGTH = 3  # tells the few versions of a secret apart, and is too short to test a guess
NOT_KNOWN = "(not known)"
Fields = dict[str, str]
Snapshot = dict[str, Fields]  # by "owner tag" or "owner =Setting"


def _hash(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:12]


def masked(field: str, value: str) -> str:
    """Of a setting, or of a field of an alarm."""
    if field in SETTING_BY_NAME:
        return SETTING_BY_NAME[field].show(value)
    if field == "options":
        return mask_options(value)
    return mask_lines(value) if field == "receivers" else value


def masked_record(record: AlarmRecord) -> dict[str, str]:
    return {name: masked(name, text) for name, text in record._asdict().items()}


def masked_line(name: str, line: str) -> str:
    """Of any property. One that is misspelt is masked as the one that was meant."""
    name = nearest(name, PROPERTY_NAMES, cutoff=0.8) or name
    if name == "AlarmReceivers":
        return mask_lines(line, heads=1)
    if name == "AlarmConfigurations" and not line.lstrip().startswith("#"):
        tag, colon, options = line.partition(":")
        return tag + colon + mask_options(options) if colon else mask_lines(line)
    has_own_mask = name in SETTING_BY_NAME and SETTING_BY_NAME[name].mask is not str
    return masked(name, line) if has_own_mask else mask_urls(line)


def _hidden(field: str, value: str) -> str:
    shown = masked(field, value)
    return value if shown == value else shown + _HASH_MARK + _hash(value)[:6]


def hint_of(value: str) -> str:
    return _hash(value)[:_HINT_LENGTH]


def snapshot_of(owner: str, properties: Properties) -> Snapshot:
    snapshot = {
        f"{owner} ={name}": {name: _hidden(name, "\n".join(properties[name]).strip())}
        for name, setting in SETTING_BY_NAME.items()
        if name in properties and properties.has_text(name)
        if setting.site_wide or owner != SITE_OWNER
    }
    for record in read_records(owner, properties) if "/" in owner else ():
        fields = snapshot[f"{owner} {record.tag.lower()}"] = {"tag": record.tag}
        for name in FIELD_TABLES:
            if value := getattr(record, name):
                fields[name] = _hidden(name, value)
    return snapshot


def snapshots_of(device: str, layers: Layers) -> dict[str, Snapshot]:
    """All that a device loads, by owner."""
    owners = {device.lower(): layers.device, CLASS_OWNER: layers.klass, SITE_OWNER: layers.site}
    return {owner: snapshot_of(owner, properties) for owner, properties in owners.items()}


def fingerprint(*snapshots: Snapshot) -> str:
    return _hash(*snapshots)


class Move(NamedTuple):
    """To another device, another tag, or both."""

    tag: str
    source: str
    new_tag: str
    target: str

    @property
    def back(self) -> "Move":
        return Move(self.new_tag, self.target, self.tag, self.source)

    def then(self, later: "Move") -> "Move":
        return self._replace(new_tag=later.new_tag, target=later.target)


class Change(NamedTuple):
    """None stands for an alarm that does not exist, and "" for a value that is not set."""

    owner: str
    tag: str  # none, for a setting
    before: Fields | None
    after: Fields | None

    @property
    def key(self) -> str:
        """In a snapshot."""
        return f"{self.owner} {self.tag.lower() or '=' + next(iter(self.after or ()))}"

    def mark(self, field: str) -> str:
        """Tells that an editor made this very change, and not a later one in Jive."""
        return _hash(self.owner, self.tag.lower(), field, self.after and self.after.get(field))

    @property
    def marks(self) -> list[str]:
        return [self.mark(field) for field in self.after or ["tag"]]

    @property
    def hints(self) -> Fields:
        """Of the former secrets, by which `undo` knows them in the Tango database's history."""
        parts = {name: v.partition(_HASH_MARK)[2] for name, v in (self.before or {}).items()}
        return {name: digest[:_HINT_LENGTH] for name, digest in parts.items() if digest}

    def only(self, fields: Iterable[str]) -> "Change":
        assert self.before is not None
        assert self.after is not None
        before, after = self.before, self.after
        return self._replace(
            before={f: before[f] for f in fields}, after={f: after[f] for f in fields}
        )

    def as_json(self) -> dict[str, Any]:
        before, after = _shown(self.before), _shown(self.after)
        return {"owner": self.owner, "tag": self.tag, "before": before, "after": after}

    def as_move(self, move: Move) -> "Change | None":
        """If it is the arrival or the departure of that move."""
        place = (self.owner, self.tag.lower())
        arrives = self.before is None and place == (move.target, move.new_tag.lower())
        departs = self.after is None and place == (move.source, move.tag.lower())
        if not (arrives or departs):
            return None
        pairs = {"tag": (move.tag, move.new_tag), "device": (move.source, move.target)}
        before, after = ({f: p[side] for f, p in pairs.items() if p[0] != p[1]} for side in (0, 1))
        return self._replace(before=before, after=after)


def _shown(fields: Fields | None) -> Fields | None:
    return fields and {name: value.partition(_HASH_MARK)[0] for name, value in fields.items()}


def differences(old: Snapshot, new: Snapshot) -> Iterator[Change]:
    for key in {**new, **old}:
        before, after = old.get(key), new.get(key)
        if before == after:
            continue
        owner, _, name = key.partition(" ")
        tag = "" if name.startswith("=") else (after or before or {})["tag"]
        if tag and not (before and after):
            yield Change(owner, tag, before, after)
            continue
        before, after = before or {}, after or {}
        names = [field for field in {**before, **after} if before.get(field) != after.get(field)]
        yield Change(owner, tag, *({f: side.get(f, "") for f in names} for side in (before, after)))


def describe_change(before: Mapping[str, str] | None, after: Mapping[str, str] | None) -> list[str]:
    """A line for each field. Of options and lists, only the items that go or come."""
    if before is None or after is None:
        verb, fields = ("added", after) if before is None else ("removed", before)
        rest = [f"{name}: {one_line(v)}" for name, v in (fields or {}).items() if name != "tag"]
        return [verb, *rest]
    return [f"{name}: {_difference(name, before[name], after[name])}" for name in after]


def _difference(field: str, before: str, after: str) -> str:
    if before == after:
        return f"{one_line(after)}, with another secret"
    separator = {"options": ";", "receivers": ","}.get(field, "\n")
    old, new = (split_outside(text, separator) for text in (before, after))
    gone, come = [i for i in old if i not in new], [i for i in new if i not in old]
    if (
        (len(old) > 1 or len(new) > 1)
        and (gone or come)
        and field not in ("formula", "description")
    ):
        parts = [("dropped", gone), ("added", come)]
        return "; ".join(f"{verb} {one_line(', '.join(items))}" for verb, items in parts if items)
    return " -> ".join(shorten(one_line(text), 500) or "(not set)" for text in (before, after))
