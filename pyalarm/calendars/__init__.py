"""Calendars of shifts: reading them, keeping copies, and who is on call by them."""

from pyalarm.calendars.copies import Calendars, Follower
from pyalarm.calendars.on_call import CalendarCopy, calendar_trouble, describe_on_call
from pyalarm.calendars.reading import CALENDAR_TIMEOUT, RefusedCalendarError, read_calendar

__all__ = [
    "CALENDAR_TIMEOUT", "CalendarCopy", "Calendars", "Follower", "RefusedCalendarError",
    "calendar_trouble", "describe_on_call", "read_calendar",
]  # fmt: skip
