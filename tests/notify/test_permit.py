"""A server that loses the right to send while a receiver keeps it waiting hands nothing over."""

import smtplib
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
import tango

from pyalarm.concurrency.tasks import Scheduler
from pyalarm.config.receivers import Channel
from pyalarm.config.settings import Settings
from pyalarm.demo.sandbox import wait_for
from pyalarm.notify.message import Message
from pyalarm.notify.outbox import Outbox
from pyalarm.notify.sms_limit import SmsLimit


class Server:
    def __init__(self, **settings):
        self.settings, self.sms_limit = Settings(**settings), SmsLimit()
        self.has_right, self.is_waiting = threading.Event(), False
        self.has_right.set()
        self.sms_limit.per_day = 10

    def permit(self):
        self.is_waiting = not self.has_right.is_set()
        self.has_right.wait()

    def state_of(self, message):
        return None

    def loses_right_after(self, owner, name, monkeypatch):
        step = getattr(owner, name)

        def slow_step(*arguments, **options):
            monkeypatch.setattr(owner, name, step)
            result = step(*arguments, **options)
            self.has_right.clear()
            return result

        monkeypatch.setattr(owner, name, slow_step)

    def holds_back(self, message, has_arrived):
        scheduler = Scheduler()
        outbox, message = Outbox(scheduler, self.permit), replace(message, device="a/b/c")
        outbox.configure("a/b/c", self)
        with ThreadPoolExecutor() as pool:
            failure = pool.submit(outbox.send_once, message)
            wait_for(lambda: self.is_waiting or failure.done())
            was_held = not has_arrived()
            self.has_right.set()
        scheduler.close()
        assert failure.result() is None
        return was_held and bool(has_arrived())


def message(channel, address, **fields):
    return Message(channel, address, 0, subject="A RECOVERED", summary="A", body="A", **fields)


@pytest.mark.parametrize("step", ["connect", "rcpt"])
def test_mail(smtp, monkeypatch, step):
    server = Server(mail_method=f"smtp://127.0.0.1:{smtp.port}")
    server.loses_right_after(smtplib.SMTP, step, monkeypatch)
    assert server.holds_back(message(Channel.MAIL, "a@x.org"), lambda: smtp.mails)


def test_a_webhook(http, monkeypatch):
    server = Server()
    server.loses_right_after(socket, "getaddrinfo", monkeypatch)
    assert server.holds_back(
        message(Channel.WEBHOOK, f"http://{http.address}/"), lambda: http.posts
    )


def test_apprise_is_not_called_without_the_right(http):
    server = Server()
    server.has_right.clear()
    assert server.holds_back(message(Channel.CHAT, f"json://{http.address}/"), lambda: http.posts)


def test_a_contact(site, monkeypatch):
    plant, server = site.plant(c=True).proxy, Server()
    server.loses_right_after(tango, "DeviceProxy", monkeypatch)
    name = f"{site.database.full_name(plant.name())}/c"
    opening = message(Channel.CONTACT, name, data={"closed": False})
    assert server.holds_back(opening, lambda: not plant.c)
