"""The checks that only a live site allows."""

import re
from collections.abc import Iterable
from dataclasses import replace

from pyalarm import checks
from pyalarm.api.checking import check
from pyalarm.api.client import Client
from pyalarm.api.editing import outdated
from pyalarm.api.health import of_devices
from pyalarm.api.reconfiguring import interrupted_moves
from pyalarm.config.editing import read_value
from pyalarm.config.files.document import DeviceEntry, Document, Finding
from pyalarm.config.loader import load_group


def of_running_site(client: Client) -> list[Finding]:
    devices, found = client.database.alarm_devices(), []
    for device in outdated(client, devices):
        cause = "it runs other than what is stored"
        found.append(
            Finding(cause, "repeat the command that was cut short, or run Init", device=device)
        )
    for tag, source, new_tag, target in interrupted_moves(client):
        words = [f"edit {tag} --rename {new_tag}"] * (tag != new_tag)
        words += [f"move {tag} {target}"] * (source != target)
        fix = f"repeat alarmctl {' and '.join(words)}"
        found.append(
            Finding(f"a move or rename of {tag} is unfinished", fix, device=source, tag=tag)
        )
    return found + of_hosts(client, devices)


def of_hosts(client: Client, devices: Iterable[str]) -> list[Finding]:
    """A running device tells what its own host lacks. For the others, this host must stand in."""
    devices = list(devices)
    servers = of_devices(client, client.running(devices))
    told = {d["device"].lower(): d.get("host_problems") for s in servers for d in s["devices"]}
    found = []
    for device in devices:
        if (problems := told.get(device)) is None:
            config = load_group(device, client.database.sources(device))
            problems = [
                {"property": p.property, "cause": f"on this host, {p.cause}", "fix": p.fix}
                for p in checks.host_problems(config)
            ]
        found += [
            Finding(p["cause"], p["fix"], True, 0, device, p["property"], "", device in told)
            for p in problems
        ]
    return found


def warnings_on(client: Client, device: str, tag: str) -> list[Finding]:
    """Of an alarm that has just been written. Its inputs are read."""
    database = client.database
    with client.errors():
        sources = database.sources(device)
        document = Document({device: DeviceEntry("", sources.device)}, sources.klass, sources.site)
        findings = check(document, database.directory(), database, {tag.lower()})
        own = read_value(sources.device, "AlarmReceivers", tag)
        aliases = re.findall(r"%[\w.\-]+", own.upper())
        findings = [
            finding
            for finding in findings
            if finding.tag.lower() == tag.lower()
            or (not finding.tag and any(alias in finding.message.upper() for alias in aliases))
        ]
        findings += of_hosts(client, [device]) if own else []
    return [replace(finding, is_warning=True) for finding in findings]
