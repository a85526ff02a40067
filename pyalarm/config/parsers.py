"""Setting values as people type them. Each parser raises ValueError with the cause."""

import re
from collections.abc import Callable
from enum import StrEnum
from typing import NamedTuple
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo, available_timezones

from pyalarm.base.levels import Priority
from pyalarm.base.patterns import compile_pattern
from pyalarm.base.text import did_you_mean, strip_comment, unquote
from pyalarm.base.times import parse_duration

_TRUE = ("true", "yes", "y", "on", "1", "1.0", "enabled")
_FALSE = ("false", "no", "n", "off", "0", "0.0", "none", "disabled")
_SHORTEST_PERIOD = 0.001


class Latch(StrEnum):
    """What clears an alarm."""

    RESET = "reset"
    ACK = "ack"
    NONE = "none"


class Escalation(NamedTuple):
    after: float
    receivers: str


def boolean(text: str) -> bool:
    if text.lower() not in _TRUE + _FALSE:
        raise ValueError(f"{text!r} is neither true nor false")
    return text.lower() in _TRUE


def count(text: str) -> int:
    if not re.fullmatch(r"\+?\d{1,9}(\.0*)?", text):
        raise ValueError(f"{text!r} is not a whole number, 0 or more")
    return int(float(text))


def threshold(text: str) -> int:
    return max(count(text), 1)


def duration(text: str) -> float:
    return parse_duration(re.sub(r"^(\d+),(\d{1,2})$", r"\1.\2", text))


def period(text: str) -> float:
    if (seconds := duration(text)) < _SHORTEST_PERIOD:
        raise ValueError(f"{text!r} is shorter than 1 ms")
    return seconds


def milliseconds(text: str) -> float:
    return period(text + "ms" if text[-1].isdigit() else text)


def days(text: str) -> float:
    return period(text + "d" if text[-1].isdigit() else text)


def one_of(*choices: str) -> Callable[[str], str]:
    def parse(text: str) -> str:
        for choice in choices:
            if choice.lower() == text.lower():
                return choice
        listed = ", ".join(choices)
        raise ValueError(f"{text!r} is not one of {listed}{did_you_mean(text, choices)}")

    return parse


def priority(text: str) -> Priority:
    return Priority[one_of(*Priority.__members__)(text)]


def latch(text: str) -> Latch:
    return Latch(one_of(*Latch)(text))


def log_level(text: str) -> str:
    level = one_of("DEFAULT", "TRACE", "DEBUG", "INFO", "WARNING", "WARN", "ERROR")(text)
    return {"DEFAULT": "INFO", "TRACE": "DEBUG", "WARN": "WARNING"}.get(level, level)


def area(text: str) -> str:
    if ";" in text:
        raise ValueError("an area's name cannot hold a semicolon")
    return "/".join(part.strip() for part in unquote(text).split("/") if part.strip())


def ignore_exceptions(text: str) -> bool | None:
    """None stands for NaN."""
    return None if text.lower() == "nan" else boolean(text)


def recovery_channels(text: str) -> frozenset[str]:
    """Any value but false turns mail and chat on; `sms` and `tg` add those."""
    words = set(re.findall(r"[\w.]+", text.lower().replace("telegram", "tg")))
    if words <= set(_FALSE):
        return frozenset()
    if not words <= {"email", "mail", "sms", "tg", *_TRUE}:
        raise ValueError(f"{text!r} is not true, false or a list of email, sms and tg")
    return frozenset(words & {"sms", "tg"} | {"mail"})


def enabled(text: str) -> bool | float | str:
    """A switch, a number of seconds after start, or a formula."""
    for parse in (boolean, duration):
        try:
            return parse(text)
        except ValueError:
            continue
    return text


def escalations(text: str) -> tuple[Escalation, ...]:
    steps = []
    for line in text.splitlines():
        after, _, receivers = line.partition(":")
        if not receivers.strip():
            raise ValueError("write it as delay:receivers, such as 10m:%ONCALL")
        steps.append(Escalation(duration(after), receivers.strip()))
    return tuple(sorted(steps))


def lines(text: str) -> tuple[str, ...]:
    return tuple(text.splitlines())


def servers(text: str) -> tuple[str, ...]:
    """Names or patterns, parted by commas or lines. `Modbus` stands for all its instances."""
    names = (name.strip() for line in text.splitlines() for name in strip_comment(line).split(","))
    found = []
    for name in filter(None, names):
        parts = name.lower().removeprefix("dserver/").split("/")
        if len(parts) > 2 or not all(parts) or " " in name:
            raise ValueError(f"{name!r} is no server such as Modbus/vacuum")
        found.append("/".join(compile_pattern(part) and part for part in [*parts, "*"][:2]))
    return tuple(found)


def mail_method(text: str) -> str:
    """`mail`, or the server as a URL."""
    if text.lower() == "mail":
        return "mail"
    if short := re.fullmatch(r"(?i:smtp)(?::([\w.\-]*)(:\d+)?)?", text):
        text = f"smtp://{short[1] or 'localhost'}{short[2] or ''}"
    url = urlsplit(text)
    if "tenant=" in url.query and (url.scheme == "smtp" or not url.password):
        raise ValueError("with a tenant, write smtp+starttls://CLIENT_ID:SECRET@host?tenant=...")
    try:
        if url.scheme in ("smtp", "smtp+starttls", "smtps") and url.hostname and url.port != 0:
            return text
    except ValueError:
        pass  # its message would repeat what may be a password
    raise ValueError("use mail, smtp[:host[:port]], or a smtp, smtp+starttls or smtps URL")


def time_zone(text: str) -> str:
    try:
        return ZoneInfo(text).key
    except (LookupError, ValueError, OSError):
        hint = did_you_mean(text, available_timezones())
        raise ValueError(f"{text[:50]!r} is no zone such as Europe/Madrid{hint}") from None


def state_url(text: str) -> str:
    if not re.match(r"sqlite:///.|postgres(ql)?(\+psycopg)?://|\$\{", text):
        raise ValueError("use a URL that starts with sqlite:/// or postgresql://")
    return text


def web_address(text: str) -> str:
    if not re.fullmatch(r"(?i)https?://[^\s/]\S*", text):
        raise ValueError("use a URL that starts with http:// or https://")
    return text


def web_address_or_secret(text: str) -> str:
    return text if text.startswith("${") else web_address(text)
