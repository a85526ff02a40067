"""YAML as texts, lists and mappings that know their lines.

Properties are text, so no value gets a type: `01`, `no` and `1e-7` stay as they were written.
"""

from collections.abc import Collection, Iterator
from typing import Any

import yaml

from pyalarm.base.text import did_you_mean
from pyalarm.files.document import FileError, FileLine

_DEEPEST = 20
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_QUOTE_IT = "quote a value that starts with %, {{, *, @ or !, or that holds ': '"


class Text(str):
    line: FileLine
    is_folded = False  # its lines have been joined


class Items(list["Node"]):
    line: FileLine


class Entries(dict[Text, "Node"]):
    line: FileLine


Node = Text | Items | Entries


def read_tree(text: str, file: str) -> Node:
    events, anchors = iter(yaml.parse(text, _LOADER)), dict[str, Node]()
    try:
        starts = (event for event in events if isinstance(event, yaml.DocumentStartEvent))
        documents = [_node(next(events), events, file, anchors, 0) for _ in starts]
    except yaml.YAMLError as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", error)
        line = FileLine(mark.line + 1 if mark else 1, file)
        raise FileError(f"it is not valid YAML: {problem}; {_QUOTE_IT}", line) from None
    first, *others = [each for each in documents if each] or [_placed(Entries(), FileLine(1, file))]
    if others:
        raise FileError("a second document begins here; give it a file of its own", others[0].line)
    return first


def _placed(node: Node, line: FileLine) -> Node:
    node.line = line
    return node


def _node(
    event: Any, events: Iterator[Any], file: str, anchors: dict[str, Node], depth: int
) -> Node:
    line, ends, node = FileLine(event.start_mark.line + 1, file), event.end_mark.line, None
    if isinstance(event, yaml.AliasEvent):
        if event.anchor not in anchors:
            raise FileError(f"there is no anchor &{event.anchor}; {_QUOTE_IT}", line)
        return anchors[event.anchor]
    if event.tag not in (None, "tag:yaml.org,2002:str"):  # it would swallow the ! of `!a/b/c/d`
        raise FileError(f"YAML's tags are not read; {_QUOTE_IT}", line)
    if depth > _DEEPEST:
        raise FileError("it is nested too deeply", line)
    if isinstance(event, yaml.ScalarEvent):
        is_folded = event.style != "|" and ends >= line
        is_null = not event.style and event.value in ("null", "~")
        node = _placed(text := Text("" if is_null else event.value.strip()), line)
        text.is_folded = is_folded
    else:
        members = Items()
        while not isinstance(inner := next(events), yaml.CollectionEndEvent):
            members.append(_node(inner, events, file, anchors, depth + 1))
        is_list = isinstance(event, yaml.SequenceStartEvent)
        node = _placed(members if is_list else _paired(members), line)
    if event.anchor:
        anchors[event.anchor] = node
    return node


def _paired(members: Items) -> Entries:
    entries, merged = Entries(), Entries()
    for key, value in zip(members[::2], members[1::2], strict=True):
        if not isinstance(key, Text):
            raise FileError(f"a name is expected here; {_QUOTE_IT}", key.line)
        if key in entries:
            raise FileError(f"{key} is given twice", key.line)
        if key == "<<":
            for other in reversed(list_of(value)):
                merged.update(entries_of(other))
        else:
            entries[key] = value
    return Entries(merged | entries) if merged else entries


def entries_of(node: Node | None, known: Collection[str] = ()) -> dict[Text, Node]:
    if node and not isinstance(node, Entries):
        raise FileError("a mapping of name: value is expected here", node.line)
    entries = node if isinstance(node, Entries) else {}
    for key in entries if known else ():
        if key not in known:
            hint = did_you_mean(str(key), known) or f"; use {', '.join(known)}"
            raise FileError(f"there is no key {key}{hint}", key.line)
    return entries


def fields_of(node: Node, known: Collection[str], needed: Collection[str] = ()) -> dict[str, Node]:
    fields = {str(key): value for key, value in entries_of(node, known).items()}
    for name in needed:
        if not fields.get(name):
            raise FileError(f"its {name} is missing", node.line)
    return fields


def list_of(node: Node | None) -> list[Node]:
    """One item may stand without its list."""
    return node if isinstance(node, Items) else [node] if node else []


def text_of(node: Node) -> Text:
    if not isinstance(node, Text):
        raise FileError(f"a text is expected here; {_QUOTE_IT}", node.line)
    return node


def texts_of(node: Node | None) -> list[Text]:
    return list(map(text_of, list_of(node)))
