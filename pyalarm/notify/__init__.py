"""From an event to its receivers: routing, wording, queueing and channels."""

from pyalarm.notify.channels.chat import apprise_fault
from pyalarm.notify.channels.files import FOLDER_DEVICE, is_folder_device, save_page
from pyalarm.notify.channels.sms import missing_smslib
from pyalarm.notify.channels.telegram import bot_url, button_name
from pyalarm.notify.channels.web import words_of
from pyalarm.notify.chat_hooks import is_chat_hook
from pyalarm.notify.message import HEALTH, HEALTH_ENDED, MESSAGE_LIFE, Message
from pyalarm.notify.outbox import Loss, Outbox
from pyalarm.notify.routing import compose, route, route_changes
from pyalarm.notify.sms_limit import SmsLimit
from pyalarm.notify.sms_text import SMS_TIME, fit_sms, sms_length
from pyalarm.notify.wording import (
    TEST,
    TEST_NOTE,
    Wording,
    console_link,
    file_name,
    unknown_keywords,
)

__all__ = [
    "FOLDER_DEVICE", "HEALTH", "HEALTH_ENDED", "MESSAGE_LIFE", "SMS_TIME", "TEST", "TEST_NOTE",
    "Loss", "Message", "Outbox", "SmsLimit", "Wording", "apprise_fault", "bot_url", "button_name",
    "compose", "console_link", "file_name", "fit_sms", "is_chat_hook", "is_folder_device",
    "missing_smslib", "route", "route_changes", "save_page", "sms_length", "unknown_keywords",
    "words_of",
]  # fmt: skip
