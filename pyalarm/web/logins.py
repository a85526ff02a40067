"""The file of logins.

A line is `user:scrypt:salt:hash`, or `user:proxy` for one without a password.
It may go on with `:view`, `:edit` or some `:edit=AREA`, and with a `:%ALIAS`.
"""

import hashlib
import hmac
import re
import secrets
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from pyalarm.api import AlarmError
from pyalarm.base.private_file import write_private
from pyalarm.config import is_within
from pyalarm.files import FileError, decode, read_bytes

NO_PASSWORD, EVERYWHERE = "proxy", ""
_LINE = re.compile(
    r"([^:\s]+):(scrypt:[0-9a-f]{32}:[0-9a-f]{128}|proxy)"
    r"(:view|:edit|(?::edit=[^:]+)*)(?::(%[\w.\-]+))?"
)
_MAX_SIZE = 2**20
_SHORTEST = 8


class Login(NamedTuple):
    name: str
    key: str = NO_PASSWORD
    may_act: bool = True
    areas: tuple[str, ...] = ()  # whose alarms it may edit
    alias: str = ""  # its own entry in the phone book

    def may_edit(self, area: str) -> bool:
        return any(own == EVERYWHERE or is_within(area, own) for own in self.areas)

    @property
    def right(self) -> str:
        """In words."""
        if not self.areas:
            return "operate" if self.may_act else "only look"
        return "edit " + ("all alarms" if EVERYWHERE in self.areas else ", ".join(self.areas))

    @property
    def line(self) -> str:
        rights = [f"edit={area}".removesuffix("=") for area in self.areas]
        rights += ["view"] * (not self.may_act)
        return ":".join(filter(None, (self.name, self.key, *rights, self.alias)))


def _parse(line: str) -> Login | None:
    if not (match := _LINE.fullmatch(line)):
        return None
    name, key, rights, alias = match.groups("")
    areas = tuple(area.removeprefix("=") for area in rights.split(":edit")[1:])
    return Login(name, key, rights != ":view", areas, alias.upper())


def folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name.strip()).casefold()


def named(logins: Iterable[Login], name: str) -> Login | None:
    """Case matters only between two logins that differ in nothing else."""
    alike = [login for login in logins if folded(login.name) == folded(name)]
    return min(reversed(alike), key=lambda login: login.name != name, default=None)


def _hash(password: str, salt: str) -> str:
    key = hashlib.scrypt(password.encode(errors="replace"), salt=salt.encode(), n=2**14, r=8, p=5)
    return f"scrypt:{salt}:{key.hex()}"


def verify(login: Login | None, password: str) -> bool:
    """Takes as long for an unknown user as for a known one."""
    key = login.key if login else NO_PASSWORD
    return hmac.compare_digest(_hash(password, key.removeprefix("scrypt:")[:32]), key)


def new_key(password: str) -> str:
    if len(password) < _SHORTEST:
        raise AlarmError(f"a password needs at least {_SHORTEST} characters")
    return _hash(password, secrets.token_hex(16))


class LoginFile:
    def __init__(self, path: Path, may_be_new: bool = False) -> None:
        self._path, self._lines = path, list[str]()
        try:
            if not may_be_new or (path.exists() and path.stat().st_size):
                self._lines = decode(read_bytes(path, _MAX_SIZE))[0].splitlines()
        except FileError as error:
            raise AlarmError(f"{path}: {error}") from None
        self.logins: list[Login] = []
        self.problems: list[str] = []
        for number, line in enumerate(map(str.strip, self._lines), 1):
            if line and not line.startswith("#"):
                if not (login := _parse(line)):  # nor may a proxy's user gain by a mistake
                    login = Login(line.partition(":")[0], may_act=False)
                    self.problems.append(f"{path} line {number} was not written by alarmctl passwd")
                self.logins.append(login)

    def write(self, name: str, login: Login | None) -> None:
        """In place of that user's line. All other lines stay as they are."""
        if login and not (re.fullmatch(r"[\w.@\-]+", name) and _parse(login.line) == login):
            raise AlarmError("a name or an alias takes letters, digits and _ . -, and an area no :")
        own = [n for n, line in enumerate(self._lines) if line.strip().partition(":")[0] == name]
        lines = [line for n, line in enumerate(self._lines) if n not in own]
        if login:
            lines.insert(min(own, default=len(lines)), login.line)
        try:
            write_private(self._path, "".join(f"{line}\n" for line in lines).encode())
        except OSError as error:
            raise AlarmError(f"{self._path} cannot be written: {error.strerror}") from None
