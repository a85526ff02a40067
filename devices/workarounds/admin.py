"""This server's own admin device, as a client sees it. PyTango binds only some of its methods."""

import struct
from functools import cache
from typing import Any

import tango


@cache
def admin_proxy() -> Any:
    """Raises `tango.DevFailed` until Tango has exported it, which it does after all the others."""
    util = tango.Util.instance()
    name = f"dserver/{util.get_ds_name()}"
    if util._FileDb or not util._UseDb:
        name = (
            f"tango://{_address(util.get_dserver_ior(util.get_dserver_device()))}/{name}#dbase=no"
        )
    proxy = tango.DeviceProxy(name)
    proxy.ping()
    return proxy


def _address(ior: str) -> str:
    """The host and port in the first profile of a CORBA reference that this process made."""
    data = bytes.fromhex(ior.removeprefix("IOR:"))
    (type_size,) = struct.unpack_from("=I", data, 4)
    host_at = 8 + type_size + -type_size % 4 + 20  # past the counts, tag and version
    (host_size,) = struct.unpack_from("=I", data, host_at - 4)
    (port,) = struct.unpack_from("=H", data, host_at + host_size + host_size % 2)
    return f"{data[host_at : host_at + host_size - 1].decode()}:{port}"
