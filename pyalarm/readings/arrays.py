"""Spectra and images. NumPy holds them, and only Python's own numbers come out."""

import operator
from collections.abc import Iterator, Sequence
from typing import Any

import numpy
from numpy.typing import NDArray

from pyalarm.readings.errors import MeaningError
from pyalarm.readings.labels import Labels, labelled
from pyalarm.readings.singles import Single

Data = NDArray[Any]
_CHUNK = 32  # elements converted at a time, since a loop may end early
_REPR_ELEMENTS = 10
_STR_ELEMENTS = 40_000


class Array:
    """Never changed once made. Its operators are in `arithmetic` and `comparisons`."""

    def __init__(
        self, data: Data | Sequence[Any], labels: Labels = (), is_computed: bool = False
    ) -> None:
        self.data = data if isinstance(data, numpy.ndarray) else pack(data)
        self.labels = labels
        self.is_computed = is_computed  # by the formula, rather than read

    @property
    def holds_objects(self) -> bool:
        """Text, or whole numbers too large for NumPy."""
        return self.data.dtype.kind == "O"

    def __len__(self) -> int:
        return len(self.data)

    @property
    def has_truth(self) -> bool:
        """Zeros that were read may be flags that are all off, or a list that is not empty."""
        data = self.data
        return self.is_computed or data.dtype.kind == "b" or data.size < 2 or self.any()

    def __bool__(self) -> bool:
        if not self.has_truth:
            raise MeaningError(
                "an array of zeros is neither true nor false; write any(a), or len(a) > 0"
            )
        return self.any()

    def any(self) -> bool:
        return bool(self.data.any())

    def __iter__(self) -> Iterator[Any]:
        if self.data.ndim > 1:
            return (self._part(row) for row in self.data)
        return self.elements()

    def elements(self) -> Iterator[Any]:
        """Of an image too, row by row."""
        flat = self.data.flat
        for start in range(0, self.data.size, _CHUNK):
            yield from map(self.to_python, flat[start : start + _CHUNK])

    def to_python(self, element: Any) -> Any:
        if not isinstance(element, numpy.generic):
            return element
        if isinstance(element, numpy.float32):
            return Single(str(element))
        value: Any = element.item()
        return labelled(value, self.labels) if self.labels else value

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, Array):
            if index.data.dtype.kind != "b" or index.data.shape != self.data.shape:
                raise MeaningError("an array is indexed by numbers, slices or a comparison of it")
            return self._part(self.data[index.data])
        parts = index if isinstance(index, tuple) else (index,)
        found = self.data[tuple(p if isinstance(p, slice) else operator.index(p) for p in parts)]
        return self._part(found) if isinstance(found, numpy.ndarray) else self.to_python(found)

    def _part(self, data: Data) -> "Array":
        return Array(data, self.labels, self.is_computed)

    def __eq__(self, other: object) -> bool:
        """As a whole, for arrays inside lists."""
        if isinstance(other, Array):
            return numpy.array_equal(self.data, other.data)
        is_alike = isinstance(other, list | tuple) and len(other) == len(self)
        return is_alike and all(map(operator.eq, self, other))  # type: ignore[call-overload]

    def __float__(self) -> float:
        return float(self.only())

    def __int__(self) -> int:
        return int(self.only())

    def only(self) -> Any:
        if self.data.size != 1:
            raise MeaningError(
                f"one number is needed, not an array of {describe_shape(self.data.shape)}; "
                "write max(a), min(a), mean(a) or a[0]"
            )
        return next(self.elements())

    def __repr__(self) -> str:
        return self._text(_REPR_ELEMENTS)

    def __str__(self) -> str:
        return self._text(_STR_ELEMENTS)

    def _text(self, limit: int) -> str:
        """As a list, cut after so many elements."""
        if self.data.ndim > 1:
            rows = self[: 1 + limit // max(self.data.shape[1], 1)]
            parts = [row._text(limit) for row in rows]
        else:
            parts = list(map(repr, self[:limit]))
        return f"[{', '.join(parts + ['...'] * (len(parts) < len(self)))}]"


SEQUENCES = (Array, list, tuple)


def describe_shape(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape))


def shape_of(items: Array | Sequence[Any]) -> tuple[int, ...]:
    """A list of lists that differ in length counts as a spectrum of lists."""
    if isinstance(items, Array):
        return items.data.shape
    widths = {len(row) if isinstance(row, SEQUENCES) else -1 for row in items}
    return (len(items), *widths) if len(widths) == 1 and -1 not in widths else (len(items),)


def pack(items: Sequence[Any]) -> Data:
    """In the NumPy type that loses nothing, or else as objects."""
    shape = shape_of(items)
    flat = [element for row in items for element in row] if len(shape) > 1 else items
    kinds = set(map(type, flat))
    dtype: type = object
    if kinds <= {float}:
        dtype = float
    elif kinds == {bool}:
        dtype = bool
    elif kinds == {int} and max(map(abs, flat)) < 2**63:
        dtype = numpy.int64
    return numpy.fromiter(flat, dtype, len(flat)).reshape(shape)
