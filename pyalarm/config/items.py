"""The items of a list of receivers, and how they may be shown.

An item is shown as far as it is understood. What is not may be a part of a secret, and is hidden.
"""

import re
from collections.abc import Callable, Iterable

from pyalarm.base.schedules import MOMENT
from pyalarm.base.secrets import MASK, mask_url, mask_urls
from pyalarm.base.text import split_outside, strip_comment, unquote

_ADDRESS = r"\w[\w.+'=\-]{0,63}@\w[\w.\-]{0,253}"
MAIL = re.compile(rf"(?i:e?mail(?:to)?:)?\s*({_ADDRESS})|[^<>@]*<({_ADDRESS})>", re.ASCII)
SMS = re.compile(r"(?i:SMS)\s*:\s*(\+?\d[\d \-]*)")
TELEGRAM = re.compile(r"(?i:TG)\s*:\s*(-?\d+|@\w+)")
URL = re.compile(r"[A-Za-z][\w+]*://\S+|\$\{PYALARM_SECRET_\w+\}")
ACTION = re.compile(r"(?i)ACTION\s*\(")
_OPEN = re.compile(
    r"(?i)((SMS|TG|e?mail):\s*)?%[\w.\-]+|HTML|SNAP|file:.*|\$\{PYALARM_SECRET_\w+\}"
)
# A mistyped word, number or address. It shows only in a list that can hold no URL.
_SLIP = re.compile(r"(?i)[+\d ()\-.]{0,40}|[^\W\d]{1,20}([.\-][a-z]{1,20})*|\S{0,64}@\S*")
# A separator within a login does not end the URL. Only Telegram's has a colon and no @.
_TORN_LOGIN = re.compile(
    r"""(?<![\w+'"])(?!tgram)[\w+]+://[^\s/@:,;]+:(?!\d+\b|\$)[^\s@,;]*[\s,;][^/@]*@[^\s,;]*"""
)
_BARE_URL = re.compile(r"(?<![\w/.:@\-])(?:[\w\-]+\.)+[a-z]{2,}[/?][^\s,;'\")]+")
_PREFIX = re.compile(r"(?i)\b(SMS|TG|e?mail(to)?)\s*:")
_CALENDAR = re.compile(r"(?i)\s*calendar\s*:\s*")
_SPAN = re.compile(rf" *{MOMENT} ?\.\. ?{MOMENT} *:")  # of an override
_HEAD = re.compile(r"[^:/@'\"]*(?:/[^:/@'\"]+)*:(?![/\\])")


def split_items(text: str) -> list[str]:
    items, at = [], 0
    for torn in _TORN_LOGIN.finditer(text) if "://" in text else ():
        if text.count("(", 0, torn.start()) == text.count(")", 0, torn.start()):
            items += [*split_outside(text[at : torn.start()], ",;\n"), torn[0]]
            at = torn.end()
    return items + split_outside(text[at:], ",;\n")


def is_torn(item: str) -> bool:
    return _TORN_LOGIN.fullmatch(item) is not None


def mask_item(item: str, among: str = "") -> str:
    """`among` is its whole list."""
    bare = unquote(item)
    if ACTION.match(bare):
        return _mask_text(item)
    if URL.fullmatch(bare) and "://" in bare:
        return item.replace(bare, mask_url(bare))
    if SMS.fullmatch(bare) or TELEGRAM.fullmatch(bare) or _OPEN.fullmatch(bare):
        return mask_urls(item)
    if MAIL.fullmatch(bare) and "/" not in bare:
        return item
    others = (each for each in split_items(among) if not ACTION.match(unquote(each)))
    if _SLIP.fullmatch(_PREFIX.sub("", bare)) and not re.search(
        "[/:?]", _PREFIX.sub("", " ".join([bare, *others]))
    ):
        return item
    words = split_outside(bare, " \t")
    if len(words) > 1 and not is_torn(bare) and bare == item:
        return _replace(item, words, lambda word: mask_item(word, among or item))
    return MASK


def mask_items(text: str) -> str:
    kept = strip_comment(text)
    listed, _, comment = text.partition(kept) if kept else ("", "", text)
    if comment.startswith("#") and kept:  # it may be the rest of a secret
        kept, comment = kept + comment, ""
    masked = _replace(kept, split_items(kept), lambda item: mask_item(item, kept))
    return listed + masked + _mask_text(comment)


def mask_lines(text: str, heads: int = 0) -> str:
    """Each line may begin with so many `head:`, such as an alias and a schedule."""
    return "\n".join(_mask_line(line, heads) for line in text.split("\n"))


def _mask_line(line: str, heads: int) -> str:
    if line.lstrip().startswith("#"):
        return _mask_text(line)
    at = 0
    for _ in range(heads):
        head = _SPAN.match(line, at) or _HEAD.match(line, at)
        if head and not (ACTION.search(head[0]) or re.search(r"(?i)(^|,)\s*(SMS|TG):$", head[0])):
            at = head.end()
    if calendar := _CALENDAR.match(line, at):
        address = line[calendar.end() :]
        return line[: calendar.end()] + (address if address[:1] == "/" else mask_item(address))
    return line[:at] + mask_items(line[at:])


def _mask_text(text: str) -> str:
    """Of an action or a comment, where a URL may stand without its scheme."""
    return _BARE_URL.sub(MASK, mask_urls(text))


def _replace(text: str, parts: Iterable[str], change: Callable[[str], str]) -> str:
    """Changes these parts of it, and leaves what stands between them."""
    pieces, at = [], 0
    for part in parts:
        start = text.index(part, at)
        pieces += [text[at:start], change(part)]
        at = start + len(part)
    return "".join(pieces) + text[at:]
