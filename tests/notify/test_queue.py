from pyalarm.config.receivers import Channel
from pyalarm.config.settings import Settings
from pyalarm.levels import Priority
from pyalarm.notify.message import Message
from pyalarm.notify.queue import ReceiverQueue
from pyalarm.notify.wording import digest


def new_queue(limit=3):
    """The device `far` has a mail server of its own."""
    near, far = Settings(flood_limit=limit), Settings(flood_limit=limit, mail_method="smtp://far")
    return ReceiverQueue(lambda message: far if message.device == "far" else near)


def fill(queue, tags, priority=Priority.WARNING, channel=Channel.MAIL, device="a/b/c"):
    for tag in tags:
        queue.put(Message(channel, "a@x", 0, tag, "ALARM", priority, summary=tag, device=device))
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
        queue.retry_later(message, "down", now)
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


def test_errors_and_machines_are_never_held_and_zero_is_off():
    queue = fill(fill(new_queue(), "abcde"), "X", Priority.ERROR)
    assert drain(queue, 0) == ["a", "b", "c", "X"]
    assert len(drain(fill(new_queue(), "abcde", channel=Channel.WEBHOOK), 0)) == 5
    assert len(drain(fill(new_queue(limit=0), "abcde"), 0)) == 5


def test_an_error_takes_older_news_of_its_own_alarm_along():
    queue = fill(fill(new_queue(), "abcde"), "e", Priority.ERROR)
    assert drain(queue, 0) == ["a", "b", "c", "e", "e"]


def test_a_digest_lists_the_most_urgent_first_and_has_a_stable_id():
    queue = fill(fill(new_queue(), "ab"), "c", Priority.ALARM)
    merged = digest(queue.messages)
    assert [line[-1] for line in merged.body.splitlines()[2:]] == ["c", "a", "b"]
    assert (merged.subject, merged.id) == ("DIGEST of a/b/c: 3 ALARM", digest(queue.messages).id)
    mixed = digest(fill(queue, "d", device="x/y/z").messages)
    assert mixed.subject == "DIGEST of 2 devices: 4 ALARM"
    assert mixed.body.endswith("d  (x/y/z)\n")
