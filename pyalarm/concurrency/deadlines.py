"""Calls with a deadline. One that takes too long is left behind."""

import contextlib
import threading
import time
from collections.abc import Callable, Hashable, Iterable
from functools import partial
from typing import TypeVar

from pyalarm.concurrency.workers import Workers, spawn

_SIGNAL_PERIOD = 0.5  # a signal that lands in another thread does not wake the main one
Item = TypeVar("Item", bound=Hashable)
Result = TypeVar("Result")


def in_parallel(
    ask: Callable[[Item], Result], items: Iterable[Item], timeout: float
) -> dict[Item, Result | Exception]:
    """Each item's result or error. One that takes too long holds up no other."""
    results: dict[Item, Result | Exception]
    results = dict.fromkeys(items, TimeoutError(f"no answer within {timeout:g} s"))
    deadline, done = time.monotonic() + timeout, threading.Semaphore(0)

    def run(item: Item) -> None:
        try:
            results[item] = ask(item)
        except Exception as error:
            results[item] = error
        finally:
            done.release()

    with contextlib.ExitStack() as stack:
        submit: Callable[[Callable[[], None]], object] = partial(spawn, "parallel")
        if len(results) > 1:
            submit = stack.enter_context(contextlib.closing(Workers("parallel"))).submit
        for item in list(results):
            submit(partial(run, item))
        open_calls = len(results)
        while open_calls and (left := deadline - time.monotonic()) > 0:
            open_calls -= done.acquire(timeout=min(left, _SIGNAL_PERIOD))
    return dict(results)


def call_within(call: Callable[[], Result], timeout: float) -> Result | Exception:
    """The call's result or error."""
    return in_parallel(lambda each: each(), [call], timeout)[call]
