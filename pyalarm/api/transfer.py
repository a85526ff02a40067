"""Between the Tango database and a `Document`: export, and import with its differences."""

import difflib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from pyalarm.api import reconfiguring
from pyalarm.api.checking import check_document
from pyalarm.api.client import Client
from pyalarm.api.turns import editing, reload
from pyalarm.config import ACHTUNG_PROPERTIES, OWN_RECORDS, Properties
from pyalarm.editing import (
    CLASS_OWNER,
    FIELD_TABLES,
    SITE_OWNER,
    Move,
    changed,
    masked_line,
    place_of,
    read_records,
    set_values,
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
    """Tango's access control shows the properties of attributes only to those who may write."""
    database = client.database
    with client.errors():
        document = Document({}, database.class_properties(), database.free_properties(SITE_OBJECT))
        for device in database.alarm_devices():
            properties = _configuration(database.device_properties(device))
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

    @property
    def has_errors(self) -> bool:
        return not all(finding.is_warning for finding in self.findings)

    def differences(self) -> Iterator[tuple[str, str, list[str]]]:
        """Owner, property, and its lines that go (-) and come (+), with secrets masked."""
        for device, server in self.from_achtung.items():
            yield device, "server", [f"+ {server}"]
        pairs = {
            _SHOWN_OWNERS.get(o, o): (self.before[o], after) for o, after in self.after.items()
        }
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


def plan_import(client: Client, document: Document, server: str = "") -> Import:
    present = export_site(client)
    shared = {
        CLASS_OWNER: (present.klass, document.klass),
        SITE_OWNER: (present.site, document.site),
    }
    plan = Import([])
    for owner, (old, new) in shared.items():
        plan.before[owner], plan.after[owner] = old, _overlay(old, new)
    for device, entry in document.devices.items():
        plan.before[device] = present.devices.get(device, DeviceEntry()).properties
        plan.after[device] = _merged(plan.before[device], device, entry, document.columns)
        if device not in present.devices:
            _plan_device(client, plan, device, server or entry.server)
        elif document.columns is None:
            _plan_conversion(client, plan, device, present.devices[device].server, entry)
        _plan_attributes(
            plan, device, present.devices.get(device, DeviceEntry()).attributes, entry.attributes
        )
    _plan_attributes(plan, CLASS_OWNER, present.class_attributes, document.class_attributes)
    if document.columns is not None:
        _plan_moves(client, plan, present, document)
    with client.errors():
        directory = client.database.directory()
    context = replace(document, klass=plan.after[CLASS_OWNER], site=plan.after[SITE_OWNER])
    context.devices = {
        name: replace(entry, properties=_with_settings(entry.properties, plan.after[name]))
        for name, entry in document.devices.items()
    }
    plan.findings += check_document(context, directory)
    return plan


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


def _merged(
    old: Properties, device: str, entry: DeviceEntry, columns: tuple[str, ...] | None
) -> Properties:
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


def _plan_moves(client: Client, plan: Import, present: Document, document: Document) -> None:
    """An alarm that a table lists under another device is moved there."""
    listed = {(record.device, record.tag.lower()) for record in document.records()}
    existing = {(record.device, record.tag.lower()) for record in present.records()}
    homes = {tag: device for device, tag in existing - listed}
    for record in document.records():
        key = record.tag.lower()
        if (record.device, key) not in existing and (home := homes.pop(key, None)):
            plan.moves.append(Move(record.tag, home, record.tag, record.device))
            plan.before.setdefault(home, present.devices[home].properties)
            take_lines(plan.after.setdefault(home, Properties(plan.before[home])), record.tag)
    running = client.running(
        {device for move in plan.moves for device in (move.source, move.target)}
    )
    for tag, source, _, target in plan.moves:
        if source in running and target not in running:
            cause = f"{tag} would move here from {source}, and no longer be watched"
            plan.findings.append(
                FileProblem(cause, "start this device first", device=target, tag=tag)
            )


def apply_import(
    client: Client,
    document: Document,
    server: str,
    on_step: Callable[[str], None],
    comment: str = "",
) -> Import:
    """Changes nothing if the plan has errors. Cut short, the same call finishes the job."""
    database = client.database
    with editing(client, comment) as editor:
        plan = plan_import(client, document, server)
        if plan.has_errors:
            return plan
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
        written = editor.write(
            {owner: (rest.before[owner], rest.after[owner]) for owner in rest.after}
        )
        for device, instance in plan.from_achtung.items():
            database.add_device(device, instance)
        on_step("reloading")
        everyone = database.alarm_devices()
        concerned = everyone if document.klass or document.site else document.devices
        is_shared = _SHOWN_OWNERS.keys() & written
        plan.caught_up += reload(client, everyone if is_shared else written, concerned)
    return plan
