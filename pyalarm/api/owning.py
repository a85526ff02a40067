"""A site file owns its devices: what it makes of them, and whose edits it overwrites."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence

from pyalarm.base.text import counted
from pyalarm.config import SITE_FILE, Properties
from pyalarm.editing import (
    AlarmRecord,
    Change,
    Signature,
    Snapshot,
    put_records,
    read_records,
    snapshot_of,
)
from pyalarm.files import FILE_SETTINGS, FileProblem, alarm_in_file, settings_in

_MARKS_IN_A_LINE = 2000
_FEW, _SHARE = 2, 0.2  # a removal beyond both is surprising


def as_owned(owner: str, old: Properties, given: Properties) -> Properties:
    """Lines that mean the same stay as they are. Of site and class it sets what it names."""
    new, is_device = Properties(old), "/" in owner
    had, wanted = (settings_in(each, FILE_SETTINGS) for each in (old, given))
    for name, setting in FILE_SETTINGS.items():
        if had.get(name) != wanted.get(name) and (is_device or name in given):
            new.update({setting.old_name: []} if setting.old_name in old else {})
            new[name] = given.get(name, [])
    records = (
        {record.tag.lower(): record for record in read_records(owner, old)} if is_device else {}
    )
    changes = []
    for record in read_records(owner, given):
        if not (present := records.pop(record.tag.lower(), None)):
            changes.append(record)
        elif present != record:
            before, after = alarm_in_file(present), alarm_in_file(record)
            same = (field for field in AlarmRecord._fields if before.get(field) == after.get(field))
            changes.append(record._replace(**{field: getattr(present, field) for field in same}))
    put_records(new, changes + [AlarmRecord(gone.tag, owner, "") for gone in records.values()])
    if old.table_name("AlarmList") != new.table_name("AlarmList") and not read_records(
        owner, given
    ):
        new["AlarmsList"] = []  # or an old list that was ignored would come to life
    return new


def large_removals(
    changes: Iterable[Change], before: Mapping[str, Properties]
) -> Iterator[FileProblem]:
    removed = [change.owner for change in changes if change.after is None]
    for device in dict.fromkeys(removed):
        count, total = removed.count(device), len(read_records(device, before[device]))
        if count > max(_FEW, _SHARE * total) or count == total:
            cause = f"this removes {count} of its {counted(total, 'alarm')}"
            yield FileProblem(cause, "if that is meant, add --yes", device=device)


def file_of(properties: Properties) -> str:
    """The name of the site file that was last imported into them, if any."""
    return next(iter(properties.get(SITE_FILE, ())), "")


def _mark(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:6]


def ownership(name: str, owner: str, properties: Properties) -> list[str]:
    """The lines of `SITE_FILE`: its name, and a mark of each alarm and setting as it left them."""
    marks = [_mark(key) + _mark(v) for key, v in snapshot_of(owner, properties).items()]
    starts = range(0, len(marks), _MARKS_IN_A_LINE)
    return [
        name.encode("ascii", "replace").decode(),
        *(" ".join(marks[at : at + _MARKS_IN_A_LINE]) for at in starts),
    ]


class Authors:
    """Tells who has edited something of one owner since a site file last wrote it."""

    def __init__(
        self, properties: Properties, snapshot: Snapshot, signatures: Sequence[Signature]
    ) -> None:
        self._is_owned, self._snapshot = bool(file_of(properties)), snapshot
        self._marks = {
            m[:6]: m[6:] for line in properties.get(SITE_FILE, [])[1:] for m in line.split()
        }
        self._signatures = {mark: each for each in signatures for mark in each.marks}

    def of(self, change: Change) -> str:
        """Nothing, if the change overwrites no edit."""
        present = self._snapshot.get(change.key)
        if self._marks.get(_mark(change.key)) == (present and _mark(present)):
            return ""
        marks = change._replace(after=change.before).marks
        signed = [self._signatures[mark] for mark in marks if mark in self._signatures]
        if latest := max(signed, key=lambda each: each.number, default=None):
            return (latest.user or "somebody") + (latest.comment and f" ({latest.comment})")
        return "somebody in Jive or another tool" * self._is_owned
