"""The checks that only a live site allows."""

import re
from collections.abc import Iterable
from dataclasses import replace

from pyalarm.api.checking import check_document
from pyalarm.api.client import Client
from pyalarm.api.health import of_devices
from pyalarm.api.reconfiguring import interrupted_moves
from pyalarm.api.turns import outdated
from pyalarm.checks import host_problems
from pyalarm.config import Layers, load_group
from pyalarm.editing import read_value
from pyalarm.files import DeviceEntry, Document, FileProblem


def check_running_site(client: Client) -> list[FileProblem]:
    devices, found = client.database.alarm_devices(), []
    for device in outdated(client, devices):
        cause = "it runs other than what is stored"
        found.append(FileProblem(cause, "run its Init", device=device))
    for tag, source, new_tag, target in interrupted_moves(client):
        words = [f"edit {tag} --rename {new_tag}"] * (tag != new_tag)
        words += [f"move {tag} {target}"] * (source != target)
        fix = f"repeat alarmctl {' and '.join(words)}"
        found.append(
            FileProblem(f"a move or rename of {tag} is unfinished", fix, device=source, tag=tag)
        )
    return found + of_hosts(client, devices)


def of_hosts(client: Client, devices: Iterable[str]) -> list[FileProblem]:
    """A running device tells what its own host lacks. For the others, this host must stand in."""
    devices = list(devices)
    servers = of_devices(client, client.running(devices))
    told = {d["device"].lower(): d["host_problems"] for s in servers for d in s["devices"]}
    found = []
    for device in devices:
        if (problems := told.get(device)) is None:
            config = load_group(device, client.database.layers(device))
            problems = [
                {"property": p.property, "cause": f"on this host, {p.cause}", "fix": p.fix}
                for p in host_problems(config)
            ]
        found += [
            FileProblem(p["cause"], p["fix"], True, 0, device, p["property"], "", device in told)
            for p in problems
        ]
    return found


def findings_on(
    client: Client, device: str, layers: Layers, tag: str, with_rota: bool = True
) -> list[FileProblem]:
    """Of one alarm of those properties, and of the aliases that it names. Its inputs are read."""
    database = client.database
    document = Document({device: DeviceEntry("", layers.device)}, layers.klass, layers.site)
    findings = check_document(document, database.directory(), database, {tag.lower()}, with_rota)
    aliases = re.findall(r"%[\w.\-]+", read_value(layers.device, "AlarmReceivers", tag).upper())
    return [
        finding
        for finding in findings
        if finding.tag.lower() == tag.lower()
        or (not finding.tag and any(alias in finding.message.upper() for alias in aliases))
    ]


def warnings_on(client: Client, device: str, tag: str) -> list[FileProblem]:
    """Of an alarm that has just been written."""
    with client.errors():
        findings = findings_on(client, device, layers := client.database.layers(device), tag)
        if read_value(layers.device, "AlarmReceivers", tag):
            findings += of_hosts(client, [device])
    return [replace(finding, is_warning=True) for finding in findings]
