"""Several Tango databases that serve one site, as in `TANGO_HOST=a:10000,b:10000`."""

import os
from collections.abc import Sequence
from typing import Any

import tango

from pyalarm.wire import is_unreachable

_AS_GIVEN = "PYALARM_TANGO_HOST_AS_GIVEN"  # in the environment, which outlasts a new start


def split(hosts: str | None) -> list[str]:
    return [host.strip() for host in (hosts or "").split(",")]


def connect(hosts: Sequence[str]) -> tuple[Any, list[str]]:
    """A connection to the first that answers, and the hosts with that one in front."""
    for at, host in enumerate(hosts[:-1]):
        try:
            return _connect(host), [*hosts[at:], *hosts[:at]]
        except tango.DevFailed as error:
            if not is_unreachable(error):
                raise
    return _connect(hosts[-1]), [hosts[-1], *hosts[:-1]]


def _connect(address: str) -> Any:
    host, _, port = address.rpartition(":")
    return tango.Database(host, port)


def connect_to_tango_host() -> Any:
    """Tango passes over a host that refuses, but not a silent one, which we then move back."""
    try:
        return tango.Database()
    except tango.DevFailed as error:
        hosts = split(tango.ApiUtil.get_env_var("TANGO_HOST"))
        if len(hosts) == 1 or not is_unreachable(error):
            raise
    _, reordered = connect(hosts[1:] + hosts[:1])
    os.environ[_AS_GIVEN] = ",".join(_as_given() or hosts)
    os.environ["TANGO_HOST"] = ",".join(reordered)
    return tango.Database()


def first_as_given() -> str | None:
    """The first host in TANGO_HOST before we changed the order, if we have."""
    return next(iter(_as_given()), None)


def _as_given() -> list[str]:
    given = split(os.environ.get(_AS_GIVEN))
    is_ours = len(given) > 1 and sorted(given) == sorted(split(os.environ.get("TANGO_HOST")))
    return given if is_ours else []
