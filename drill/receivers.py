"""A mail server, an SMS gateway and webhooks that can refuse or be slow, and note what they get."""

import asyncio
import re
import time

from drill.record import HealthWord, Word
from pyalarm.demo.catchers import HttpCatcher, MailCatcher

NAMES = ("mail", "sms", "webhook", "manager", "health")
_SLOW = 2.0
_HEAD = re.compile(r"(\w+) ([A-Z]+)")


class _Mail(MailCatcher):
    def __init__(self, on_mail, troubles):
        super().__init__(on_mail)
        self._troubles = troubles

    async def handle_DATA(self, server, session, envelope):
        if (trouble := self._troubles.get("mail")) == "refuses":
            return "451 4.3.0 Try again later"
        answer = await super().handle_DATA(server, session, envelope)
        self.mails.clear()
        await asyncio.sleep(_SLOW * (trouble == "is slow"))
        return answer


class Receivers:
    """A slow one takes the message at once, and answers late."""

    def __init__(self, log):
        self.troubles = {}
        self._log = log
        self._http = HttpCatcher(self._on_post)
        self._mail = _Mail(lambda mail: self._note("mail", mail.subject), self.troubles)
        self._mail.start()
        address = self._http.address
        self.settings = {
            "MailMethod": self._mail.method,
            "SMSConfig": f"json://{address}/sms?:to={{number}}",
            "PhoneBook": [f"%HOOK:http://{address}/webhook", f"%MANAGER:http://{address}/manager"],
            "HealthReceivers": f"http://{address}/health",
        }

    def close(self):
        self._mail.stop()
        self._http.stop()

    def _note(self, receiver, text):
        tag, event = _HEAD.match(text).groups()
        self._log.round.words.append(Word(self._log.now(), tag, receiver, event))

    def _on_post(self, post):
        name, body, now = post.path.strip("/"), post.body, self._log.now()
        if (trouble := self.troubles.get(name)) == "refuses":
            return 503
        if name == "sms":
            self._note(name, body["message"])
        elif name in ("webhook", "manager"):
            self._log.round.words.append(
                Word(now, body["tag"], name, body["event"], body["comment"])
            )
        else:
            server, is_end = body["server"].partition("/")[2], body["event"] == "HEALTH_ENDED"
            for cause in body["causes"]:
                facts = cause["kind"], cause["text"].partition(": ")[0], tuple(cause["affects"])
                self._log.round.health.append(HealthWord(now, server, is_end, *facts))
        self._http.posts.clear()
        time.sleep(_SLOW * (trouble == "is slow"))
        return 200
