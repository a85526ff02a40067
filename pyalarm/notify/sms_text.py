"""Text that fits an SMS. One character outside the GSM alphabet would triple its segments."""

import unicodedata
from collections.abc import Sequence

from pyalarm.config import Settings

# 3GPP TS 23.038. Those of the extension table take two places.
_DOUBLE = frozenset("^{}\\[~]|€")
_GSM = _DOUBLE.union(
    (chr(code) for code in range(32, 127) if chr(code) != "`"),
    "\n£¥èéùìòÇØøÅåΔΦΓΛΩΠΨΣΘΞÆæßÉ¤¡ÄÖÑÜ§¿äöñüà",
)
_SPELT = {
    "°": "deg",
    "±": "+/-",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "→": "->",
    "‰": "o/oo",
    **dict(zip("`łŁđĐ·", "'lLdD.", strict=True)),
    **dict(zip("\u03bc\u00d7\u2212\u2013\u2014\u0131\u2044", "ux---i/", strict=True)),
    **dict(zip("\u2018\u2019\u201c\u201d\u201e«»", "''" + 5 * '"', strict=True)),
}
_SHORTEST_PART = 8
SMS_TIME = "%d %b %H:%M"


def sms_length(settings: Settings) -> int:
    return settings.sms_max_length or 1000


def for_sms(text: str) -> str:
    """Words in another script stay as they are, since they are worth the segments."""
    return "".join(sign if sign in _GSM else _spell(sign) for sign in text)


def _spell(sign: str) -> str:
    parts = (
        part for part in unicodedata.normalize("NFKD", sign) if not unicodedata.combining(part)
    )
    plain = "".join(_SPELT.get(part, part) for part in parts)
    if _GSM.issuperset(plain):
        return plain
    return sign if unicodedata.category(sign)[0] in "LMNP" else "?"


def length(text: str) -> int:
    return len(text) + sum(sign in _DOUBLE for sign in text)


def cut(text: str, limit: int) -> str:
    if length(text) <= limit:
        return text
    text = text[: max(limit - 3, 0)]
    while text and length(text) > limit - 3:
        text = text[:-1]
    return text + "..."


def fit_sms(head: str, parts: Sequence[str], limit: int, guidance: str = "", link: str = "") -> str:
    """The longest parts are cut until all fit. A link is whole, or left out.

    Half an instruction can mean the opposite, so the guidance is cut last.
    """
    head, guidance = for_sms(head), for_sms(guidance)
    parts = [for_sms(part) for part in parts if part]
    sizes = [length(part) for part in parts]
    room = limit - length(head) - 2 * (len(parts) + bool(guidance))
    needed = sum(min(size, 2 * _SHORTEST_PART) for size in sizes)
    tail = f" {link}" if link and room - length(link) > needed + length(guidance) else ""
    guidance = cut(guidance, max(room - needed, _SHORTEST_PART))
    room -= length(tail) + length(guidance)
    most = max(room, _SHORTEST_PART)
    while most > _SHORTEST_PART and sum(min(size, most) for size in sizes) > room:
        most -= 1
    details = "; ".join(filter(None, (*(cut(part, most) for part in parts), guidance)))
    return cut(f"{head}: {details}" if details else head, limit - length(tail)) + tail
