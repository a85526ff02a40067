from pyalarm.readings.inputs import Input, Reading
from pyalarm.sources.subscriptions import ChangeEvent, ChangeQueue


def test_a_storm_on_one_input_is_bounded_and_costs_no_other_its_pulse():
    noisy, calm, queue = Input("a/b/c/noisy"), Input("a/b/c/calm"), ChangeQueue()
    for value in range(10_000):
        queue.put(ChangeEvent(noisy, Reading(value, 0, 0), 0))
        if value in (5000, 5001):
            queue.put(ChangeEvent(calm, Reading(value, 0, 0), 0))
    changes = queue.take()
    assert [c.reading.value for c in changes if c.source is calm] == [5000, 5001]
    assert (len(changes) < 100, changes[-1].reading.value) == (True, 9999)
