import time

import pytest

from pyalarm.config.receivers import Channel
from pyalarm.config.settings import Settings
from pyalarm.demo.sandbox import wait_for
from pyalarm.notify.courier import Courier
from pyalarm.notify.lane import Parcel
from pyalarm.notify.message import Message


class Ledger:
    def __init__(self):
        self.lost, self.done = [], []

    def starting(self, parcel):
        raise OSError("the journal is full")

    def finished(self, parcels, sms_times):
        self.done += parcels

    def given_up(self, message, cause):
        self.lost.append(cause)


def outcome(parcels, **settings):
    ledger = Ledger()
    courier = Courier("a/b/c", ledger, lambda: None)
    courier.configure(Settings(**settings))
    courier.post(parcels)
    wait_for(lambda: len(ledger.done) == len(parcels))
    courier.stop()
    return ledger.lost


@pytest.mark.parametrize(
    ("life", "started", "cause"),
    [
        (-1, False, "could not start within 60 s"),
        (60, True, "may have run"),
        (0.5, False, "dropped"),
    ],
)
def test_an_action_that_is_late_or_may_have_run_or_cannot_be_recorded_is_not_run(
    tmp_path, life, started, cause
):
    data = {"kind": "system", "target": "touch", "arguments": [str(tmp_path / "ran")]}
    parcel = Parcel(
        Message(Channel.ACTION, "", 0, data=data), 0, time.monotonic() + life, started=started
    )
    assert cause in outcome([parcel], allowed_actions=("touch",))[0]
    assert not (tmp_path / "ran").exists()


def test_a_message_is_given_up_when_its_day_is_over(http):
    http.answer = lambda post: 500
    parcel = Parcel(Message(Channel.WEBHOOK, f"http://{http.address}/", 0), 0, time.monotonic())
    assert outcome([parcel]) == ["gave up: HTTP 500 Internal Server Error"]


def test_sms_beyond_the_daily_limit_are_reported(http):
    parcels = [Parcel(Message(Channel.SMS, f"+{n}", 0, summary="x"), n, 1e18) for n in range(3)]
    lost = outcome(parcels, sms_config=f"json://{http.address}/{{number}}", sms_max_per_day=2)
    assert (lost, len(http.posts)) == (["SMSMaxPerDay (2) has been reached"], 2)
