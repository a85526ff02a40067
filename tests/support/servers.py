"""Other ways to start the alarm server."""

import sys

from pyalarm.demo.sandbox import ALARM_SERVER, free_port
from support.site import DEVICE, Alarms

# It has no time for attributes at the start, as if thousands came before the ones in the test.
HURRIED_SERVER = (
    sys.executable,
    "-c",
    "from pyalarm.devices import alarm_device as d, server; "
    "d._START_TIME = d._INIT_TIME = 0; server.main()",
)


def serve_file(site, lines, program=ALARM_SERVER):
    """Runs the device from the file `db`, with no Tango database in reach."""
    (site.folder / "db").write_bytes(f'PyAlarm/file/DEVICE/PyAlarm: "{DEVICE}"\n'.encode() + lines)
    address = f"127.0.0.1:{free_port()}"
    command = [*program, "file", "-file=db", "-ORBendPoint", f"giop:tcp:{address}"]
    process = site.run("file", command, {"TANGO_HOST": "127.0.0.1:1"})
    return Alarms(site, f"tango://{address}/{DEVICE}#dbase=no", process)
