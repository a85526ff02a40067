"""How many calls a source's server gets at a time, on a virtual clock."""

from functools import partial

from pyalarm.inputs.source_server import SourceServer


class Rig:
    def __init__(self):
        self.server, self.now = SourceServer(), 100.0
        self.asked, self.begun, self.ended = 0, [], 0

    @property
    def under_way(self):
        return len(self.begun) - self.ended

    def ask(self, count):
        for number in range(self.asked, self.asked + count):
            if self.server.take_turn(self.now):
                self.begun.append(number)
            else:
                self.server.wait_for_turn(partial(self.begun.append, number))
        self.asked += count
        return self

    def answer(self, count=1):
        for _ in range(count):
            self.ended += 1
            self.server.end_turn(True, self.now)

    def ping(self, took, is_frozen=False):
        """It lasts into a burst of 200 calls, which are all answered in the end."""
        self.now += 10
        self.ask(200)
        assert self.server.begin_ping(0.2, self.now)
        if not is_frozen:
            self.answer()
        self.now += took
        self.answer()
        self.server.end_ping(self.now)
        self.answer(self.asked - self.ended)
        return self

    def most_at_once(self):
        most = self.ask(200).under_way
        self.answer(200)
        return most


def test_slow_devices_of_a_server_that_answers_pings_are_all_read_at_once():
    assert Rig().ping(0.001).most_at_once() == 200


def test_an_overloaded_server_gets_fewer_calls_in_order_and_more_once_it_recovers():
    rig = Rig()
    assert [rig.ping(0.9).most_at_once() for _ in range(6)] == [100, 50, 25, 13, 8, 8]
    assert [rig.ping(0.001).most_at_once() for _ in range(8)] == [12, 18, 27, 41, 62, 93, 140, 200]
    assert rig.begun == list(range(rig.asked))


def test_a_freeze_is_not_taken_for_overload():
    assert Rig().ping(5, is_frozen=True).most_at_once() == 200


def test_no_call_is_kept_from_a_server_that_falls_silent():
    rig = Rig().ping(0.9).ask(200)
    rig.server.give_turns(rig.now + 0.9)
    assert rig.under_way == 100
    rig.server.give_turns(rig.now + 1.1)
    assert rig.under_way == 200


def test_sources_that_only_wait_for_each_other_are_not_slow_and_a_slow_one_is():
    server = SourceServer()
    assert not server.finds_slow(0.003, 1, 0.0)
    assert [server.finds_slow(0.4, crowd, 1.0) for crowd in (100, 2)] == [False, True]
    assert server.finds_slow(2.0, 100, 1.0)


def test_a_crowd_is_slow_if_its_server_has_made_no_quick_call_of_late():
    server = SourceServer()
    assert server.finds_slow(0.1, 200, 0.0)
    assert not server.finds_slow(0.003, 200, 1.0)
    assert [server.finds_slow(0.1, 200, now) for now in (2.0, 62.0)] == [False, True]
