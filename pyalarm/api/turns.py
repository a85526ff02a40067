"""A turn at editing the site, and which devices run other than what is stored."""

import contextlib
import logging
from collections.abc import Iterable, Iterator

from pyalarm.api.alarm import login_name
from pyalarm.api.client import AlarmError, Client
from pyalarm.api.health import of_devices
from pyalarm.config import Layers
from pyalarm.editing import EditLock, Editor, LockError, fingerprint, snapshots_of

_PATIENCE = 300.0


@contextlib.contextmanager
def editing(client: Client, comment: str = "", user: str = "") -> Iterator[Editor]:
    """Waits for other editors. Within another such block, it joins that one."""
    if editor := getattr(client.of_thread, "editor", None):
        with client.errors():
            yield editor
        return
    try:
        with client.errors(), EditLock(client.database, _PATIENCE) as lock:
            client.of_thread.editor = Editor(client.database, lock, user or login_name(), comment)
            yield client.of_thread.editor
    except KeyboardInterrupt:
        if (editor := getattr(client.of_thread, "editor", None)) and editor.changes:
            logging.getLogger("pyalarm").warning("This is half done; repeat the command.")
        raise
    except LockError as error:
        raise AlarmError(str(error)) from None
    finally:
        client.of_thread.editor = None


def outdated(client: Client, devices: Iterable[str]) -> list[str]:
    """Of those that run. PANIC's server does not tell what it has loaded."""
    running, database = client.running(devices), client.database
    servers = of_devices(client, running)
    loaded = {d["device"].lower(): d["configuration"] for s in servers for d in s["devices"]}
    shared = database.shared_properties()

    def stored(device: str) -> str:
        layers = Layers(database.device_properties(device), *shared)
        return fingerprint(*snapshots_of(device, layers).values())

    return sorted(d for d in running if loaded.get(d) and loaded[d] != stored(d))


def reload(client: Client, written: Iterable[str], concerned: Iterable[str] = ()) -> list[str]:
    """Also those that an interrupted command has left behind, which it returns."""
    written = set(written)
    behind = outdated(client, rest) if (rest := set(concerned) - written) else []
    client.reload(written.union(behind))
    return behind
