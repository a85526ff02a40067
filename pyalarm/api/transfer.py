"""Between the Tango database and a `Document`: export, and import with its differences."""

import difflib
import re
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from pyalarm.api import reconfiguring
from pyalarm.api.checking import check_document
from pyalarm.api.client import Client
from pyalarm.api.imports import keep_import, new_import
from pyalarm.api.owning import Authors, as_owned, file_of, large_removals, ownership
from pyalarm.api.turns import editing, reload
from pyalarm.base.text import listing
from pyalarm.config import (
    ACHTUNG_PROPERTIES,
    OWN_RECORDS,
    SITE_FILE,
    Layers,
    Properties,
    load_group,
)
from pyalarm.editing import (
    CLASS_OWNER,
    FIELD_TABLES,
    SITE_OWNER,
    Change,
    Move,
    changed,
    differences,
    masked_line,
    place_of,
    read_records,
    read_signatures,
    set_values,
    snapshot_of,
    take_lines,
)
from pyalarm.files import DeviceEntry, Document, FileProblem, is_achtung
from pyalarm.tangodb import CLASS, SITE_OBJECT

_NOT_CONFIGURATION = {"versionnumber", "alarmhandover", "__subdevices"}
_NOT_CONFIGURATION.update(map(str.lower, OWN_RECORDS))
_SHOWN_OWNERS = {CLASS_OWNER: f"class {CLASS}", SITE_OWNER: f"free object {SITE_OBJECT}"}


def _configuration(properties: Properties) -> Properties:
    return Properties({n: v for n, v in properties.items() if n.lower() not in _NOT_CONFIGURATION})


def export_site(client: Client, with_attributes: bool = True) -> Document:
    document = stored_site(client, with_attributes)
    document.klass, document.site = _configuration(document.klass), _configuration(document.site)
    for entry in document.devices.values():
        entry.properties = _configuration(entry.properties)
    return document


def stored_site(client: Client, with_attributes: bool) -> Document:
    """Tango's access control shows the properties of attributes only to those who may write."""
    database = client.database
    with client.errors():
        document = Document({}, database.class_properties(), database.free_properties(SITE_OBJECT))
        for device in database.alarm_devices():
            properties = database.device_properties(device)
            entry = document.devices[device] = DeviceEntry(database.server_of(device), properties)
            entry.attributes = database.attribute_properties(device) if with_attributes else {}
        if with_attributes:
            document.class_attributes = database.attribute_properties(CLASS, "Class")
    return document


@dataclass
class Import:
    """What importing a document would change."""

    findings: list[FileProblem]
    new_devices: dict[str, str] = field(default_factory=dict)  # and their servers
    moves: list[Move] = field(default_factory=list)
    before: dict[str, Properties] = field(default_factory=dict)  # by device or other owner
    after: dict[str, Properties] = field(default_factory=dict)
    # By owner and attribute: its properties before and after.
    attributes: dict[tuple[str, str], tuple[Properties, Properties]] = field(default_factory=dict)
    from_achtung: dict[str, str] = field(default_factory=dict)  # devices, and their new servers
    caught_up: list[str] = field(default_factory=list)  # devices that had not loaded all
    other_servers: dict[str, str] = field(default_factory=dict)  # of devices, than a site file says
    # Of a site file: each change, and whose edit it overwrites.
    changes: list[tuple[Change, str]] = field(default_factory=list)
    active_removed: list[str] = field(default_factory=list)  # tags
    id: str = ""  # once it is written

    @property
    def has_errors(self) -> bool:
        return not all(finding.is_warning for finding in self.findings)

    @property
    def pairs(self) -> dict[str, tuple[Properties, Properties]]:
        return {owner: (self.before[owner], after) for owner, after in self.after.items()}

    def differences(self) -> Iterator[tuple[str, str, list[str]]]:
        """Owner, property, and its lines that go (-) and come (+), with secrets masked."""
        for device, server in self.from_achtung.items():
            yield device, "server", [f"+ {server}"]
        pairs = {_SHOWN_OWNERS.get(owner, owner): pair for owner, pair in self.pairs.items()}
        pairs |= {
            f"{_SHOWN_OWNERS.get(o, o)}/{a}": pair for (o, a), pair in self.attributes.items()
        }
        for owner, (before, after) in pairs.items():
            for name, lines in changed(before, after).items():
                marked = _marked_lines(before.get(name, []), lines)
                yield owner, name, [f"{sign} {masked_line(name, line)}" for sign, line in marked]


def _marked_lines(old: list[str], new: list[str]) -> list[tuple[str, str]]:
    kept = set(old) & set(new)
    marked = [("-", line) for line in old if line not in kept]
    marked += [("+", line) for line in new if line not in kept]
    return marked or [(d[0], d[1:]) for d in difflib.unified_diff(old[:500], new[:500], n=0)][3:]


def plan_import(
    client: Client, document: Document, server: str = "", is_forced: bool = False
) -> Import:
    """With all that is wrong with it. If it `is_forced`, its mistakes are only warned of."""
    present = stored_site(client, not document.site_file)
    plan = _compare(client, present, document, server)
    running = client.running({device for m in plan.moves for device in (m.source, m.target)})
    for tag, source, _, target in plan.moves:
        if source in running and target not in running:
            cause = f"{tag} would move here from {source}, and no longer be watched"
            plan.findings.append(
                FileProblem(cause, "start this device first", device=target, tag=tag)
            )
    context = replace(document, klass=plan.after[CLASS_OWNER], site=plan.after[SITE_OWNER])
    owned = document.devices if document.site_file else {}
    if document.site_file:
        plan.findings += _of_the_rest(plan, present, document)
    else:
        context.devices = {
            name: replace(entry, properties=_with_settings(entry.properties, plan.after[name]))
            for name, entry in document.devices.items()
        }
    plan.findings += _harm_to_others(plan, present, document)
    plan.active_removed = _active_removed(client, plan)
    with client.errors():
        directory = {k: a for k, a in client.database.directory().items() if a.device not in owned}
    for each in check_document(context, directory):
        is_spared = is_forced and each not in document.findings
        plan.findings.append(replace(each, is_warning=True) if is_spared else each)
    return plan


def _active_removed(client: Client, plan: Import) -> list[str]:
    def keys(device: str, properties: Properties) -> set[str]:
        return {record.tag.lower() for record in read_records(device, properties)}

    moved = {move.tag.lower() for move in plan.moves}
    removed = {
        device: gone
        for device, (before, after) in plan.pairs.items()
        if changed(before, after) and (gone := keys(device, before) - keys(device, after) - moved)
    }
    answers = client.ask_running(lambda device: client.describe(device, []), removed)
    return [
        alarm["tag"]
        for device, alarms in answers.items()
        for alarm in (alarms if isinstance(alarms, list) else ())
        if alarm["active"] and alarm["tag"].lower() in removed[device]
    ]


def _harm_to_others(plan: Import, present: Document, document: Document) -> Iterator[FileProblem]:
    """Devices that the file does not name share its site and class settings."""
    if not any(changed(*plan.pairs[owner]) for owner in _SHOWN_OWNERS):
        return
    for device in sorted(present.devices.keys() - document.devices.keys()):
        before, after = (
            load_group(
                device, Layers(present.devices[device].properties, s[CLASS_OWNER], s[SITE_OWNER])
            )
            for s in (plan.before, plan.after)
        )
        known, lost = {each.cause for each in before.problems}, dict[str, list[str]]()
        for each in after.problems:
            if each.loses_messages and each.cause not in known:
                lost.setdefault(each.cause, []).append(each.tag or each.property)
        for cause, names in lost.items():
            cause = f"this would cut off receivers of {listing(names, 5)}: {cause}"
            yield FileProblem(cause, "keep what they need in the file's settings", device=device)


def drift(client: Client, document: Document) -> Import:
    """What an import would change, without the checks."""
    return _compare(client, stored_site(client, not document.site_file), document, "")


def _compare(client: Client, present: Document, document: Document, server: str) -> Import:
    plan = Import([])
    shared = {
        CLASS_OWNER: (present.klass, document.klass),
        SITE_OWNER: (present.site, document.site),
    }
    for owner, (old, new) in shared.items():
        plan.before[owner] = old
        plan.after[owner] = (
            as_owned(owner, old, new) if document.site_file else _overlay(old, _configuration(new))
        )
    for device, entry in document.devices.items():
        stored = present.devices.get(device, DeviceEntry())
        plan.before[device], plan.after[device] = (
            stored.properties,
            _merged(stored.properties, device, document),
        )
        if device not in present.devices:
            _plan_device(client, plan, device, server or entry.server)
        elif document.columns is None:
            _plan_conversion(client, plan, device, stored.server, entry)
            is_same = (
                entry.server.lower() in ("", stored.server.lower()) or device in plan.from_achtung
            )
            plan.other_servers |= (
                {device: stored.server} if document.site_file and not is_same else {}
            )
        _plan_attributes(plan, device, stored.attributes, entry.attributes)
    _plan_attributes(plan, CLASS_OWNER, present.class_attributes, document.class_attributes)
    if document.columns is not None or document.site_file:
        _plan_moves(plan, present, document, [])
    elif document.is_backup:
        with client.errors():
            signatures = read_signatures(client.database).values()
        _plan_moves(plan, present, document, [m for each in signatures for m in each.moves])
    if document.site_file:
        _list_changes(client, plan)
    return plan


def _list_changes(client: Client, plan: Import) -> None:
    with client.errors():
        signatures = list(read_signatures(client.database).values())
    moves = {move.tag.lower(): move for move in plan.moves}
    differing = {owner: pair for owner, pair in plan.pairs.items() if changed(*pair)}
    snapshots = {o: [snapshot_of(o, side) for side in pair] for o, pair in differing.items()}
    for owner, (old, new) in snapshots.items():
        authors = Authors(plan.before[owner], old, signatures)
        for change in differences(old, new):
            move = moves.get(change.tag.lower())
            if not (move and (moved := change.as_move(move))):
                plan.changes.append((change, authors.of(change)))
            elif change.after:
                was = {change.key: snapshots[move.source][0][f"{move.source} {move.tag.lower()}"]}
                plan.changes += [
                    (each, "") for each in (moved, *differences(was, {change.key: change.after}))
                ]


def _of_the_rest(plan: Import, present: Document, document: Document) -> Iterator[FileProblem]:
    """Of the devices that a site file does not name, or does not move."""
    for device, server in plan.other_servers.items():
        cause = f"it belongs to {server}, and an import moves no device to another server"
        yield FileProblem(cause, "correct the file, or move it in Jive", True, device=device)
    removed = {c.tag.lower(): c.tag for c, _ in plan.changes if c.after is None}
    added = {c.tag.lower() for c, _ in plan.changes if c.tag and c.before is None}
    for device in present.devices.keys() - document.devices.keys():
        records = read_records(device, properties := present.devices[device].properties)
        if twice := [record.tag for record in records if record.tag.lower() in added]:
            cause = f"it has {listing(twice, 3)} too, so they would be raised twice"
            yield FileProblem(cause, "to move them, also name it, without them", device=device)
        if records and file_of(properties) == document.site_file:
            cause = (
                f"it came from {document.site_file}, which no longer names it, so it stays as it is"
            )
            yield FileProblem(cause, "to remove its alarms, name it with none", True, device=device)
        for record in records if removed else ():
            for key in removed.keys() & re.findall(
                r"\w+", f"{record.formula} {record.options}".lower()
            ):
                cause = f"{record.tag} may name {removed[key]}, which is removed"
                yield FileProblem(cause, "correct that alarm", True, device=device, tag=record.tag)


def _overlay(old: Properties, new: Mapping[str, list[str]]) -> Properties:
    merged = Properties(old)
    merged.update(new)
    return merged


def _with_settings(given: Properties, final: Properties) -> Properties:
    """The file's own tables, so that findings keep their lines, over the final settings."""
    is_complete = given.has_text(given.table_name("AlarmList"))
    tables = {name.lower() for name in (*FIELD_TABLES.values(), "AlarmsList")}
    rest = {n: v for n, v in final.items() if not (is_complete and n.lower() in tables)}
    return _overlay(Properties(rest), given)


def _merged(old: Properties, device: str, document: Document) -> Properties:
    entry, columns = document.devices[device], document.columns
    if document.site_file:
        return as_owned(device, old, entry.properties)
    if columns is None:
        given = _configuration(entry.properties)
        if given.table_name("AlarmList") == "AlarmsList" and old.has_text("AlarmList"):
            given["AlarmList"] = given.pop("AlarmsList")  # the old name would be ignored
        return _overlay(old, given)
    merged, records = Properties(old), read_records(device, entry.properties)
    for column in columns:
        set_values(merged, FIELD_TABLES[column], {r.tag: getattr(r, column) for r in records})
    return merged


def _plan_attributes(
    plan: Import, owner: str, old: Mapping[str, Properties], new: Mapping[str, Properties]
) -> None:
    stored = {name.lower(): (name, properties) for name, properties in old.items()}
    for given, properties in new.items():
        name, before = stored.get(given.lower(), (given, Properties()))
        plan.attributes[owner, name] = before, _overlay(before, properties)


def _plan_conversion(
    client: Client, plan: Import, device: str, server: str, entry: DeviceEntry
) -> None:
    """A converted device sheds Achtung's properties, and leaves its server."""
    is_converted = entry.properties.has_text("AlarmList") and not is_achtung(entry.server)
    if is_converted and not any(map(entry.properties.has_text, ACHTUNG_PROPERTIES)):
        plan.after[device].update({n: [] for n in ACHTUNG_PROPERTIES if n in plan.before[device]})
        if is_achtung(server) and entry.server:
            plan.from_achtung[device] = entry.server
            if client.running([device]):
                cause = f"it is running in {server}, and would move to {entry.server}"
                plan.findings.append(FileProblem(cause, f"stop {server} first", device=device))


def _plan_device(client: Client, plan: Import, device: str, server: str) -> None:
    with client.errors():
        is_taken = device in client.database.devices(device) if device else False
    if is_taken:
        plan.findings.append(
            FileProblem("it is not a PyAlarm device", "choose another", device=device)
        )
    elif server.count("/") != 1 or not all(server.split("/")):
        fix = "give --server PyAlarm/<instance> to create it"
        plan.findings.append(FileProblem("the device does not exist", fix, device=device))
    else:
        plan.new_devices[device] = server


def _plan_moves(plan: Import, present: Document, document: Document, past: list[Move]) -> None:
    """An alarm listed under another device is moved there. A site file moves only its own.

    One that has lost its tag by the `past` moves gets that back.
    """
    listed = {(record.device, record.tag.lower()) for record in document.records()}
    existing = {(record.device, record.tag.lower()): record for record in present.records()}
    owned = document.devices if document.site_file else present.devices
    unlisted = {key[1]: existing[key] for key in existing.keys() - listed if key[0] in owned}
    for record in document.records():
        own = record.tag.lower()
        if (record.device, own) in existing:
            continue
        key = own if own in unlisted else _tag_after(past, own)
        if found := unlisted.pop(key, None):
            tag = record.tag if key == own else found.tag
            home = found.device
            plan.moves.append(Move(tag, home, record.tag, record.device))
            plan.before.setdefault(home, present.devices[home].properties)
            take_lines(plan.after.setdefault(home, Properties(plan.before[home])), tag)


def _tag_after(moves: list[Move], key: str) -> str:
    for move in moves:
        if move.tag.lower() == key:
            key = move.new_tag.lower()
    return key


def apply_import(
    client: Client,
    document: Document,
    server: str,
    on_step: Callable[[str], None],
    comment: str = "",
    may_remove_many: bool = False,
    is_forced: bool = False,
) -> Import:
    """Changes nothing if the plan has errors. Cut short, the same call finishes the job."""
    database = client.database
    with editing(client, comment) as editor:
        plan = plan_import(client, document, server, is_forced)
        if not may_remove_many:
            plan.findings += large_removals((change for change, _ in plan.changes), plan.before)
        if plan.has_errors:
            return plan
        if (past := new_import(client, plan.pairs, plan.moves)).lines:
            plan.id = past.id
            keep_import(client, past)
        for device, instance in plan.new_devices.items():
            database.add_device(device, instance)
        listed = {(record.device, record.tag.lower()) for record in document.records()}
        begun = reconfiguring.interrupted_moves(client)
        moves = [move for move in begun if (move.target, move.new_tag.lower()) in listed]
        for move in dict.fromkeys((*moves, *plan.moves)):
            on_step(f"moving {move.tag}")
            reconfiguring.move_alarm(client, move)
        plan.caught_up = [move.source for move in moves]
        rest = plan_import(client, document, server) if moves or plan.moves else plan
        on_step("writing")
        for (owner, attribute), pair in rest.attributes.items():
            name, kind = place_of(owner)
            database.write_attribute_properties(name, attribute, changed(*pair), kind)
        written = editor.write(rest.pairs)
        for owner, after in rest.after.items() if document.site_file else ():
            name, kind = place_of(owner)
            if (lines := ownership(document.site_file, owner, after)) != after.get(SITE_FILE):
                database.write(name, {SITE_FILE: lines}, kind)
        for device, instance in plan.from_achtung.items():
            database.add_device(device, instance)
        on_step("reloading")
        everyone = database.alarm_devices()
        concerned = everyone if document.klass or document.site else document.devices
        is_shared = _SHOWN_OWNERS.keys() & written
        try:
            plan.caught_up += reload(client, everyone if is_shared else written, concerned)
        finally:
            if past.lines:
                keep_import(client, past._replace(last_edit=editor.number, time=time.time()))
    return plan
