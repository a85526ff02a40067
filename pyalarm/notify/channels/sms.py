"""SMS, through an Apprise gateway or a site's own `smslib`."""

import importlib
import re
import threading

from pyalarm.config.secrets import mask_error, reveal
from pyalarm.config.settings import Settings
from pyalarm.notify.channels import chat
from pyalarm.notify.message import Message, RefusedError
from pyalarm.text import shorten


def send(message: Message, settings: Settings) -> None:
    number = message.address
    config = reveal(settings.sms_config, in_url=True)
    text = shorten(message.summary, settings.sms_max_length or 1000)
    if "://" in config:
        if "{number}" not in config:
            raise RefusedError("the URL in SMSConfig does not hold {number}")
        path, mark, query = config.partition("?")
        # In a query, a bare plus sign would be read as a space.
        query = query.replace("{number}", number.replace("+", "%2B"))
        chat.notify(path.replace("{number}", number) + mark + query, "", text)
    elif ":" in config:
        _send_by_smslib(number, text, config, settings.from_address)
    else:
        raise RefusedError("SMSConfig is neither an Apprise URL nor user:password")


def _send_by_smslib(number: str, text: str, login: str, sender: str) -> None:
    username, _, password = login.partition(":")
    letters = re.search("[A-Za-z]+", sender)  # gateways take a short name, not an address
    try:
        job = importlib.import_module("smslib").SMSThread(
            message=text,
            dest=[number],
            username=username,
            password=password,
            source=letters[0] if letters else "PyAlarm",
        )
        # Run in this thread, a failure is seen and the SMS is retried.
        job.run() if type(job).start is threading.Thread.start else job.start()
    except Exception as error:
        raise OSError(f"smslib: {mask_error(str(error), password)}") from None
