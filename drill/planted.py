"""The alarm server with a fault planted in it, which the judge must catch: `NAME <instance> …`."""

import math
import os
import sys
from unittest.mock import patch

from pyalarm.config import items
from pyalarm.devices import server
from pyalarm.engine import announcing, judging
from pyalarm.engine.group import Group
from pyalarm.engine.transitions import Phase, Trigger
from pyalarm.formula.conditions.condition import Condition
from pyalarm.health.reach import Reach
from pyalarm.health.tracker import Tracker
from pyalarm.notify import outbox
from pyalarm.notify.outbox import Loss, Outbox
from pyalarm.server.commands.operations import Operations
from pyalarm.server.group.trace import Trace


def _forget(phase):
    def restore(group, key, stored, real=Group.restore):
        if stored["phase"] != phase:
            real(group, key, stored)

    return Group, "restore", restore


def _fire_quietly(alarm, trigger, *more, real=judging.fire):
    if (alarm.state.phase, trigger) == (Phase.RTNACK, Trigger.RAISE):
        alarm.state.phase = Phase.RTNUN
    return real(alarm, trigger, *more)


PLANTED = {
    "unknown-is-clear": (Condition, "_in_doubt", lambda condition, found, error: found),
    "restart-enables": _forget("SHLVD"),
    "restart-repeats": _forget("UNACK"),
    "no-retry": (
        Outbox,
        "_fail",
        lambda box, queue, some, _, why: box._give_up(queue, some, Loss(why)),
    ),
    "no-escalation": (announcing, "_escalation_time", lambda state, options: math.inf),
    "mute-health": (Tracker, "take_news", lambda tracker, listeners, now: []),
    "lasting-ack": (judging, "fire", _fire_quietly),
    "silent-loss": (Trace, "loss", lambda trace, notes, url: None),
    "no-stand-ins": (Reach, "stand_ins", lambda reach, audiences: set()),
    "never-late": (outbox, "as_late", lambda message, state: message),
    "unmasked": (items, "mask_item", lambda item, among="": item),
    "crash": (Operations, "Enable", lambda operations, argument: os.abort()),
}

if __name__ == "__main__":
    patch.object(*PLANTED[sys.argv.pop(1)]).start()  # unlike setattr, it fails on an outdated name
    server.main()
