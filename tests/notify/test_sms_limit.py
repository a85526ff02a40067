import json

from pyalarm.base.levels import Priority
from pyalarm.config.receivers import Channel
from pyalarm.journal.entries import Stored
from pyalarm.journal.migrations import upgrade
from pyalarm.notify.failures import UnconfirmedError
from pyalarm.notify.message import Message
from pyalarm.notify.sms_limit import SmsLimit

DAY = 86400


def limit_of(per_day, stored=()):
    limit = SmsLimit()
    limit.per_day = per_day
    upgrade(journal := Stored(notes={"sms": json.loads(json.dumps(stored))}), None)
    limit.load(journal.notes["sms"])
    return limit


def goes(limit, now, event="ALARM", priority=Priority.WARNING, number="+1", error=None, tag="A"):
    message = Message(Channel.SMS, number, now, tag, event, priority)
    try:
        with limit.counting([message], now):
            if error:
                raise error
    except OSError:
        return False
    return True


def test_a_message_counts_once_to_however_many_numbers_also_across_a_restart():
    limit = limit_of(2)
    assert all(goes(limit, now, number=f"+{n}") for now in (1, 2) for n in range(6))
    limit = limit_of(2, limit.dump())
    assert (goes(limit, 2, number="+7"), goes(limit, 3), goes(limit, DAY + 1)) == (
        True,
        False,
        True,
    )


def test_nothing_uses_up_what_an_urgent_alarm_or_a_health_message_needs():
    limit = limit_of(1)
    assert [goes(limit, now) for now in (1, 2)] == [True, False]
    assert all(goes(limit, now, priority=Priority.ALARM, tag=f"E{now}") for now in range(3, 9))
    assert not goes(limit, 9, "REMINDER", Priority.ERROR)
    assert goes(limit, 10, "HEALTH", Priority.ERROR)


def test_a_failure_costs_nothing_unless_it_may_have_been_sent():
    limit = limit_of(1)
    goes(limit, 1, error=OSError())
    assert not limit.reached
    goes(limit, 2, error=UnconfirmedError(""))
    assert (goes(limit, 3), goes(limit, 2)) == (False, True)


def test_the_limit_does_not_leave_recovered_as_the_last_word():
    limit = limit_of(2)
    assert [goes(limit, now, event) for now, event in enumerate(["ALARM", "RECOVERED"])] == [
        True
    ] * 2
    limit, events = limit_of(2, limit.dump()), ["ALARM", "RECOVERED", "ALARM"]
    assert [goes(limit, now, event) for now, event in enumerate(events, 5)] == [True, False, False]


def test_an_error_that_chatters_leaves_room_for_the_first_alarm_of_another():
    limit = limit_of(2)
    sent = [goes(limit, now, priority=Priority.ERROR, tag=tag) for now, tag in enumerate("AAABC")]
    assert sent == [True, True, False, True, True]


def test_what_earlier_releases_stored_still_counts():
    assert not goes(limit_of(1, [["k", 1.0, "alarms below ERROR", False, {"A": False}]]), 3)
    assert not goes(limit_of(2, [1.0, 2.0]), 3)
