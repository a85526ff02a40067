"""From a site file, or a folder of them, to plain properties."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from pyalarm.base.text import did_you_mean
from pyalarm.config import Properties, Setting, option_item, without_comments
from pyalarm.editing import FIELD_TABLES
from pyalarm.files.content import MAX_SIZE, decode, read_bytes
from pyalarm.files.document import DeviceEntry, Document, FileError, FileLine, FileProblem
from pyalarm.files.site import keys, templates
from pyalarm.files.site.tests import read_test
from pyalarm.files.site.tree import (
    Node,
    Text,
    entries_of,
    fields_of,
    list_of,
    read_tree,
    text_of,
    texts_of,
)

_MOST_ALARMS = 200_000
_Origins = dict[str, list[int]]


def read_site(path: Path, encoding: str | None) -> Document:
    """Raises `FileError` only if there is nothing to read. Other mistakes are its findings."""
    found = (p for p in path.rglob("*.y*ml") if "/." not in f"/{p.relative_to(path)}")
    files = sorted(found) if path.is_dir() else [path]
    if not files:
        raise FileError("the folder holds no .yaml file")
    reader = _SiteReader(path if path.is_dir() else path.parent, path.resolve().name)
    for file in files:
        reader.read(file, encoding)
    return reader.finish()


class _SiteReader:
    def __init__(self, root: Path, name: str) -> None:
        self._root, self._document, self._count = root, Document(site_file=name), 0
        self._of_site, self._of_class = _Origins(), _Origins()

    @contextlib.contextmanager
    def _noting_mistakes(self, line: int = 0) -> Iterator[None]:
        try:
            yield
        except FileError as error:
            problem = FileProblem(error.cause, "correct the file", line=line or error.line)
            self._document.findings.append(problem)

    def read(self, file: Path, encoding: str | None) -> None:
        document, name, text = self._document, str(file.relative_to(self._root)), ""
        with self._noting_mistakes(FileLine(1, name)):
            text, doubts = decode(read_bytes(file, MAX_SIZE), encoding)
            document.findings += doubts
        with self._noting_mistakes():
            parts = fields_of(read_tree(text, name), keys.FILE)
            self._set(document.site, self._of_site, parts.get("site"), keys.SITE_SETTINGS)
            self._set(document.klass, self._of_class, parts.get("class"), keys.FILE_SETTINGS)
            for device, content in entries_of(parts.get("devices")).items():
                with self._noting_mistakes():
                    self._read_device(document.entry(device, device.line), content, file.parent)
            for test in list_of(parts.get("tests")):
                with self._noting_mistakes():
                    document.tests.append(read_test(test))

    def finish(self) -> Document:
        for entry in self._document.devices.values():
            entry.origins = self._of_class | entry.origins | self._of_site
        return self._document

    def _set(
        self, target: Properties, origins: _Origins, node: Node | None, known: Mapping[str, Setting]
    ) -> None:
        for key, value in entries_of(node).items():
            with self._noting_mistakes():
                setting = _setting(key, known)
                if setting.name in target:
                    raise FileError(f"{key} is set already, in {origins[key.lower()][0]}", key.line)
                texts = texts_of(value) if setting.is_list else [text_of(value)]
                lines = [(each, text.line) for text in texts for each in text.splitlines()]
                target[setting.name] = [str(text) for text, _ in lines]
                origins[setting.name.lower()] = [line for _, line in lines] or [key.line]

    def _read_device(self, entry: DeviceEntry, node: Node, folder: Path) -> None:
        fields = fields_of(node, keys.DEVICE)
        if "server" in fields:
            if entry.server not in ("", server := text_of(fields["server"])):
                raise FileError(f"another file puts it in {entry.server}", server.line)
            entry.server = str(server)
        self._set(entry.properties, entry.origins, fields.get("settings"), keys.FILE_SETTINGS)
        for alarm in list_of(fields.get("alarms")):
            with self._noting_mistakes():
                self._read_alarms(entry, alarm, folder)

    def _read_alarms(self, entry: DeviceEntry, node: Node, folder: Path) -> None:
        fields = fields_of(node, keys.ALARM, needed=("tag", "formula"))
        parts: dict[str, list[Text]] = {
            name: [text_of(fields[name])]
            for name in ("tag", "formula", "description", "severity")
            if name in fields
        }
        parts["receivers"] = texts_of(fields.get("receivers"))
        for key, value in entries_of(fields.get("options")).items():
            option = _setting(key, keys.ALARM_OPTIONS)
            parts[option.name] = texts_of(value) if option.is_list else [text_of(value)]
        if "for_each" not in fields:
            for text in (*parts["tag"], *parts["formula"], *parts["receivers"]):
                if re.search(r"\{\{.*\}\}", text):
                    raise FileError("{{ }} is filled in only with a for_each", text.line)
            return self._add(entry, parts, "", None)
        texts = [text for some in parts.values() for text in some]
        if not templates.names_in(parts["tag"][0]):
            raise FileError("with for_each, the tag needs a column, as in P_{{ n }}", node.line)
        names = frozenset[str]().union(*map(templates.names_in, texts))
        rows = templates.rows_of(
            fields["for_each"], folder, self._root, names, self._document.findings
        )
        if not rows:
            raise FileError("for_each has no rows", fields["for_each"].line)
        for text in texts:
            templates.check_names(text, list(next(iter(rows.values()))), names)
        if self._count + len(rows) > _MOST_ALARMS:
            raise FileError(f"a site file is limited to {_MOST_ALARMS} alarms", node.line)
        self._count += len(rows)
        for row, values in rows.items():
            with self._noting_mistakes():
                self._add(entry, parts, row, values)

    def _add(
        self,
        entry: DeviceEntry,
        parts: Mapping[str, list[Text]],
        row: str,
        values: templates.Values | None,
    ) -> None:
        lines: list[tuple[str, str, FileLine]] = []  # each with its field
        for name, texts in parts.items():
            for text in texts:
                line = FileLine(text.line, text.line.file, row) if row else text.line
                try:
                    value = str(text) if values is None else templates.fill(text, values)
                    if name == "formula" and text.is_folded and without_comments(value) != value:
                        raise ValueError("YAML joins these lines, so # would hide the rest; use |")
                    if name != "description":
                        value = " ".join(
                            (without_comments(value) if name == "formula" else value).splitlines()
                        )
                    if name in keys.ALARM_OPTIONS and (value or not text):  # not for an empty cell
                        lines.append(("options", option_item(name, value), line))
                    elif value or name in ("tag", "formula"):
                        lines.append((name, value, line))
                except ValueError as error:
                    raise FileError(str(error), line) from None
        (_, tag, line), *rest = lines
        if not re.fullmatch(r"[^:#\s][^:#]*", tag):
            raise FileError(f"{tag!r} cannot be a tag; use letters, digits and _", line)
        for name, value, line in rest:  # several lines of one table add up
            entry.properties.setdefault(FIELD_TABLES[name], []).append(f"{tag}:{value}")
            entry.origins.setdefault(FIELD_TABLES[name].lower(), []).append(line)


def _setting(key: Text, known: Mapping[str, Setting]) -> Setting:
    if setting := known.get(key):
        return setting
    cause = "it is left to alarmctl oncall" * (key == "OnCallOverrides")
    cause = cause or "it cannot be set at this level" * (key in keys.FILE_SETTINGS)
    raise FileError(
        f"{key}: {cause or 'there is no such setting' + did_you_mean(key, known)}", key.line
    )
