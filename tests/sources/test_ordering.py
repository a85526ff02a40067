import pytest

from pyalarm.readings.inputs import Input, Reading
from pyalarm.readings.labels import Quality
from pyalarm.sources.ordering import Ordering


class Timeline:
    """Each method returns the input's value afterwards."""

    def __init__(self, tango_period=3.0):
        self.tango_period = tango_period
        self.ordering, self.input, self.now = Ordering(), Input("t/m/1/v"), 0.0

    def poll(self, value, stamp, after=1.0, took=0.0):
        self.now += after
        reading = Reading(value, None if value is None else Quality.ATTR_VALID, stamp)
        if self.ordering.admits_poll(
            self.input, reading, self.now - took, self.now, self.tango_period
        ):
            self.input.latest = reading
        return self.input.latest.value

    def event(self, value, stamp, after=0.1):
        self.now += after
        reading = Reading(value, Quality.ATTR_VALID, stamp)
        if self.ordering.admits_event(self.input, reading, self.now):
            self.input.latest = reading
        return self.input.latest.value


def test_tangos_cache_does_not_undo_an_event_and_counts_again_once_it_is_refilled():
    t = Timeline()
    assert [t.poll(0, 100), t.event(9, 101), t.poll(0, 100), t.poll(0, 100)] == [0, 9, 9, 9]
    assert t.poll(3, 103) == 3


def test_a_read_that_an_event_has_overtaken_is_passed_over_whatever_its_stamp():
    t = Timeline()
    assert [t.event(9, 100), t.poll(0, 105, after=0.1, took=0.8)] == [9, 9]


def test_an_event_that_a_read_has_overtaken_is_passed_over():
    t = Timeline()
    assert [t.poll(9, 100), t.event(0, 99.9), t.event(8, 100.1)] == [9, 9, 8]


def test_a_clock_that_is_set_back_at_the_source_hides_no_change():
    t = Timeline()
    assert [t.event(0, 5000), t.event(9, 1400, after=2)] == [0, 9]
    t = Timeline()
    assert [t.event(0, 5000), t.poll(9, 1400), t.poll(9, 1401)] == [0, 0, 9]


def test_reads_with_a_constant_stamp_still_count_when_events_are_lost():
    t = Timeline()
    assert [t.event(1, 100), t.poll(1, 0), t.poll(9, 0)] == [1, 1, 9]
    assert [t.event(1, 200), t.poll(9, 0), t.poll(9, 0, after=5)] == [1, 1, 9]


def test_a_lost_event_is_made_up_for_by_the_next_poll_if_tango_has_no_cache():
    t = Timeline(tango_period=0)
    assert [t.poll(0, 90), t.poll(0, 90), t.event(1, 100), t.poll(9, 100.5)] == [0, 0, 1, 9]


def test_a_failed_read_is_not_judged_by_the_sources_clock():
    t = Timeline()
    assert [t.event(1, 5000), t.poll(None, 100), t.event(2, 50)] == [1, None, 2]


@pytest.mark.parametrize("stamp", [lambda now: now - 2, lambda now: now - 5, lambda now: 1])
@pytest.mark.parametrize("step_at", [6.1, 6.7, 7.5, 8.9])
def test_tangos_cache_does_not_undo_an_event_that_has_a_stamp_of_its_own(stamp, step_at):
    t, seen = Timeline(), []
    for second in range(15):
        if second - 1 < step_at < second:
            seen.append(t.event(9, stamp(1000 + step_at), after=step_at - t.now))
        filled_at = second - (second - 0.3) % 3
        seen.append(t.poll(9 * (filled_at > step_at), 1000 + filled_at, after=second - t.now))
    assert seen == [0] * (int(step_at) + 1) + [9] * (15 - int(step_at))
