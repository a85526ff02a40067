"""Calls with a deadline."""

import signal
import sys
import threading

from pyalarm.concurrency.deadlines import call_within
from pyalarm.demo.sandbox import wait_for


def test_a_signal_that_reaches_another_thread_is_handled_during_the_wait():
    handled = threading.Event()

    def main_is_waiting():
        frame = sys._current_frames()[threading.main_thread().ident]
        return (frame.f_code.co_name, frame.f_back.f_code.co_name) == ("wait", "acquire")

    def call():
        wait_for(main_is_waiting)
        signal.pthread_kill(threading.get_ident(), signal.SIGUSR1)
        return handled.wait(10)

    before = signal.signal(signal.SIGUSR1, lambda *_: handled.set())
    try:
        assert call_within(call, 20) is True
    finally:
        signal.signal(signal.SIGUSR1, before)
