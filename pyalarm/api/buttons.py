"""Hears the Acknowledge buttons of Telegram messages, by outgoing requests alone."""

import contextlib
import threading
from collections.abc import Callable
from typing import Any

from pyalarm.api.alarm import signed
from pyalarm.api.alarm_api import AlarmAPI, client_of
from pyalarm.api.client import AlarmError, DeviceRefusedError
from pyalarm.api.operating import settings_of
from pyalarm.base.data import Json
from pyalarm.base.http import http_request
from pyalarm.base.secrets import without_tokens
from pyalarm.base.text import one_line, shorten
from pyalarm.concurrency import in_parallel, spawn
from pyalarm.notify import bot_url, button_name

_POLL_TIME, _TIMEOUT = 25, 60.0
_PAUSE, _SITE_PERIOD = 3.0, 30.0
_LONGEST_ANSWER = 200  # Telegram's limit
_MOST_BYTES = 10_000_000


def listen_to_buttons(api: AlarmAPI, say: Callable[[str], None], stopped: threading.Event) -> None:
    """For each bot of the site. `say` hears of each press, and of each new trouble."""
    bots: dict[str, _Bot] = {}
    trouble = ""
    while not stopped.is_set():
        urls, causes = _bots_of(api)
        for url in urls - bots.keys():
            bots[url] = _Bot(url, api, say)
            spawn("telegram", bots[url].listen)
        for url in () if causes else bots.keys() - urls:
            bots.pop(url).stopped.set()
        causes = causes or ["no device has a TGConfig"] * (not bots)
        if trouble != (trouble := "; ".join(causes)) and trouble:
            say(f"Telegram: {trouble}")
        stopped.wait(_SITE_PERIOD if bots else _PAUSE)
    for bot in bots.values():
        bot.stopped.set()


def _bots_of(api: AlarmAPI) -> tuple[set[str], list[str]]:
    """Their URLs, and why some may be missing."""
    urls, causes = set(), set()
    try:
        api.load()
        for config in {settings_of(client_of(api), d).telegram_token for d in api.devices} - {""}:
            try:
                urls.add(bot_url(config))
            except LookupError as error:
                causes.add(str(error))
    except AlarmError as error:
        causes.add(str(error))
    return urls, sorted(causes)


class _Bot:
    def __init__(self, url: str, api: AlarmAPI, say: Callable[[str], None]) -> None:
        self.stopped = threading.Event()
        self._url, self._api, self._say = url, api, say

    def listen(self) -> None:
        """Telegram keeps a press until a later request has an `offset` beyond it."""
        offset, state = 0, ""
        while not self.stopped.is_set():
            try:
                wanted = {"offset": offset, "allowed_updates": ["callback_query"]}
                updates = self._call("getUpdates", wanted | {"timeout": _POLL_TIME * bool(state)})
            except OSError as error:
                updates, news = [], f"the buttons do not work: {error}"
                self.stopped.wait(_PAUSE * bool(state))
            else:
                news = "listening to the buttons"
            if state != (state := news):
                self._say(f"Telegram: {news}")
            self._take(
                {u["update_id"]: u["callback_query"] for u in updates if "callback_query" in u}
            )
            offset = max((update["update_id"] + 1 for update in updates), default=0)

    def _take(self, presses: dict[int, Json]) -> None:
        """Together, so that a server that is frozen holds up no other."""
        for error in in_parallel(lambda n: self._answer(presses[n]), presses, _TIMEOUT).values():
            if error:
                self._say(f"Telegram: a press was not answered: {error}")

    def _answer(self, press: Json) -> None:
        person, chat = press["from"], press.get("message", {}).get("chat", {})
        name = person.get("username") or f"{person['first_name']} {person.get('last_name', '')}"
        user = f"{one_line(name).strip()} (Telegram {person['id']})"
        try:
            tag = self._acknowledge(press.get("data", ""), chat, user)
            text, is_done = f"{tag} is acknowledged by {user}", True
        except DeviceRefusedError as error:
            text, is_done = str(error), False
        except AlarmError as error:
            text, is_done = f"Not acknowledged; press again later. {error}", False
        self._say(f"Telegram: {text}")
        answer = {"text": shorten(text, _LONGEST_ANSWER), "show_alert": not is_done}
        with contextlib.suppress(OSError):  # it takes no answer to a press that has had to wait
            self._call("answerCallbackQuery", answer | {"callback_query_id": press["id"]})
        if is_done:  # for the others in the chat
            note = {"chat_id": chat["id"], "text": text, "disable_notification": True}
            self._call("sendMessage", note)

    def _acknowledge(self, data: str, chat: Json, user: str) -> str:
        """The server checks all this, since a client of Telegram can send any `data`."""
        name, _, stamp = data.partition(" ")
        chats = [str(chat.get("id")), *([f"@{chat['username']}"] if "username" in chat else [])]
        with contextlib.suppress(AlarmError):  # the server may be reached without the database
            self._api.load()
        for alarm in self._api.filter_alarms():
            if button_name(alarm.device, alarm.tag) == name:
                words = signed([alarm.tag, stamp, *chats], user)
                client_of(self._api).call(alarm.device, "AcknowledgeMessage", words)
                return alarm.tag
        raise DeviceRefusedError("Not acknowledged: this alarm has been renamed, moved or removed")

    def _call(self, method: str, body: Json) -> Any:
        url = f"{self._url}/{method}"
        answer = http_request(url, body, timeout=_TIMEOUT, most_bytes=_MOST_BYTES)
        if answer.status == 409:
            raise OSError("another program listens to this bot, or it has a webhook")
        if not answer.fields.get("ok"):
            raise OSError(without_tokens(str(answer.fields.get("description", answer)), self._url))
        return answer.fields["result"]
