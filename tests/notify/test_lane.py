from pyalarm.config.receivers import Channel
from pyalarm.levels import Priority
from pyalarm.notify.lane import Lane, Parcel
from pyalarm.notify.message import Message
from pyalarm.notify.wording import digest


def fill(lane, tags, priority=Priority.WARNING, channel=Channel.MAIL):
    for tag in tags:
        message = Message(channel, "a@x.org", 0, str(tag), "ALARM", priority, summary=str(tag))
        lane.put(Parcel(message, 0, 0))
    return lane


def drain(lane, now, limit=3):
    sent = []
    while parcels := lane.due(now, limit):
        sent.append("".join(parcel.message.tag for parcel in parcels))
        lane.finish(parcels, now, was_sent=True)
    return sent


def test_retries_back_off_from_a_second_and_keep_the_order():
    lane, now, tries = fill(Lane(), "ab"), 0, []
    for _ in range(8):
        assert lane.due(now, 0)[0].message.tag == "a"
        lane.retry_later("down", now)
        assert lane.due(now, 0) == []
        tries.append(now := lane.next_time())
    assert tries == [1, 3, 7, 15, 31, 61, 91, 121]
    assert drain(lane, now) == ["a", "b"]


def test_a_flood_becomes_one_digest_a_minute_until_it_has_passed():
    lane = fill(Lane(), "abcdef")
    assert (drain(lane, 0), drain(lane, 2)) == (["a", "b", "c"], ["def"])
    assert (drain(fill(lane, "gh"), 10), drain(lane, 61), drain(lane, 62)) == ([], [], ["gh"])
    assert drain(fill(lane, "ij"), 700) == ["i", "j"]


def test_errors_and_machines_are_never_held_and_zero_is_off():
    lane = fill(fill(Lane(), "abcde"), "X", Priority.ERROR)
    assert drain(lane, 0) == ["a", "b", "c", "X"]
    assert len(drain(fill(Lane(), "abcde", channel=Channel.WEBHOOK), 0)) == 5
    assert len(drain(fill(Lane(), "abcde"), 0, limit=0)) == 5


def test_an_error_takes_older_news_of_its_own_alarm_along():
    lane = fill(fill(Lane(), "abcde"), "e", Priority.ERROR)
    assert drain(lane, 0) == ["a", "b", "c", "e", "e"]


def test_a_digest_lists_the_most_urgent_first_and_has_a_stable_id():
    messages = [p.message for p in fill(fill(Lane(), "ab"), "c", Priority.ALARM).parcels]
    merged = digest(messages, "a/b/c")
    assert [line[-1] for line in merged.body.splitlines()[2:]] == ["c", "a", "b"]
    assert (merged.subject, merged.id) == ("DIGEST of a/b/c: 3 ALARM", digest(messages, "x").id)
