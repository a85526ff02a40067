"""This server's own admin device, as a client sees it. PyTango binds only some of its methods."""

import contextlib
import struct
import time
from functools import cache
from typing import Any

import tango

_PAUSE = 0.1


@cache
def admin_proxy() -> Any:
    """Waits until Tango has built it. The other devices are served before that."""
    util = tango.Util.instance()
    admin, name = _once_built(util), f"dserver/{util.get_ds_name()}"
    if util._FileDb or not util._UseDb:
        name = f"tango://{_address(util.get_dserver_ior(admin))}/{name}#dbase=no"
    proxy = tango.DeviceProxy(name)
    proxy.ping()
    return proxy


def _once_built(util: Any) -> Any:
    while True:
        with contextlib.suppress(tango.DevFailed):
            return util.get_dserver_device()
        time.sleep(_PAUSE)


def _address(ior: str) -> str:
    """The host and port in the first profile of a CORBA reference that this process made."""
    data = bytes.fromhex(ior.removeprefix("IOR:"))
    (type_size,) = struct.unpack_from("=I", data, 4)
    host_at = 8 + type_size + -type_size % 4 + 20  # past the counts, tag and version
    (host_size,) = struct.unpack_from("=I", data, host_at - 4)
    (port,) = struct.unpack_from("=H", data, host_at + host_size + host_size % 2)
    return f"{data[host_at : host_at + host_size - 1].decode()}:{port}"
