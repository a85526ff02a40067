"""A mail server, an SMS gateway and webhooks that can refuse or be slow, and note what they get."""

import asyncio
import re
import time

from drill.record import RENAMED, SECRET, SHIFTS, HealthWord, Word
from pyalarm.demo.catchers import HttpCatcher, MailCatcher

NAMES = ("mail", "sms", "webhook", "manager", "health", *SHIFTS)
_ANSWERS = {"refuses": 503, "rejects": 404}
_SLOW = 2.0
_HEAD = re.compile(r"(\w+) ([A-Z]+)")
_DIGESTED = re.compile(r"(?m)^\d{4}-.*?  [A-Z]+ +(\w+ [A-Z]+)")
_HEALTH = re.compile(r"PyAlarm/(\w+) HEALTH( ENDED)?")
_BLIND = re.compile(r"\S+ (?:gives no value|cannot be evaluated)")


class _Mail(MailCatcher):
    def __init__(self, on_mail, troubles):
        super().__init__(on_mail)
        self._troubles = troubles

    async def handle_DATA(self, server, session, envelope):
        if (trouble := self._troubles.get("mail")) == "refuses":
            return "451 4.3.0 Try again later"
        if trouble == "rejects":
            return "554 5.2.252 Not allowed to send as this user"
        answer = await super().handle_DATA(server, session, envelope)
        self.mails.clear()
        await asyncio.sleep(_SLOW * (trouble == "is slow"))
        return answer


class Receivers:
    """A slow one takes the message at once, and answers late."""

    def __init__(self, log):
        self.troubles = {}
        self._log = log
        self._refused = set()  # ids
        self._http = HttpCatcher(self._on_post)
        self._mail = _Mail(self._on_mail, self.troubles)
        self._mail.start()
        address = self._http.address
        self.settings = {
            "MailMethod": self._mail.method,
            "SMSConfig": f"json://{address}/sms?:to={{number}}",
            "OnCall": f"%SHIFT:*:%{SHIFTS[0].upper()}",
            "PhoneBook": [
                f"%HOOK:'http://{address}/webhook?key=a,{SECRET}'",
                f"%MANAGER:http://{address}/manager?key={SECRET}",
                *(f"%{name.upper()}:http://{address}/{name}" for name in SHIFTS),
                f"%HEALTH:http://{address}/health",
                f"%MISTYPED:http:/{address}/{SECRET}",
            ],
        }

    def close(self):
        self._mail.stop()
        self._http.stop()

    def _on_mail(self, mail):
        is_digest = mail.subject.startswith("DIGEST")
        for text in _DIGESTED.findall(mail.body) if is_digest else [mail.subject]:
            self._note("mail", text)
        # Without HealthReceivers, an alarm's mail hears of trouble in place of its webhook.
        parts = _HEALTH.split(mail.body)
        for server, has_ended, text in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
            self._log.round.health += [
                HealthWord(self._log.now(), server, bool(has_ended), "mailed", title, ())
                for title in _BLIND.findall(text)
            ]

    def _note(self, receiver, text):
        if not text.startswith("PyAlarm/"):
            tag, event = _HEAD.match(text).groups()
            self._log.round.words.append(
                Word(self._log.now(), tag.removesuffix(RENAMED), receiver, event)
            )

    def _on_post(self, post):
        name, body, now = post.path.strip("/").partition("?")[0], post.body, self._log.now()
        if (trouble := self.troubles.get(name)) in _ANSWERS:
            self._refused.add(body.get("id"))
            return _ANSWERS[trouble]
        if name == "sms":
            self._note(name, body["message"])
        elif "causes" not in body:
            lateness = body["id"] in self._refused, "since_then" in body
            self._log.round.words.append(
                Word(
                    now,
                    body["tag"].removesuffix(RENAMED),
                    name,
                    body["event"],
                    body["comment"],
                    *lateness,
                )
            )
        else:
            server, is_end = body["server"].partition("/")[2], body["event"] == "HEALTH_ENDED"
            self._log.round.shown.append(body["text"])
            for cause in body["causes"]:
                facts = (
                    cause["kind"],
                    cause["text"].partition(": ")[0],
                    tuple(tag.removesuffix(RENAMED) for tag in cause["affects"]),
                )
                self._log.round.health.append(HealthWord(now, server, is_end, *facts))
        self._http.posts.clear()
        time.sleep(_SLOW * (trouble == "is slow"))
        return 200
