from pyalarm.base.levels import Priority
from pyalarm.config.receivers import Channel
from pyalarm.config.settings import Settings
from pyalarm.notify.failures import RefusedError, RetryError, UnconfirmedError
from pyalarm.notify.message import Message
from pyalarm.notify.queue import ReceiverQueue


def new_queue(limit=3):
    """The device `far` has a mail server of its own."""
    near, far = Settings(flood_limit=limit), Settings(flood_limit=limit, mail_method="smtp://far")
    return ReceiverQueue(lambda message: far if message.device == "far" else near)


def fill(
    queue, tags, priority=Priority.WARNING, channel=Channel.MAIL, device="a/b/c", event="ALARM"
):
    for tag in tags:
        position = len(queue.messages)
        queue.put(
            Message(channel, "a@x", 0, tag, event, priority, position=position, device=device)
        )
    return queue


def drain(queue, now):
    sent = []
    while messages := queue.due(now):
        sent.append("".join(message.tag for message in messages))
        queue.finish(messages, now, was_sent=True)
    return sent


def test_retries_back_off_from_a_second_and_keep_the_order():
    queue, now, tries = fill(new_queue(), "ab"), 0, []
    for _ in range(8):
        [message] = queue.due(now)
        assert message.tag == "a"
        queue.retry_later([message], OSError(), "down", now)
        assert queue.due(now) == []
        tries.append(now := queue.next_time(now))
    assert tries == [1, 3, 7, 15, 31, 61, 91, 121]
    assert drain(queue, now) == ["a", "b"]


def test_a_flood_becomes_one_digest_a_minute_until_it_has_passed():
    queue = fill(new_queue(), "abcdef")
    assert (drain(queue, 0), queue.next_time(0), drain(queue, 2)) == (["a", "b", "c"], 2, ["def"])
    assert (drain(fill(queue, "gh"), 10), drain(queue, 61), drain(queue, 62)) == ([], [], ["gh"])
    assert drain(fill(queue, "ij"), 700) == ["i", "j"]


def test_a_flood_counts_all_devices_and_a_digest_keeps_to_one_route():
    queue = fill(fill(fill(new_queue(), "ab"), "cde", device="far"), "fg", device="x/y/z")
    assert (drain(queue, 0), drain(queue, 2), drain(queue, 62)) == (["a", "b", "c"], ["de"], ["fg"])


def test_a_new_alarm_does_not_wait_behind_the_old_news_of_a_storm():
    queue, storm = new_queue(), [f"W{n}" for n in range(6000)]
    for event in ("ALARM", "RECOVERED") * 2:
        for tag in storm:
            queue.put(Message(Channel.MAIL, "a@x", 0, tag, event, Priority.WARNING))
    drain(queue, 0)
    queue.put(Message(Channel.MAIL, "a@x", 0, "FIRE", "ALARM", Priority.WARNING))
    first = queue.due(2)
    assert {message.tag for message in first} == {"FIRE", *storm[3:5002]}
    queue.finish(first, 2, was_sent=True)
    assert (len(drain(queue, 62)), queue.messages) == (1, [])


def test_errors_and_machines_are_never_held_and_zero_is_off():
    queue = fill(fill(new_queue(), "abcde"), "X", Priority.ERROR)
    assert drain(queue, 0) == ["X", "a", "b"]
    assert len(drain(fill(new_queue(), "abcde", channel=Channel.WEBHOOK), 0)) == 5
    assert len(drain(fill(new_queue(limit=0), "abcde"), 0)) == 5


def test_an_error_takes_older_news_of_its_own_alarm_along():
    queue = fill(fill(new_queue(), "abcde"), "e", Priority.ERROR)
    assert drain(queue, 0) == ["e", "e", "a"]


def test_a_digest_of_recoveries_delays_no_new_alarm():
    queue = fill(new_queue(), "abcde", event="RECOVERED")
    assert (drain(queue, 0), drain(queue, 2)) == (["a", "b", "c"], ["de"])
    assert (drain(fill(queue, "X"), 5), drain(queue, 7)) == ([], ["X"])
    assert (drain(fill(queue, "Y"), 8), drain(queue, 66), drain(queue, 67)) == ([], [], ["Y"])


def timeline(queue, fails, until):
    """When each message was tried, and when sent. `fails` gives the error for a tag and a time."""
    now, tried, sent = 0, [], {}
    while now <= until:
        while messages := queue.due(now):
            [message] = messages
            tried.append((message.tag, now))
            if error := fails(message.tag, now):
                message.tries += 1
                queue.retry_later(messages, error, "no", now)
            else:
                sent[message.tag] = now
                queue.finish(messages, now, was_sent=True)
        now = queue.next_time(now)
    return tried, sent


def test_refused_messages_hold_up_no_other_alarm_and_share_one_back_off():
    queue = fill(new_queue(0), [*map(str, range(50)), "c", "d"])
    tried, sent = timeline(queue, lambda tag, now: tag.isdigit() and RefusedError(""), until=600)
    assert (sent, len(tried) < 52 + 2 * 26) == ({"c": 0, "d": 0}, True)


def test_one_that_is_refused_for_a_moment_does_not_wait_its_turn_among_the_hopeless():
    queue = fill(new_queue(0), [*map(str, range(20)), "c"])
    _, sent = timeline(queue, lambda tag, now: RefusedError(""), until=1000)
    fill(queue, "d")
    _, sent = timeline(queue, lambda t, now: (t != "d" or not now) and RefusedError(""), until=60)
    assert sent.keys() == {"d"}


def test_a_refused_digest_goes_whole_once_it_is_taken_and_spoils_no_other():
    queue = fill(new_queue(), "abcdef")
    drain(queue, 0)
    queue.retry_later(queue.due(2), RefusedError(""), "no", 2)
    assert (drain(fill(queue, "gh"), 3), drain(queue, 63)) == (["gh"], ["def"])


def test_the_order_holds_through_an_outage_of_any_length():
    for error in (OSError(), RefusedError("")):
        for end in range(1, 1200, 13):
            queue = fill(new_queue(0), "abcdefgh")
            _, sent = timeline(queue, lambda _, now, e=error, end=end: now < end and e, end + 30)
            assert "".join(sent) == "abcdefgh", end


def test_only_a_new_alarm_overtakes_a_message_of_its_alarm_which_is_then_outdated():
    queue = fill(fill(new_queue(0), "a", event="REMINDER"), "a", event="RESET")
    assert timeline(queue, lambda *_: UnconfirmedError(""), until=0)[0] == [("a", 0)]
    [alarm] = fill(queue, "a").due(1)
    assert alarm.is_alarm
    assert {message.event for message in queue.overtaken_by([alarm])} == {"REMINDER", "RESET"}


def test_a_message_that_may_have_arrived_is_repeated_ever_more_seldom():
    tried, _ = timeline(fill(new_queue(), "a"), lambda *_: UnconfirmedError(""), until=3600)
    assert [now for _, now in tried] == [0, 4, 20, 84, 340, 1364]


def test_a_service_that_names_a_wait_gets_it():
    _, sent = timeline(fill(new_queue(), "ab"), lambda _, now: not now and RetryError("", 90), 99)
    assert sent == {"a": 90, "b": 90}
