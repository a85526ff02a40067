"""Background threads that may call Tango."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

import tango

_MAX_WORKERS = 64
_SIGNAL_PERIOD = 0.5  # a signal that lands in another thread does not wake the main one
Item = TypeVar("Item", bound=Hashable)
Result = TypeVar("Result")


def spawn(name: str, work: Callable[[], object]) -> threading.Thread:
    """A daemon, since a call to a frozen server cannot be interrupted."""

    def run() -> None:
        with tango.EnsureOmniThread():
            try:
                work()
            except Exception:
                logging.getLogger("pyalarm").exception("the thread %s has crashed", name)

    thread = threading.Thread(target=run, name=name, daemon=True)
    thread.start()
    return thread


def in_parallel(
    ask: Callable[[Item], Result], items: Iterable[Item], timeout: float
) -> dict[Item, Result | Exception]:
    """Each item's result or error. One that takes too long holds up no other."""
    results: dict[Item, Result | Exception]
    results = dict.fromkeys(items, TimeoutError(f"no answer within {timeout:g} s"))
    waiting: queue.SimpleQueue[Item] = queue.SimpleQueue()
    for item in results:
        waiting.put(item)
    deadline = time.monotonic() + timeout

    def work() -> None:
        while time.monotonic() < deadline:
            try:
                item = waiting.get_nowait()
            except queue.Empty:
                return
            try:
                results[item] = ask(item)
            except Exception as error:
                results[item] = error

    for worker in [spawn("parallel", work) for _ in range(min(len(results), _MAX_WORKERS))]:
        while worker.is_alive() and (left := deadline - time.monotonic()) > 0:
            worker.join(min(left, _SIGNAL_PERIOD))
    return dict(results)


def call_within(call: Callable[[], Result], timeout: float) -> Result | Exception:
    """The call's result or error. One that takes too long is left behind."""
    return in_parallel(lambda each: each(), [call], timeout)[call]
