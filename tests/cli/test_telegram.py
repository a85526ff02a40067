"""The Acknowledge button, from a real server to a real listener."""

import pytest

from pyalarm.demo.sandbox import wait_for
from support.cli import ALARMCTL
from support.services import Telegram

LONG = "B" * 80


@pytest.mark.parametrize("command", [["telegram"], ["web", "--port", "0", "--telegram"]], ids=str)
def test_a_chat_that_was_told_acknowledges_what_it_saw(site, internet, command):
    def answer_to(message, chat=None):
        press = telegram.press(message, chat)
        return wait_for(lambda: telegram.answers.get(press))

    def latest(count):
        def found():
            return [m for m in telegram.messages if "reply_markup" in m]

        return wait_for(lambda: len(found()) == count and found()[-1])

    telegram, plant = Telegram(internet), site.plant(v=9.0)
    telegram.has_rival = command == ["telegram"]
    alarms = site.alarms(
        env=internet.env,
        AlarmList=f"{LONG}:t/m/1/v > 5",
        GlobalReceivers="*:TG:-5",
        TGConfig="1:TOKEN",
        Latch="none",
    )
    listener = site.run("listener", [ALARMCTL, *command], internet.env)
    wait_for(lambda: not telegram.has_rival or "another program listens" in listener.output)
    telegram.has_rival, first = False, latest(1)
    assert "this chat was not told" in answer_to(first, chat=6)
    plant.set(v=0.0)
    alarms.reaches(LONG, "NORM")
    assert "no longer active" in answer_to(first)
    plant.set(v=9.0)
    second = latest(2)
    assert "raised again" in answer_to(first)
    alarms.process.kill()
    assert "Not acknowledged" in answer_to(second)
    alarms.crash_and_restart()
    wait_for(lambda: "is acknowledged by" in answer_to(second))
    [event, *_] = alarms.history()
    assert (event["event"], event["user"]) == ("ACKNOWLEDGED", "Night Owl (Telegram 7)")
    assert "acknowledged it already" in answer_to(second)
    assert "is acknowledged by Night Owl" in telegram.messages[-1]["text"]
    assert "TOKEN" not in listener.output
