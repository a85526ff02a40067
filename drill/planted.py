"""The alarm server with a fault planted in it, which the judge must catch: `NAME <instance> …`."""

import math
import os
import sys
from unittest.mock import patch

from pyalarm.devices import server
from pyalarm.engine import announcing
from pyalarm.engine.group import Group
from pyalarm.formula.condition import Condition
from pyalarm.health.tracker import Tracker
from pyalarm.notify.outbox import Outbox
from pyalarm.service import operations


def _forget(phase):
    def restore(group, key, stored, real=Group.restore):
        if stored["phase"] != phase:
            real(group, key, stored)

    return Group, "restore", restore


PLANTED = {
    "unknown-is-clear": (Condition, "_in_doubt", lambda condition, found, error: found),
    "restart-enables": _forget("SHLVD"),
    "restart-repeats": _forget("UNACK"),
    "no-retry": (Outbox, "_fail", lambda box, queue, some, _, why: box._give_up(queue, some, why)),
    "no-escalation": (announcing, "_escalation_time", lambda state, options: math.inf),
    "mute-health": (Tracker, "take_news", lambda tracker, listeners, now: []),
    "crash": (operations, "enable", lambda service, argument: os.abort()),
}

if __name__ == "__main__":
    patch.object(*PLANTED[sys.argv.pop(1)]).start()  # unlike setattr, it fails on an outdated name
    server.main()
