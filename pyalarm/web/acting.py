"""The routes that log in, and those that act on alarms."""

import threading

from fastapi import FastAPI, HTTPException, Request, Response
from pydantic import BaseModel, Field

from pyalarm.api import AlarmAPI, Order, Verb, client_of, operate, states_of
from pyalarm.base.data import Json
from pyalarm.base.times import format_zoned
from pyalarm.engine import Status
from pyalarm.web.access import Access
from pyalarm.web.looking import find

_COOKIE = "pyalarm_session"
_LONGEST_COOKIE = 400 * 86400


class Seen(BaseModel):
    """Of `Describe`'s fields, as the operator saw them."""

    state: str
    status: str
    since: float | None = None
    disabled_until: float | None = None


class Comment(BaseModel):
    comment: str = Field("", max_length=2000)


class Command(Comment):
    alarms: list[str] = Field(min_length=1, description="Tags, or device/tag")
    duration: str = Field("", max_length=40, description="For disable, such as 2h")
    start: float | None = Field(None, gt=0, lt=2**33, description="Of a planned window, since 1970")
    scope: str = Field("", max_length=100, description="Names a disabling of many alarms")
    seen: dict[str, Seen] = Field({}, description="An alarm that has changed since is refused")


class Outcome(BaseModel):
    done: list[str]
    errors: list[str]


class Login(BaseModel):
    user: str = Field(max_length=200)
    password: str = Field(max_length=1000)


class Session(BaseModel):
    user: str | None = Field(description="Null if this client is not logged in")
    has_login: bool
    may_act: bool


def user_of(request: Request, access: Access) -> str | None:
    return access.user(_peer(request), request.headers, request.cookies.get(_COOKIE))


def _peer(request: Request) -> str:
    return request.client.host if request.client else ""


def add_logins(app: FastAPI, access: Access) -> None:
    def session_of(user: str | None) -> Session:
        return Session(user=user, has_login=bool(access.users), may_act=access.may_act(user))

    @app.get("/api/session")
    def session(request: Request) -> Session:
        """Whose name this client's actions would carry."""
        return session_of(user_of(request, access))

    @app.post("/api/login")
    def log_in(login: Login, request: Request, response: Response) -> Session:
        """Sets a session cookie."""
        try:
            token = access.log_in(_peer(request), login.user, login.password)
        except TimeoutError as error:
            raise HTTPException(429, str(error)) from None
        if token is None:
            raise HTTPException(401, "the user or the password is wrong")
        is_https = request.headers.get("origin", "").startswith("https:")
        life = int(min(access.life_of(login.user), _LONGEST_COOKIE))
        response.set_cookie(_COOKIE, token, life, secure=is_https, httponly=True, samesite="strict")
        return session_of(login.user)

    @app.post("/api/logout")
    def log_out(request: Request) -> Session:
        """Ends the session."""
        access.log_out(request.cookies.get(_COOKIE))
        return session(request)


def add_actions(app: FastAPI, api: AlarmAPI, access: Access) -> None:
    client, turns = client_of(api), dict[str, threading.Lock]()

    def operator(request: Request) -> str:
        if (name := user_of(request, access)) is None:
            raise HTTPException(401, "log in to act on alarms")
        if not access.may_act(name):
            raise HTTPException(403, f"{name} may only look")
        return name

    @app.post("/api/actions/{verb}")
    def act(verb: Verb, command: Command, request: Request) -> Outcome:
        """Acts on each alarm, and reports those for which it failed."""
        order = Order(verb, command.comment, command.duration, command.start, operator(request))
        names = dict(zip(find(api, command.alarms), command.alarms, strict=True))
        outcome = Outcome(done=[], errors=[])
        for device in dict.fromkeys(alarm.device for alarm in names):
            own = [alarm for alarm in names if alarm.device == device]
            with turns.setdefault(device, threading.Lock()):
                for alarm, now in states_of(
                    client, [a for a in own if names[a] in command.seen]
                ).items():
                    if change := _change(order, command.seen[names[alarm]], now):
                        outcome.errors.append(f"{alarm.tag} is left as it is: meanwhile {change}")
                        own.remove(alarm)
                done, errors = operate(client, order, dict.fromkeys(own, command.scope))
            outcome.done += [alarm.tag for alarm in done]
            outcome.errors += errors
        return outcome

    @app.post("/api/disablings/{id}/cancel")
    def cancel(id: str, given: Comment, request: Request) -> Outcome:
        """Ends one disabling or planned window."""
        return Outcome(
            done=api.cancel_disabling(id, given.comment, user=operator(request)), errors=[]
        )


def _change(order: Order, seen: Seen, now: Json) -> str | None:
    """What has happened that the operator may have wanted to know first."""
    is_shelved, was_shelved = now["state"] == "SHLVD", seen.state == "SHLVD"
    if order.start is not None:  # a window changes nothing else
        return None
    if is_shelved and not (was_shelved and now["disabled_until"] == seen.disabled_until):
        last: Json = next(iter(now["disablings"]), {})
        end = now["disabled_until"]
        until = f"until {format_zoned(end, '%d %b %H:%M')}" if end else "without end"
        return _signed(f"shelved it {until}", last.get("user"), last.get("comment"))
    if was_shelved and not is_shelved:
        return "it was unshelved"
    if not now["active"]:
        return None if order.verb in ("disable", "enable") else "it has cleared"
    if now["since"] != seen.since:
        return "it has been raised" + " anew" * bool(seen.since)
    if Status[now["status"]] > Status.__members__.get(seen.status, Status.DISCONNECTED):
        return f"it has become {now['status']}"
    if order.verb in ("reset", "disable") and seen.state == "RTNUN" != now["state"]:
        return "it has been raised again"
    if order.verb == "acknowledge" and now["acknowledged"]:
        return _signed("acknowledged it", now["acknowledged_by"], now["acknowledgement"])
    return None


def _signed(deed: str, user: str | None, comment: str | None) -> str:
    return f"{user or 'someone'} {deed}" + (f": {comment}" if comment else "")
