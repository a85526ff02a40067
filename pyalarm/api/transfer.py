"""Between the Tango database and a `Document`: export, and import with its differences."""

import difflib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from pyalarm.api import reconfiguring
from pyalarm.api.checking import check
from pyalarm.api.client import Client
from pyalarm.config.editing import FIELD_TABLES, changed, read_records, set_values, take_lines
from pyalarm.config.files.document import DeviceEntry, Document, Finding
from pyalarm.config.properties import Properties
from pyalarm.config.secrets import mask_login, mask_urls
from pyalarm.config.settings import SETTINGS
from pyalarm.inputs.database import CLASS

_NOT_CONFIGURATION = ("versionnumber", "alarmhandover", "__subdevices")
_CLASS_OWNER, _SITE_OWNER = f"class {CLASS}", "free object PANIC"
_MASKS = {setting.name.lower(): setting.mask for setting in SETTINGS.values()}


def _configuration(properties: Properties) -> Properties:
    return Properties({n: v for n, v in properties.items() if n.lower() not in _NOT_CONFIGURATION})


def export(client: Client) -> Document:
    database = client.database
    with client.errors():
        document = Document({}, *database.shared_properties())
        for device in database.alarm_devices():
            server = database.server_of(device)
            properties = _configuration(database.device_properties(device))
            document.devices[device] = DeviceEntry(server, properties)
    return document


@dataclass
class Import:
    """What importing a document would change."""

    findings: list[Finding]
    new_devices: dict[str, str] = field(default_factory=dict)  # and their servers
    moves: list[tuple[str, str, str]] = field(default_factory=list)  # tag, from, to
    before: dict[str, Properties] = field(default_factory=dict)  # by device or other owner
    after: dict[str, Properties] = field(default_factory=dict)

    @property
    def has_errors(self) -> bool:
        return not all(finding.is_warning for finding in self.findings)

    def differences(self) -> Iterator[tuple[str, str, list[str]]]:
        """Owner, property, and its lines that go (-) and come (+), with secrets masked."""
        for owner, after in self.after.items():
            for name, lines in changed(self.before[owner], after).items():
                old, mask = self.before[owner].get(name, []), _MASKS.get(name.lower(), mask_urls)
                marked = _marked_lines(old, lines)
                yield owner, name, [f"{sign} {mask_login(mask(line))}" for sign, line in marked]


def _marked_lines(old: list[str], new: list[str]) -> list[tuple[str, str]]:
    kept = set(old) & set(new)
    marked = [("-", line) for line in old if line not in kept]
    marked += [("+", line) for line in new if line not in kept]
    return marked or [(d[0], d[1:]) for d in difflib.unified_diff(old[:500], new[:500], n=0)][3:]


def plan_import(client: Client, document: Document, server: str = "") -> Import:
    present = export(client)
    shared = {
        _CLASS_OWNER: (present.klass, document.klass),
        _SITE_OWNER: (present.site, document.site),
    }
    plan = Import([])
    for owner, (old, new) in shared.items():
        plan.before[owner], plan.after[owner] = old, _overlay(old, new)
    for device, entry in document.devices.items():
        plan.before[device] = present.devices.get(device, DeviceEntry()).properties
        plan.after[device] = _merged(plan.before[device], device, entry, document.columns)
        if device not in present.devices:
            _plan_device(client, plan, device, server or entry.server)
    if document.columns is not None:
        _plan_moves(client, plan, present, document)
    with client.errors():
        directory = client.database.directory()
    context = replace(document, klass=plan.after[_CLASS_OWNER], site=plan.after[_SITE_OWNER])
    context.devices = {
        name: replace(entry, properties=_with_settings(entry.properties, plan.after[name]))
        for name, entry in document.devices.items()
    }
    plan.findings += check(context, directory)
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


def _plan_device(client: Client, plan: Import, device: str, server: str) -> None:
    with client.errors():
        is_taken = device in client.database.devices(device) if device else False
    if is_taken:
        plan.findings.append(Finding("it is not a PyAlarm device", "choose another", device=device))
    elif server.count("/") != 1 or not all(server.split("/")):
        fix = "give --server PyAlarm/<instance> to create it"
        plan.findings.append(Finding("the device does not exist", fix, device=device))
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
            plan.moves.append((record.tag, home, record.device))
            plan.before.setdefault(home, present.devices[home].properties)
            take_lines(plan.after.setdefault(home, Properties(plan.before[home])), record.tag)
    running = client.running({device for _, *devices in plan.moves for device in devices})
    for tag, source, target in plan.moves:
        if source in running and target not in running:
            cause = f"{tag} would move here from {source}, and no longer be watched"
            plan.findings.append(Finding(cause, "start this device first", device=target, tag=tag))


def apply_import(
    client: Client, document: Document, server: str, on_step: Callable[[str], None]
) -> Import:
    """Changes nothing if the plan has errors."""
    plan = plan_import(client, document, server)
    if plan.has_errors:
        return plan
    database = client.database
    with client.errors():
        for device, instance in plan.new_devices.items():
            database.add_device(device, instance)
        for tag, source, target in plan.moves:
            on_step(f"moving {tag}")
            reconfiguring.move(client, tag, source, tag, target)
        rest = plan_import(client, document, server) if plan.moves else plan
        changes = {o: c for o in rest.after if (c := changed(rest.before[o], rest.after[o]))}
        for owner, properties in changes.items():
            on_step(f"writing {owner}")
            kind = {_CLASS_OWNER: "Class", _SITE_OWNER: ""}.get(owner, "Device")
            database.write(owner.rpartition(" ")[2], properties, kind)
        on_step("reloading")
        is_shared = changes.keys() & {_CLASS_OWNER, _SITE_OWNER}
        client.reload(database.alarm_devices() if is_shared else changes)
    return plan
