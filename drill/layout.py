"""Which alarms the site has, on which devices, and over which inputs."""

import json
import random
from collections import defaultdict
from typing import NamedTuple

from drill.record import SHIFTS, Subject

SERVERS = ("steady", "local", "other", "paired")  # `paired` is on PostgreSQL, with a standby
UNATTENDED = "other"  # has no HealthReceivers, so its alarms' webhook must hear of trouble
DIGESTING = "steady"  # its people get digests in a flood
PLANTS = ("north", "south")
LOOSE, TIGHT = "{input} > 500", "{input} > 5"
_PER_SOURCE = 50


class Kind(NamedTuple):
    formula: str
    shape: str = "number"
    options: str = ""


KINDS = {
    "plain": Kind("{input} > 5"),
    "relapsing": Kind("{input} > 5", options="AutoReset=0"),
    "parent": Kind("{input} > 5", options="Latch=none"),
    "limits": Kind("LIMITS({input}, hi=5, deadband=1, hi_contact='{source}/lamp_{tag}')"),
    "link": Kind("LINK({input})", "quality", "Latch=ack"),
    "worst": Kind("WORST(LIMITS({input}, hi=5), idle='OK')", options="Latch=ack"),
    "find": Kind("any(x > 5 for x in FIND({input}*))", options="EachInput=true"),
    "delta": Kind("{input} > 5 or {input}.delta > 100", options="Latch=ack"),
    "array": Kind("max({input}) > 5", "array"),
    "enum": Kind("{input} == 'Trip'", "enum", "Latch=ack"),
    "text": Kind("{input} == 'Arrêté'", "text", "Latch=none"),
    "state": Kind("{input} == FAULT", "state", "RethrowState=false"),
    "delayed": Kind("{input} > 5", options="OnDelay=1;OffDelay=1;EndWhen={input} < 1;Latch=ack"),
    "guarded": Kind("{input} > 5", options="SuppressWhen=not {input} < 100"),
    "escalating": Kind("{input} > 5", options="Escalate=2:%MANAGER;Reminder=30"),
    "edited": Kind(LOOSE),
    "on_call": Kind("{input} > 5", options="Latch=none"),
    "nomad": Kind("{input} > 5", options="Latch=ack"),  # it is renamed, and moved
    "child": Kind("{parent}", options="Latch=none"),
    "group": Kind("GROUP({parent}; x > 0)", options="Latch=none"),
}


_NEED_OPTIONS = ("state", "delayed", "guarded", "escalating", "child", "group")


class Alarm(NamedTuple):
    subject: Subject
    kind: str
    device: str
    number: int  # of its input, or of its parent's
    input: str

    @property
    def tag(self) -> str:
        return self.subject.tag

    @property
    def tells_of_acks(self) -> bool:
        return "Latch=ack" in KINDS[self.kind].options and self.subject.hears_ends


class Layout:
    """If it `is_bare`, no alarm has an option, and no device a setting that it can do without."""

    def __init__(self, alarms: int, devices: int, dice: random.Random, is_bare: bool) -> None:
        self.is_bare = is_bare
        self.servers = {f"dr/alarms/{n:02}": SERVERS[n % len(SERVERS)] for n in range(devices)}
        self.alarms: list[Alarm] = []
        self.sources: dict[str, dict] = defaultdict(lambda: {"Inputs": {}, "Contacts": []})
        self.tables: dict[str, dict[str, list[str]]] = {d: defaultdict(list) for d in self.servers}
        kinds = [name for name in KINDS if not (is_bare and name in _NEED_OPTIONS)]
        names = list(self.servers)
        for number in range(alarms):
            # Each device gets a parent, which the drill also uses to see that its cycle runs.
            is_first = number < devices
            kind = "parent" if is_first else kinds[number % len(kinds)]
            parent = dice.choice(self.alarms[:devices]) if "parent" in KINDS[kind].formula else None
            self._add(number, kind, names[number] if is_first else dice.choice(names), parent)
        for properties in self.sources.values():
            properties["Inputs"] = json.dumps(properties["Inputs"])

    def _add(self, number: int, name: str, device: str, parent: Alarm | None) -> None:
        kind, tag = KINDS[name], f"{name.upper()}_{number:04}"
        source = parent.subject.source if parent else f"dr/plant/{number // _PER_SOURCE:02}"
        words = {"tag": tag, "source": source, "input": f"{source}/in{number:04}"}
        words["parent"] = parent.tag if parent else ""
        receivers = {"webhook": "%HOOK", "action": f"ACTION(alarm:command,{source}/Act,$TAG)"}
        if name == "on_call":
            receivers = {"webhook": "%HOOK", **dict.fromkeys(SHIFTS, "%SHIFT")}
        elif name != "relapsing" and self.servers[device] != UNATTENDED:
            is_digested = self.servers[device] == DIGESTING or self.is_bare
            # Reminders would keep a digest waiting for ever, and the round could not end.
            if number % 3 == 0 and not (is_digested and name == "escalating"):
                receivers["mail"] = f"shift{number % 2}@example.org"
            if number % 11 == 0 and not is_digested:  # a digest by SMS names only a few
                receivers["sms"] = "SMS:+12025550100"
        heard = (
            *receivers,
            *["contact"] * (name == "limits"),
            *["manager"] * (name == "escalating"),
        )
        behind = parent.subject.server if parent else ""
        subject = Subject(
            tag, self.servers[device], source, heard, behind, name == "link", not self.is_bare
        )
        self.alarms.append(
            Alarm(subject, name, device, parent.number if parent else number, words["input"])
        )
        if not parent:
            self.sources[source]["Inputs"][f"in{number:04}"] = number, kind.shape
        self.sources[source]["Contacts"] += [tag] * (name == "limits")
        tables = self.tables[device]
        tables["AlarmList"].append(f"{tag}:{kind.formula.format(**words)}")
        tables["AlarmReceivers"].append(f"{tag}:{','.join(receivers.values())}")
        tables["AlarmConfigurations"] += [f"{tag}:{kind.options.format(**words)}"] * bool(
            kind.options and not self.is_bare
        )
