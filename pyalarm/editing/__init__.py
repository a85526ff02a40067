"""Changes to a site's configuration: what differs, who made them, and one editor at a time."""

from pyalarm.editing.changes import (
    CLASS_OWNER,
    NOT_KNOWN,
    SETTING_BY_NAME,
    SITE_OWNER,
    Change,
    Move,
    Snapshot,
    describe_change,
    differences,
    fingerprint,
    hint_of,
    masked,
    masked_line,
    masked_record,
    snapshot_of,
    snapshots_of,
)
from pyalarm.editing.editor import Editor, place_of
from pyalarm.editing.handover import HANDOVER_LIFE, HOLD_TIME, read_handovers, write_handover
from pyalarm.editing.lines import (
    FIELD_TABLES,
    AlarmRecord,
    changed,
    give_lines,
    put_records,
    read_records,
    read_value,
    record_in,
    set_value,
    set_values,
    take_lines,
)
from pyalarm.editing.lock import EDITS_OBJECT, EditLock, LockError, is_claim
from pyalarm.editing.renaming import redirect
from pyalarm.editing.signatures import Signature, note_move, read_signatures, unfinished_moves

__all__ = [
    "CLASS_OWNER", "EDITS_OBJECT", "FIELD_TABLES", "HANDOVER_LIFE", "HOLD_TIME", "NOT_KNOWN",
    "SETTING_BY_NAME", "SITE_OWNER", "AlarmRecord", "Change", "EditLock", "Editor", "LockError",
    "Move", "Signature", "Snapshot", "changed", "describe_change", "differences", "fingerprint",
    "give_lines", "hint_of", "is_claim", "masked", "masked_line", "masked_record", "note_move",
    "place_of", "put_records", "read_handovers", "read_records", "read_signatures", "read_value",
    "record_in", "redirect", "set_value", "set_values", "snapshot_of", "snapshots_of", "take_lines",
    "unfinished_moves", "write_handover",
]  # fmt: skip
