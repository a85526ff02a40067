"""What editors leave in the Tango database: who made a change and why, and moves under way.

A device reads the first when it loads the change, which may be days later.
"""

import contextlib
import hashlib
import json
from dataclasses import asdict, dataclass, field

from pyalarm.editing.changes import Move
from pyalarm.editing.lock import EDITS_OBJECT
from pyalarm.tangodb import Database

_KEPT = 200
_MARKS_IN_A_LINE = 500


@dataclass
class Signature:
    number: int  # grows with each write of any editor
    user: str
    comment: str
    moves: list[Move] = field(default_factory=list)
    marks: set[str] = field(default_factory=set)  # of changes, or of all that an owner then held


def read_signatures(database: Database) -> dict[str, Signature]:
    """By property, oldest first."""
    found = {}
    for name, (head, *marks) in database.free_properties(EDITS_OBJECT, "edit_*").items():
        with contextlib.suppress(ValueError, TypeError, LookupError):
            given = json.loads(head)
            moves = [Move(*move) for move in given["moves"]]
            said = int(given["number"]), str(given["user"]), str(given["comment"])
            found[name] = Signature(*said, moves, set(" ".join(marks).split()))
    return dict(sorted(found.items(), key=lambda item: item[1].number))


def write_signature(database: Database, signature: Signature, earlier: list[str]) -> str:
    """Returns its property. The oldest of the `earlier` ones make room."""
    head, marks = asdict(signature), sorted(signature.marks)
    del head["marks"]
    starts = range(0, len(marks), _MARKS_IN_A_LINE)
    lines = [json.dumps(head), *(" ".join(marks[at : at + _MARKS_IN_A_LINE]) for at in starts)]
    name, outdated = f"edit_{signature.number}", earlier[: -_KEPT + 1]
    database.write(EDITS_OBJECT, {name: lines, **{old: [] for old in outdated}}, "")
    del earlier[: len(outdated)]
    return name


def unfinished_moves(database: Database) -> list[Move]:
    moves = []
    for lines in database.free_properties(EDITS_OBJECT, "move_*").values():
        with contextlib.suppress(ValueError, TypeError):
            moves.append(Move(*json.loads(lines[0])))
    return moves


def note_move(database: Database, move: Move, is_finished: bool) -> None:
    """An alarm has one move under way at most."""
    name = hashlib.sha256(f"{move.source}/{move.tag}".lower().encode()).hexdigest()[:16]
    database.write(EDITS_OBJECT, {f"move_{name}": [] if is_finished else [json.dumps(move)]}, "")
