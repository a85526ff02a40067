"""Work that other threads leave for a group's next turn, rather than wait for its lock."""

from collections import deque
from collections.abc import Callable


class Chores:
    def __init__(self) -> None:
        self.wake: Callable[[], None] = lambda: None  # whoever does them
        self._jobs: deque[Callable[[], None]] = deque()

    def add(self, job: Callable[[], None]) -> None:
        self._jobs.append(job)
        self.wake()

    def do(self) -> None:
        while self._jobs:
            self._jobs.popleft()()
