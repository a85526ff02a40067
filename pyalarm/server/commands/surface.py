"""Marks the methods that are Tango commands and attributes. Each bears its Tango name."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

DONE = "DONE"
TEXTS = (str,)
Method = TypeVar("Method", bound=Callable[..., Any])

# What Tango's access control lets a user run who may only read. None of them changes anything.
LOOKING = (
    *("CheckAcknowledged", "CheckDisabled", "Describe", "EvaluateFormula", "GenerateReport"),
    *("GenerateSummary", "GetAlarmInfo", "GetRelease", "GetUnsettled", "Health", "History"),
    *("Messages", "OnCall", "Timeline", "Trend"),
)


class CommandTypes(NamedTuple):
    dtype_in: Any
    doc_in: str
    dtype_out: Any
    doc_out: str


COMMANDS: dict[str, CommandTypes] = {}
ATTRIBUTES: dict[str, dict[str, Any]] = {}  # the arguments of PyTango's `attribute`


def command(dtype_in: Any, doc_in: str, dtype_out: Any, doc_out: str) -> Callable[[Method], Method]:
    """It raises ValueError or LookupError for a user's mistake."""

    def mark(method: Method) -> Method:
        COMMANDS[method.__name__] = CommandTypes(dtype_in, doc_in, dtype_out, doc_out)
        return method

    return mark


def attribute(dtype: Any, doc: str, **details: Any) -> Callable[[Method], Method]:
    def mark(method: Method) -> Method:
        ATTRIBUTES[method.__name__] = {"dtype": dtype, "doc": doc, **details}
        return method

    return mark


def methods_of(*owners: object) -> dict[str, Callable[..., Any]]:
    names: Iterable[str] = (*COMMANDS, *ATTRIBUTES)
    return {name: getattr(each, name) for each in owners for name in names if hasattr(each, name)}
