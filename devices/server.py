"""The `PyAlarm` command."""

import gc
import logging
import os
import sys

import tango

from pyalarm.wire import cause_of

from .alarm_device import PyAlarm
from .event_socket import open_event_socket
from .hosting import HOST
from .standby import StartError, take_lease

_USAGE = """usage: PyAlarm <instance> [--standby] [Tango options]

Runs the PyAlarm devices that the Tango database lists for the server PyAlarm/<instance>.

  --standby  wait until the running server dies or freezes, then take over (needs PostgreSQL)
  -?         list the instances in the database
  -v[level]  Tango's own logging"""


def main() -> None:
    arguments = [argument for argument in sys.argv[1:] if argument != "--standby"]
    if not arguments or arguments[0] in ("-h", "--help"):
        print(_USAGE)
        sys.exit(0 if arguments else 2)
    logging.basicConfig(format="%(asctime)s %(levelname)s %(name)s: %(message)s")
    logging.getLogger("pyalarm").setLevel(logging.INFO)
    # Each cycle replaces every reading. At Python's default that sets off full collections.
    gc.set_threshold(50_000)
    status = 0
    try:
        _serve(arguments, is_standby="--standby" in sys.argv)
    except (StartError, tango.DevFailed) as error:
        print(f"PyAlarm cannot start: {cause_of(error)}", file=sys.stderr)
        status = 1
    except KeyboardInterrupt:
        pass
    sys.stdout.flush()
    # Threads that are stuck in calls to frozen devices could hang or crash Python's own exit.
    os._exit(status)


def _serve(arguments: list[str], is_standby: bool) -> None:
    uses_database = not any(a.startswith(("-?", "-file", "-nodb")) for a in arguments)
    lease = take_lease(f"PyAlarm/{arguments[0]}", is_standby) if uses_database else None
    if lease:
        HOST.permit = lease.permit
    try:
        tango.server.run(
            (PyAlarm,), ["PyAlarm", *arguments], post_init_callback=open_event_socket, raises=True
        )
    finally:
        HOST.stop()
        if lease:
            lease.release()


if __name__ == "__main__":
    main()
