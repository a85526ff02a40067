"""A fault in the configuration: where it is, what is wrong, and what to do."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Problem:
    property: str
    line: int  # from 1; 0 when it concerns the whole property
    cause: str
    fix: str
    tag: str = ""
    is_warning: bool = False  # it stops no edit and no import
    # An alarm reaches fewer people, or later, than was meant: a cause, and an error for `check`.
    loses_messages: bool = False
    needs_site: bool = False  # a file alone cannot show that

    def place(self) -> str:
        line = f" line {self.line}" if self.line else ""
        return self.property + line + (f" ({self.tag})" if self.tag else "")

    def __str__(self) -> str:
        return f"{self.place()}: {self.cause}"
