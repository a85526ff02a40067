"""Dates and numbers in a recording. What one cell leaves open, the others may settle."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import product

import numpy as np
from numpy.typing import NDArray

_GROUP_SPACE = re.compile(r"(?<=\d)[ '\u00a0\u202f\u2019](?=\d{3}(?!\d))")
_ACCOUNTANTS_MINUS = re.compile(r"^\(([\d.,]+)\)$|^([\d.,]+)-$")
_NUMBER = re.compile(r"[-+]?(?=[.,]?\d)[\d.,]+(?:[eE][-+]?\d+)?")
_UNDECIDED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_DATE = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d{2})(?![\d./-])")
_CLOCKS = ("%H:%M:%S", "%H:%M", "%H:%M:%S.%f", "%I:%M:%S %p", "%I:%M %p", "%I:%M:%S.%f %p", "")
_DAYS = ("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y")
_FORMATS = [
    f"{day} {clock}".strip() + zone
    for day, clock, zone in product((*_DAYS, "%d-%b-%Y", "%d-%b-%y"), _CLOCKS, ("", "%z", " %z"))
] + ["%a %b %d %H:%M:%S %Y"]
MILLISECONDS_FROM = 1e11


def _tidy(cell: str) -> str:
    text = _ACCOUNTANTS_MINUS.sub(r"-\1\2", cell.replace("\u2212", "-"))
    return _GROUP_SPACE.sub("", text)


class Numbers:
    def __init__(self, cells: Iterable[str], decimal: str | None = None) -> None:
        self._marks = {decimal} if decimal else set[str]()
        self.learn(cells)

    def learn(self, cells: Iterable[str]) -> None:
        """The decimal mark, unless it is known."""
        if not self._marks:
            self._marks = {mark for cell in set(cells) if (mark := self._decimal_mark(cell))}

    @property
    def has_decimal_comma(self) -> bool:
        return self._marks == {","}

    def floats(self, cells: Sequence[str]) -> NDArray[np.float64]:
        """Quick. Raises ValueError unless all are plain numbers that a float holds exactly."""
        if "," in self._marks:
            if "." in (text := "\n".join(cells)) or len(self._marks) > 1:
                raise ValueError("a point may group thousands")
            cells = text.replace(",", ".").split("\n")
        numbers = np.array(cells, float)
        if (abs(numbers) >= 2**53).any():
            raise ValueError("it may be a large whole number")
        return numbers

    @staticmethod
    def _decimal_mark(cell: str) -> str | None:
        text = _tidy(cell)
        marks = re.findall("[.,]", text) if _NUMBER.fullmatch(text) else []
        if not marks or _UNDECIDED.fullmatch(text):
            return None
        is_grouping = marks.count(marks[-1]) > 1
        return str({".": ",", ",": "."}[marks[-1]] if is_grouping else marks[-1])

    def parse(self, cell: str) -> float | None:
        """None for text that is not a number. Raises ValueError for one that could be two."""
        text = _tidy(cell)
        if not _NUMBER.fullmatch(text):
            return None
        if not re.search("[.,eE]", text):
            return int(text)
        mark = self._decimal_mark(text)
        if mark is None and len(self._marks) == 1:
            [mark] = self._marks
        elif mark is None and "," in text:
            raise ValueError(f"{cell!r} could have a decimal or a thousands comma; give --decimal")
        grouping = "." if mark == "," else ","
        if re.search(rf"[{grouping}](?!\d{{3}}(?!\d))", text):
            return None  # such as a version or an address
        return float(text.replace(grouping, "").replace(",", "."))


class Times:
    def __init__(self, cells: Iterable[str], numbers: Numbers, day_first: bool | None) -> None:
        self._numbers = numbers
        self._formats = list(_FORMATS)
        self._day_first = day_first
        for date in map(_DATE.match, cells) if day_first is None else ():
            if date and (int(date[1]) > 12 or int(date[3]) > 12):
                self._day_first = int(date[1]) > 12
                break

    def parse(self, cell: str) -> float:
        """Epoch seconds. Times without a zone are local."""
        if (number := self._numbers.parse(cell)) is not None:
            seconds = number / 1000 if number >= MILLISECONDS_FROM else number
            if not 0 <= seconds < MILLISECONDS_FROM:
                raise ValueError(f"{cell!r} is neither seconds nor milliseconds since 1970")
            return seconds
        text = self._year_first(" ".join(re.sub(r",(?=\s)", "", cell).split()))
        text = re.sub(r"(:\d\d),(?=\d)", r"\1.", re.sub(r" ?(UTC|GMT)$", "Z", text))
        try:
            return datetime.fromisoformat(text).timestamp()
        except ValueError:
            return self._by_format(text, cell)

    def _year_first(self, text: str) -> str:
        if not (date := _DATE.match(text)):
            return text
        first, mark, second, year = date.groups()
        day_first = True if self._day_first is None and mark == "." else self._day_first
        if day_first is None and int(first) != int(second):
            raise ValueError(f"{date[0]!r} could be either; give --day-first or --month-first")
        day, month = (first, second) if day_first else (second, first)
        return f"{('20' + year)[-4:]}-{month:0>2}-{day:0>2}{text[date.end() :]}"

    def _by_format(self, text: str, cell: str) -> float:
        for index, layout in enumerate(self._formats):
            try:
                moment = datetime.strptime(text, layout)
            except ValueError:
                continue
            self._formats.insert(0, self._formats.pop(index))  # the next row is likely the same
            return moment.timestamp()
        raise ValueError(f"{cell[:40]!r} is not a time such as 2026-12-20 08:30:00")
