"""Reads a calendar in a process of its own, which no slow server or endless rule can outlast."""

import json
import subprocess
import sys
from pathlib import Path

from pyalarm.base.secrets import reveal, without_tokens
from pyalarm.base.text import one_line, shorten
from pyalarm.config import Calendar, Shift

CALENDAR_TIMEOUT = 30.0


class CalendarError(Exception):
    pass


class RefusedCalendarError(CalendarError):
    """For its content, and so on any host."""


def read_calendar(calendar: Calendar, start: float, end: float) -> list[Shift]:
    command = [sys.executable, "-P", str(Path(__file__).with_name("ics.py"))]
    try:
        address = reveal(calendar.address, in_url=True)
        wanted = json.dumps([address, calendar.time_zone, start, end])
        done = subprocess.run(
            command,
            input=wanted,
            capture_output=True,
            text=True,
            timeout=CALENDAR_TIMEOUT,
            check=True,
        )
        answer = json.loads(done.stdout)
    except subprocess.TimeoutExpired:
        raise CalendarError(f"it was not read within {CALENDAR_TIMEOUT:g} s") from None
    except subprocess.CalledProcessError as error:
        raise CalendarError(f"its reader ended with status {error.returncode}") from None
    except (LookupError, OSError, ValueError) as error:
        raise CalendarError(str(error)) from None
    if cause := answer.get("error"):
        cause = without_tokens(cause, address) if "://" in address else cause
        kind = RefusedCalendarError if answer["is_refused"] else CalendarError
        raise kind(shorten(one_line(cause), 300))
    return [Shift(*shift) for shift in answer["shifts"]]
