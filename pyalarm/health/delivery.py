"""The causes among a device's messages. Those that share a mail server or gateway are one."""

import hashlib
from collections.abc import Iterable

from pyalarm.base.secrets import MASK, mask_login
from pyalarm.config import Channel, Settings
from pyalarm.health.causes import CauseKind, Symptom
from pyalarm.notify import Message


def symptoms_of_retries(
    messages: Iterable[tuple[Message, str]], settings: Settings
) -> list[Symptom]:
    """Of messages that are being retried, each with why."""
    return [
        Symptom(CauseKind.CHANNEL, f"{name} fails", why, {str(m.receiver) for m in some}, identity)
        for (name, identity), (why, some) in _by_channel(messages, settings).items()
    ]


def symptoms_of_losses(
    messages: Iterable[tuple[Message, str]], settings: Settings
) -> list[Symptom]:
    return [
        Symptom(
            CauseKind.UNDELIVERED,
            f"{name} was given up",
            why,
            {f"{message.what} to {message.receiver}" for message in some},
            identity,
        )
        for (name, identity), (why, some) in _by_channel(messages, settings).items()
    ]


def _by_channel(
    messages: Iterable[tuple[Message, str]], settings: Settings
) -> dict[tuple[str, str], tuple[str, list[Message]]]:
    found: dict[tuple[str, str], tuple[str, list[Message]]] = {}
    for message, why in messages:
        found.setdefault(_channel(message, settings), (why, []))[1].append(message)
    return found


def _channel(message: Message, settings: Settings) -> tuple[str, str]:
    """Its name, and what tells it from others of that name."""
    match message.channel:
        case Channel.MAIL:
            method = mask_login(settings.mail_method)
            return ("Mail" if method == "mail" else f"Mail by {method}"), ""
        case Channel.SMS:
            return "SMS", ""
        case Channel.TELEGRAM:
            return "Telegram", ""
        case Channel.ACTION:
            return f"The action on {message.data['target']}", ""
    name = str(message.receiver)
    if MASK in name:  # several may look the same
        name += f" (#{hashlib.sha256(message.address.encode(errors='replace')).hexdigest()[:3]})"
    return f"Delivery to {name}", message.address
