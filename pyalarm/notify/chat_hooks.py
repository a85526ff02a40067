"""The addresses that people copy from a chat. Each service shows only a body of its own shape."""

import html
import re
from collections.abc import Mapping
from typing import Any

from pyalarm.base.data import Json
from pyalarm.base.text import shorten, without_mentions

# By their paths, since Mattermost runs on the site's own host, and the others may be relayed.
_SLACK_OR_MATTERMOST = re.compile(
    r"(?i:https?://hooks\.slack\.com)[/:]|\w+://[^/]*"
    r"(/services/T\w+/B\w+/\w+|[^?#]*/hooks/[a-z0-9]{26}|/api/webhooks/\d+/[\w-]+/slack)/?([?#]|$)"
)
_DISCORD = re.compile(r"\w+://[^/]*/api(/v\d+)?/webhooks/\d+/[\w-]+/?(\?|$)")
_TEAMS = re.compile(r"\w+://[^?#]*/workflows/[\w-]+/triggers/manual/paths/invoke/?\?")
_LENGTH = 4000
_MARKUP = re.compile(r"(?P<link>https?://\S+)|[\\*~`|\[<]|(?<![^\W_])_|_(?![^\W_])")


def is_chat_hook(url: str) -> bool:
    return any(kind.match(url) for kind in (_SLACK_OR_MATTERMOST, _DISCORD, _TEAMS))


def chat_request(
    url: str, subject: str, text: str, event: Mapping[str, Any]
) -> tuple[str, Json] | None:
    """The URL and the body to post, if the URL is a chat's."""
    if _SLACK_OR_MATTERMOST.match(url):  # escaped, so that a formula's < and > make no link
        return url, {"text": without_mentions(html.escape(shorten(text, _LENGTH), False))}
    if _DISCORD.match(url):
        # Unless it is asked to wait, Discord reports success for a message that it has not kept.
        return url + "?&"["?" in url] + "wait=true", {
            "content": _as_plain(subject),
            "embeds": [{"description": _as_plain(text)}],
            "allowed_mentions": {"parse": []},
        }
    if _TEAMS.match(url):  # with the event, for a flow of the site's own
        card = _card(_as_plain(subject), _as_plain(text))
        attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
        return url, {**event, "type": "message", "attachments": [attachment]}
    return None


def _card(title: str, text: str) -> Json:
    """A line each, since Teams runs the lines of one block together."""
    block = {"type": "TextBlock", "wrap": True}
    lines = (line.strip() for line in text.splitlines())
    return {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.4",
        "body": [
            block | {"text": title, "weight": "Bolder", "size": "Large"},
            *(block | {"text": line, "spacing": "None"} for line in lines if line),
        ],
    }


def _as_plain(text: str) -> str:
    """In Markdown, which would swallow the stars of `a*b*c`."""
    return shorten(_MARKUP.sub(lambda match: match["link"] or f"\\{match[0]}", text), _LENGTH)
