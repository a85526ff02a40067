"""Other ways to start the alarm server."""

import contextlib
import select
import socket
import sys
import threading
import time
from urllib.parse import urlsplit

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


class Relay:
    """Stands for a database at another port, and can fail like one, or like the link to it."""

    def __init__(self, host):
        self._upstream = ("127.0.0.1", int(host.rpartition(":")[2]))
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.host = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self.is_up, self.is_silent = True, False
        self.fails_at = self.falls_silent_at = lambda request: False
        self.delay = self.answer_delay = lambda request: 0.0
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.is_up = False
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                client = self._listener.accept()[0]
                threading.Thread(target=self._carry, args=[client], daemon=True).start()

    def _carry(self, client):
        with contextlib.suppress(OSError), client, socket.socket() as server:
            server.connect(self._upstream)
            request = b""
            while self.is_up:
                ends = [] if self.is_silent else [client, server]
                for sender in select.select(ends, [], [], 0.05)[0]:
                    data = sender.recv(65536)
                    if data and sender is client and self.fails_at(data):
                        self.is_up = False
                    if sender is client and self.falls_silent_at(data):
                        self.is_silent = True
                    if not (data and self.is_up):
                        return
                    request = data if sender is client else request
                    time.sleep((self.delay if sender is client else self.answer_delay)(request))
                    (server if sender is client else client).sendall(data)


@contextlib.contextmanager
def relay_to(url):
    """A relay in front of a PostgreSQL database, and the URL that leads through it."""
    address = urlsplit(url).netloc.rpartition("@")[2]
    with Relay(address) as relay:
        yield relay, url.replace(address, relay.host)
