"""After a power cut, the server may start before the Tango database does."""

import logging
import threading
import time
from functools import cache

import tango

from pyalarm.concurrency import call_within
from pyalarm.tangodb import Database
from pyalarm.wire import cause_of, has_reason, is_unreachable

_PAUSE = 0.5
_QUIET_TIME = 2.0  # Tango takes 9 s to give up on a database that accepts and never answers
_ATTEMPT_TIMEOUT = 60.0
_log = logging.getLogger("pyalarm")


def wait_for_database(server: str) -> None:
    """Raises `tango.DevFailed` for what waiting cannot mend, such as an unset TANGO_HOST."""

    @cache  # each cause is said once
    def say(cause: str) -> None:
        host = tango.ApiUtil.get_env_var("TANGO_HOST")
        _log.warning("waiting for the Tango database at %s: %s", host, cause)

    slow = threading.Timer(_QUIET_TIME, say, ["it does not answer"])
    slow.start()
    while error := _failure(server):
        slow.cancel()
        if has_reason(error, "API_TangoHostNotSet", "API_InvalidArgs"):
            raise error
        say(outage_cause(error))
        time.sleep(_PAUSE)
    slow.cancel()
    if say.cache_info().currsize:
        _log.info("the Tango database answers")


def outage_cause(error: Exception) -> str:
    return "it does not answer" if is_unreachable(error) else cause_of(error)


def _failure(server: str) -> Exception | None:
    # In a thread, so that a signal ends the wait at once.
    answer = call_within(lambda: Database().alarm_devices(server), _ATTEMPT_TIMEOUT)
    return answer if isinstance(answer, Exception) else None


def is_outage(error: Exception, server: str) -> bool:
    """Whether a start that ended with this error failed for want of the database."""
    if is_unreachable(error) or has_reason(error, "API_DatabaseAccess", "DB_SQLError"):
        return True
    # Tango lets some of CORBA's exceptions through, and they say nothing of the cause.
    return isinstance(error, RuntimeError | tango.DevFailed) and _failure(server) is not None
