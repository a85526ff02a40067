"""Collects the record of the present round."""

import time
from pathlib import Path

from drill.record import RENAMED, Change, Fault, Round, Word


class Log:
    def __init__(self, folder: Path) -> None:
        self.round = Round()
        self._began = time.time()
        self._plant = (folder / "plant.words").open("a+")

    def close(self) -> None:
        self._plant.close()

    def now(self) -> float:
        return time.time() - self._began

    def change(self, tag: str, what: str, value: bool | None) -> None:
        self.round.changes.append(Change(self.now(), tag, what, value))

    def fault(self, what: str, target: str) -> None:
        self.round.faults.append(Fault(self.now(), what, target))

    def read_plant(self) -> None:
        for line in self._plant.readlines():
            at, tag, *rest = line.split()
            self.round.words.append(Word(float(at) - self._began, tag.removesuffix(RENAMED), *rest))
