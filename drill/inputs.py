"""The plant's true state, in a file that outlives the processes that serve it."""

import mmap
from enum import IntEnum
from pathlib import Path


class Trouble(IntEnum):
    NONE = 0
    NAN = 1  # or invalid, for a type that has no NaN
    INVALID = 2
    THROWS = 3
    SLOW = 4
    LOSES_EVENTS = 5


class Inputs:
    """By number: whether each is high, and what keeps it from being read."""

    SIZE = 2 * 10_000

    def __init__(self, folder: Path) -> None:
        if not (path := folder / "inputs").exists():
            path.write_bytes(bytes(self.SIZE))
        with path.open("r+b") as file:
            self._bytes = mmap.mmap(file.fileno(), 0)

    def __getitem__(self, number: int) -> tuple[bool, int]:
        return bool(self._bytes[2 * number]), self._bytes[2 * number + 1]

    def set(self, number: int, is_high: bool) -> None:
        self._bytes[2 * number] = is_high

    def trouble(self, number: int, trouble: Trouble) -> None:
        self._bytes[2 * number + 1] = trouble
