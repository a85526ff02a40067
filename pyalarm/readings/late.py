"""Stands in for a value that is still to come, to see whether a formula is true without it."""

from typing import Any, NoReturn

_OPERATIONS = """abs add and bool call complex contains divmod eq float floordiv format ge getattr
    getitem gt hash index int invert iter le len lshift lt mod mul ne neg or pos pow radd rand
    rdivmod repr rfloordiv rlshift rmod rmul ror round rpow rrshift rshift rsub rtruediv rxor str
    sub truediv xor"""


class LateError(BaseException):
    """The result depends on such a value. It is no failure, so `except Exception` lets it by."""


def _refuse(*arguments: Any) -> NoReturn:
    raise LateError


_Late = type("_Late", (), {f"__{name}__": _refuse for name in _OPERATIONS.split()})
LATE: Any = _Late()
