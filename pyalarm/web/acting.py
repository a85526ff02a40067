"""The routes that act on alarms."""

import threading
from collections import defaultdict

from fastapi import FastAPI, HTTPException, Request
from pydantic import BaseModel, Field

from pyalarm.api import (
    OUT_OF_SERVICE,
    Alarm,
    LiveView,
    Order,
    Verb,
    cancel_disabling,
    client_of,
    operate,
    states_of,
)
from pyalarm.base.data import Json
from pyalarm.base.times import format_zoned
from pyalarm.engine import Status
from pyalarm.web.looking import look_up
from pyalarm.web.visitors import Visitors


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
    changed: list[str] = Field(default=[], description="Those refused since they are not as seen")


def add_routes(app: FastAPI, view: LiveView, visitors: Visitors) -> None:
    api, client, turns = view.api, client_of(view.api), dict[str, threading.Lock]()

    @app.post("/api/actions/{verb}")
    def act(verb: Verb, command: Command, request: Request) -> Outcome:
        """Acts on each alarm, and reports those for which it failed."""
        user = visitors.operator(request).name
        order = Order(verb, command.comment, command.duration, command.start, user)
        outcome, by_device = Outcome(done=[], errors=[]), defaultdict[str, dict[Alarm, str]](dict)
        for name, alarm in look_up(api, command.alarms).items():
            if alarm:
                by_device[alarm.device][alarm] = name
            elif name in command.seen:
                outcome.errors.append(f"{name.rpartition('/')[2]} has been removed meanwhile")
            else:
                raise HTTPException(404, f"there is no alarm {name}")
        for device, own in by_device.items():
            with turns.setdefault(device, threading.Lock()):
                seen = {a: command.seen[name] for a, name in own.items() if name in command.seen}
                for alarm, now in states_of(client, list(seen)).items():
                    if change := _change(order, seen[alarm], now):
                        outcome.errors.append(f"{alarm.tag} is left as it is: meanwhile {change}")
                        outcome.changed.append(own.pop(alarm))
                done, errors = operate(client, order, dict.fromkeys(own, command.scope))
            outcome.done += [alarm.tag for alarm in done]
            outcome.errors += errors
        return outcome

    @app.post("/api/disablings/{id}/cancel")
    def cancel(id: str, given: Comment, request: Request) -> Outcome:
        """Ends one disabling or planned window."""
        user = visitors.operator(request).name
        # Of a device that has fallen silent, the mirror still knows what it held.
        known = {device for device, mirror in view.mirrors.items() if mirror.alarms}
        alarms = [
            a for a in api.describe() if a["state"] != OUT_OF_SERVICE or a["device"] not in known
        ]
        answering = {alarm["device"].lower() for alarm in alarms}
        lost = (a for a in view.alarms() if a["device"].lower() not in answering)
        alarms += [alarm for alarm in lost if any(d["id"] == id for d in alarm["disablings"])]
        done, errors = cancel_disabling(client, alarms, id, given.comment, user)
        if not done:
            raise HTTPException(409, "; ".join(errors))
        return Outcome(done=done, errors=errors)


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
    is_known = order.verb == "disable" and seen.since  # chatter is a reason to shelve it
    if now["since"] != seen.since and not is_known:
        return "it has been raised" + " anew" * bool(seen.since)
    if Status[now["status"]] > Status.__members__.get(seen.status, Status.DISCONNECTED):
        return f"it has become {now['status']}"
    if order.verb == "reset" and seen.state == "RTNUN" != now["state"]:
        return "it has been raised again"
    if order.verb == "acknowledge" and now["acknowledged"]:
        return _signed("acknowledged it", now["acknowledged_by"], now["acknowledgement"])
    return None


def _signed(deed: str, user: str | None, comment: str | None) -> str:
    return f"{user or 'someone'} {deed}" + (f": {comment}" if comment else "")
