"""Stand-ins for outside services, after what each documents of itself."""

import itertools
import re
import threading

KEY = "k" * 32


class Pager:
    """All three keep one open incident for a key, and take a change of any other in silence."""

    def __init__(self, internet):
        self.incidents, self.refused = [], ()  # each is [key, title, state]
        internet.hosts |= dict.fromkeys(
            ("events.pagerduty.com", "events.eu.pagerduty.com"), self.pagerduty
        )
        internet.hosts |= dict.fromkeys(
            ("api.opsgenie.com", "api.eu.opsgenie.com", "api.atlassian.com"), self.opsgenie
        )
        internet.hosts["alert.victorops.com"] = self.splunk

    @property
    def states(self):
        return [state for *_, state in self.incidents]

    def _take(self, key, state, title="", status=202):
        if state in self.refused:
            return 500, {}
        known = next((i for i in self.incidents if i[0] == key and i[2] != "resolved"), None)
        if state == "open" and not known:
            self.incidents.append([key, title, state])
        elif state != "open" and known:
            known[2] = state
        return status, {"requestId": "1"}

    def pagerduty(self, request):
        body, payload = request.body, request.body.get("payload", {})
        states = {"trigger": "open", "acknowledge": "acknowledged", "resolve": "resolved"}
        state, summary = states[body["event_action"]], payload.get("summary", "")
        is_whole = state != "open" or (0 < len(summary) <= 1024 and payload["source"])
        if request.path != "/v2/enqueue" or body["routing_key"] != KEY or not is_whole:
            return 400, {"status": "invalid event"}
        return self._take(body.get("dedup_key", object()), state, summary)

    def opsgenie(self, request):
        if request.headers["Authorization"] != f"GenieKey {KEY}":
            return 401, {"message": "Could not authenticate"}
        base = "/jsm/ops/integration" * (request.host == "api.atlassian.com") + "/v2/alerts"
        if request.path == base:
            if len(title := request.body["message"]) > 130:
                return 422, {}
            return self._take(request.body.get("alias", object()), "open", title)
        key, verb = re.fullmatch(base + r"/(\w+)/(\w+)", request.path).groups()
        key = key if request.query.get("identifierType") == "alias" else None
        return self._take(key, {"acknowledge": "acknowledged", "close": "resolved"}[verb])

    def splunk(self, request):
        if not request.path.endswith(f"/alert/{KEY}/team"):
            return 401, {}
        states = {"CRITICAL": "open", "ACKNOWLEDGEMENT": "acknowledged", "RECOVERY": "resolved"}
        body = request.body
        state = states[body["message_type"]]
        return self._take(body["entity_id"], state, body["entity_display_name"], 200)


class Telegram:
    """A press stays until a later getUpdates has an offset beyond it."""

    def __init__(self, internet):
        self.messages, self.answers, self.has_rival = [], {}, False
        self._updates, self._numbers, self._news = [], itertools.count(100), threading.Condition()
        internet.hosts["api.telegram.org"] = self._answer

    def press(self, message, chat=None, row=0):
        """Returns the id of its answer."""
        [button] = message["reply_markup"]["inline_keyboard"][row]
        number, person = next(self._numbers), {"id": 7, "first_name": "Night", "last_name": "Owl"}
        press = {"id": str(number), "from": person, "data": button["callback_data"]}
        press["message"] = {"message_id": 1, "chat": {"id": chat or int(message["chat_id"])}}
        with self._news:
            self._updates.append({"update_id": number, "callback_query": press})
            self._news.notify_all()
        return press["id"]

    def _answer(self, request):
        (bot, method), body, result = request.path[1:].split("/"), request.body, True
        rows = body.get("reply_markup", {}).get("inline_keyboard", [])
        if bot != "bot1:TOKEN":
            return 401, {"ok": False, "description": "Unauthorized"}
        if any(len(button["callback_data"].encode()) > 64 for [button] in rows):
            return 400, {"ok": False, "description": "Bad Request: BUTTON_DATA_INVALID"}
        if method == "getUpdates":
            if self.has_rival:
                return 409, {"ok": False, "description": "Conflict"}
            with self._news:
                self._updates = [u for u in self._updates if u["update_id"] >= body["offset"]]
                self._news.wait_for(lambda: self._updates, min(body["timeout"], 0.5))
                result = list(self._updates)
        elif method == "sendMessage":
            self.messages.append(body)
        else:
            assert (method, len(body["text"]) <= 200) == ("answerCallbackQuery", True)
            self.answers[body["callback_query_id"]] = body["text"]
        return 200, {"ok": True, "result": result}
