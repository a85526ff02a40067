"""DevFloat: single precision, in which 0.1 is a little more than a formula's 0.1."""

import math

import numpy

_SMALLEST, _LARGEST = 1e-45, float(numpy.finfo(numpy.float32).max)


class Single(float):
    """The shortest decimal number that rounds to what the device holds."""

    __slots__ = ()


def fits_single(number: float) -> bool:
    return _SMALLEST <= abs(number) <= _LARGEST or number == 0 or abs(number) == math.inf


def as_single(number: float) -> float:
    """Rounded to single precision, unless it is out of that range."""
    return Single(str(numpy.float32(number))) if fits_single(number) else number
