"""The file of logins: lines of `user:scrypt:salt:hash`, and `:view` for one that may only look."""

import hashlib
import hmac
import re
import secrets
from pathlib import Path

from pyalarm.api import AlarmError
from pyalarm.base.private_file import write_private
from pyalarm.files import FileError, decode, read_bytes

VIEW_ONLY = ":view"
_LINE = re.compile(r"([^:\s]+):(scrypt:[0-9a-f]{32}:[0-9a-f]{128}(?::view)?)")
_MAX_SIZE = 2**20
_SHORTEST = 8


def _hash(password: str, salt: str) -> str:
    key = hashlib.scrypt(password.encode(errors="replace"), salt=salt.encode(), n=2**14, r=8, p=5)
    return f"scrypt:{salt}:{key.hex()}"


def verify(stored: str | None, password: str) -> bool:
    """Takes as long for an unknown user as for a known one."""
    salt = stored.split(":")[1] if stored else ""
    return hmac.compare_digest(_hash(password, salt), (stored or "").removesuffix(VIEW_ONLY))


def read_users(path: Path) -> dict[str, str]:
    try:
        lines = decode(read_bytes(path, _MAX_SIZE))[0].splitlines()
    except FileError as error:
        raise AlarmError(f"{path}: {error}") from None
    users = {}
    for number, line in enumerate(map(str.strip, lines), 1):
        if match := _LINE.fullmatch(line):
            users[match[1]] = match[2]
        elif line and not line.startswith("#"):
            raise AlarmError(f"{path} line {number} was not written by alarmctl passwd")
    if not users:
        raise AlarmError(f"{path} holds no login; add one with alarmctl passwd")
    return users


def set_password(path: Path, user: str, password: str, is_view_only: bool | None) -> bool:
    """Returns whether the login is view-only. With None it stays as it is."""
    if not re.fullmatch(r"[\w.@\-]+", user):
        raise AlarmError("a user's name may hold only letters, digits and _ . @ -")
    if len(password) < _SHORTEST:
        raise AlarmError(f"a password needs at least {_SHORTEST} characters")
    users = read_users(path) if path.exists() and path.stat().st_size else {}
    if is_view_only is None:
        is_view_only = users.get(user, "").endswith(VIEW_ONLY)
    users[user] = _hash(password, secrets.token_hex(16)) + VIEW_ONLY * is_view_only
    try:
        write_private(path, "".join(f"{name}:{key}\n" for name, key in users.items()).encode())
    except OSError as error:
        raise AlarmError(f"{path} cannot be written: {error.strerror}") from None
    return is_view_only
