"""Who is logged in. It follows the file of logins, and outlasts a restart."""

import contextlib
import hashlib
import json
import math
import secrets
import threading
import time
from collections.abc import Callable
from pathlib import Path

from pyalarm.api import AlarmError
from pyalarm.base.private_file import write_private
from pyalarm.web.logins import Login, LoginFile, named

_LIFE = 12 * 3600.0
_MOST_SESSIONS = 1000  # of one user


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def life_of(login: Login) -> float:
    """A display on the wall must not go blind in the night."""
    return _LIFE if login.may_act else math.inf


class Sessions:
    """The `store` holds no token, only digests."""

    def __init__(self, users: Path, store: Path, warn: Callable[[str], None]) -> None:
        self._users, self._store, self._warn = users, store, warn
        self._lock = threading.Lock()
        self._read: tuple[object, list[Login]] = (None, [])
        self._open: dict[str, tuple[str, str, float]] = {}  # its user, password and start
        with contextlib.suppress(OSError, ValueError, TypeError, AttributeError):
            self._open = {t: (n, k, at) for t, (n, k, at) in json.loads(store.read_text()).items()}

    @property
    def logins(self) -> list[Login]:
        """As the file has them now. There are none while it cannot be read."""
        version: object = "missing"
        with contextlib.suppress(OSError):
            status = self._users.stat()
            version = status.st_ino, status.st_size, status.st_ctime_ns
        if version != self._read[0]:
            try:
                logins, problems = (file := LoginFile(self._users)).logins, file.problems
            except AlarmError as error:
                logins, problems = [], [f"{error}, so nobody is logged in"]
            self._read, names = (version, logins), {login.name for login in logins}
            if logins and not problems:  # else the file may be half written
                self._keep(lambda _, name: name in names)
            for problem in problems:
                self._warn(problem)
        return self._read[1]

    def user(self, token: str) -> Login | None:
        """A new password ends the sessions of the old one."""
        name, key, start = self._open.get(_digest(token), ("", "", 0.0))
        login = named(self.logins, name)
        is_valid = login and _digest(login.key) == key and time.time() < start + life_of(login)
        return login if is_valid else None

    def begin(self, login: Login) -> str:
        token = secrets.token_urlsafe(32)
        with self._lock:
            own = [digest for digest, (name, *_) in self._open.items() if name == login.name]
            for digest in own[:-_MOST_SESSIONS]:
                del self._open[digest]
            self._open[_digest(token)] = login.name, _digest(login.key), time.time()
            self._save()
        return token

    def end(self, token: str) -> None:
        self._keep(lambda digest, _: digest != _digest(token))

    def _keep(self, stays: Callable[[str, str], bool]) -> None:
        with self._lock:
            kept = {digest: own for digest, own in self._open.items() if stays(digest, own[0])}
            if kept != self._open:
                self._open = kept
                self._save()

    def _save(self) -> None:
        try:
            self._store.parent.mkdir(parents=True, exist_ok=True)
            write_private(self._store, json.dumps(self._open).encode())
        except OSError as error:
            self._warn(f"logins will not outlast a restart: {self._store}: {error.strerror}")
