"""Reads the tests of a site file."""

from collections.abc import Callable, Collection
from typing import Any, TypeVar

from pyalarm.base.names import attribute_name
from pyalarm.base.times import parse_duration
from pyalarm.config import one_of
from pyalarm.files.document import FileError, SiteTest, TestStep
from pyalarm.files.recordings.values import typed_reading
from pyalarm.files.site import keys
from pyalarm.files.site.tree import (
    Entries,
    Items,
    Node,
    entries_of,
    fields_of,
    list_of,
    text_of,
    texts_of,
)
from pyalarm.readings import Reading, as_value

Value = TypeVar("Value")
_QUALITIES = ("VALID", "WARNING", "ALARM", "CHANGING")
_MOST_ELEMENTS = 100_000


def read_test(node: Node) -> SiteTest:
    fields, inputs = fields_of(node, keys.TEST, needed=("name", "expect")), []
    for key, values in entries_of(fields.get("inputs")).items():
        name = _parsed(attribute_name, key)
        if isinstance(values, Entries) and "value" not in values:
            timed = [(_parsed(parse_duration, at), value) for at, value in values.items()]
        else:
            timed = [(0.0, values)]
        inputs += [(at, name, _reading(name, value), key.line) for at, value in timed]
    steps = [
        *map(_deed, list_of(fields.get("operator"))),
        *map(_expectation, list_of(fields["expect"])),
    ]
    start = text_of(fields["start"]) if "start" in fields else ""
    return SiteTest(str(text_of(fields["name"])), node.line, start, inputs, steps)


def _parsed(parse: Callable[[str], Value], node: Node) -> Value:
    text = text_of(node)
    try:
        return parse(str(text))
    except ValueError as error:
        raise FileError(str(error), node.line) from None


def _choice(choices: Collection[str], node: Node) -> str:
    return _parsed(one_of(*choices), node)


def _reading(name: str, node: Node) -> Reading:
    quality = ""
    if isinstance(node, Entries):
        fields = fields_of(node, ("value", "quality"), needed=["value"])
        node, quality = (
            fields["value"],
            _choice(_QUALITIES, fields["quality"]) if "quality" in fields else "",
        )
    if isinstance(node, Items):
        if len(node) * len(list_of(node[0]) if node else ()) > _MOST_ELEMENTS:
            raise FileError(f"an array is limited to {_MOST_ELEMENTS} elements", node.line)
        elements = [[_element(e) for e in n] if isinstance(n, Items) else _element(n) for n in node]
        return typed_reading("", "0", quality)._replace(value=as_value(elements))
    if node == "invalid":
        return Reading.invalid(0.0)
    if node == "unreadable":
        return Reading.unreadable("the test makes it unreadable", 0.0)
    return _parsed(lambda text: typed_reading(name, text, quality), node)


def _element(node: Node) -> Any:
    return _parsed(lambda text: typed_reading("", text), node).value


def _deed(node: Node) -> TestStep:
    fields = fields_of(node, keys.DEED, needed=("at", "tag", "do"))
    seconds = _parsed(parse_duration, fields["for"]) if "for" in fields else None
    return _step(node, fields)._replace(do=_choice(keys.DEEDS, fields["do"]), seconds=seconds)


def _expectation(node: Node) -> TestStep:
    fields = fields_of(node, keys.EXPECTATION, needed=("at", "tag"))
    if not fields.keys() & {"state", "told"}:
        raise FileError("it expects nothing; give a state, or who is told", node.line)
    state = _choice(keys.STATES, fields["state"]) if "state" in fields else ""
    told = list(map(str, texts_of(fields["told"]))) if "told" in fields else None
    return _step(node, fields)._replace(state=state, told=told)


def _step(node: Node, fields: dict[str, Node]) -> TestStep:
    return TestStep(_parsed(parse_duration, fields["at"]), node.line, str(text_of(fields["tag"])))
