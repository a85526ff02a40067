"""SMS, through an Apprise gateway or a site's own `smslib`."""

import importlib
import re
import threading
from functools import partial
from typing import Any

from pyalarm.base.secrets import mask_error, reveal
from pyalarm.concurrency import call_within
from pyalarm.notify.channels import chat
from pyalarm.notify.channels.attempt import Attempt
from pyalarm.notify.failures import RefusedError, UnconfirmedError
from pyalarm.notify.message import Message
from pyalarm.notify.sms_text import cut, for_sms, sms_length

_MODULES = ("panic.extra.smslib", "albasmslib", "smslib")  # in PANIC's order
_SMSLIB_TIMEOUT = 30.0


def send(message: Message, attempt: Attempt) -> None:
    number, settings = message.address, attempt.settings
    config = reveal(settings.sms_config, in_url=True)
    late = message.since and f" (since {message.since})"
    text = cut(for_sms(message.summary), sms_length(settings) - len(late)) + late
    if "://" in config:
        if "{number}" not in config:
            raise OSError("the URL in SMSConfig does not hold {number}")
        path, mark, query = config.partition("?")
        # In a query, a bare plus sign would be read as a space.
        query = query.replace("{number}", number.replace("+", "%2B"))
        chat.notify(path.replace("{number}", number) + mark + query, "", text, attempt)
    elif ":" in config:
        _send_by_smslib(number, text, config, settings.from_address)
    else:
        fault = "neither an Apprise URL nor user:password" if config else "not set"
        raise OSError(f"SMSConfig is {fault}")


def _send_by_smslib(number: str, text: str, login: str, sender: str) -> None:
    username, _, password = login.partition(":")
    letters = re.search("[A-Za-z]+", sender)  # gateways take a short name, not an address
    source = letters[0] if letters else "PyAlarm"
    given = {"message": text, "dest": [number], "username": username, "password": password}
    outcome = call_within(partial(_run_smslib, given | {"source": source}), _SMSLIB_TIMEOUT)
    if isinstance(outcome, TimeoutError):
        raise UnconfirmedError(f"smslib: {outcome}")
    if isinstance(outcome, Exception):
        raise RefusedError(f"smslib: {mask_error(str(outcome), password)}")


def _run_smslib(given: dict[str, Any]) -> None:
    job = _smslib().SMSThread(**given)
    # Run in this thread, a failure is seen and the SMS is retried.
    job.run() if type(job).start is threading.Thread.start else job.start()


def missing_smslib() -> str | None:
    try:
        _smslib()
    except ImportError as error:
        return str(error)
    return None


def _smslib() -> Any:
    causes = []
    for name in _MODULES:
        try:
            return importlib.import_module(name)
        except Exception as error:
            is_absent = isinstance(error, ImportError) and name.startswith(error.name or "?")
            causes.append(f"{name} is not found" if is_absent else f"{name}: {error}")
    raise ImportError(", ".join(causes))
