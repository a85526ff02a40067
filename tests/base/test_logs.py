import logging
import threading

from pyalarm.base.logs import Outlet


def test_a_blocked_outlet_drops_debug_first_and_says_how_much_it_dropped():
    written, is_free = [], threading.Event()
    outlet = Outlet(lambda record: is_free.wait() and written.append(record))

    def log(level, times):
        for _ in range(times):
            outlet.handle(logging.makeLogRecord({"levelno": level, "msg": "x"}))

    log(logging.DEBUG, 8000)
    log(logging.ERROR, 1)
    is_free.set()
    outlet.records.join()
    *kept, last = written
    assert (last.levelno, f"({8000 - len(kept)} earlier records" in last.msg) == (
        logging.ERROR,
        True,
    )
    assert 5000 <= len(kept) <= 5001
