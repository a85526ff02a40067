"""A change to one alarm, and what the console has against it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from pyalarm.api import AlarmError, Client, stored_configs
from pyalarm.base.names import split_host
from pyalarm.config import (
    Channel,
    Definition,
    Directory,
    GroupConfig,
    Layers,
    Options,
    Properties,
    Row,
    SiteAlarm,
    load_group,
    read_options,
)
from pyalarm.editing import AlarmRecord, differences, record_in, snapshot_of
from pyalarm.web.logins import Login
from pyalarm.web.machine import bearing_on_machine

OPEN_CHANNELS = (Channel.MAIL, Channel.SMS, Channel.TELEGRAM)
ONLY_PEOPLE = "the console adds only mail addresses, SMS: numbers, TG: chats and aliases"


class Finding(NamedTuple):
    field: str  # none, if it is of the whole alarm
    text: str
    is_warning: bool = False


@dataclass
class Proposal:
    """`layers` are as stored, and `after` is what the device's own properties would become."""

    client: Client
    device: str
    tag: str
    layers: Layers
    after: Properties

    @cached_property
    def records(self) -> tuple[AlarmRecord | None, ...]:
        return tuple(record_in(self.device, p, self.tag) for p in (self.layers.device, self.after))

    @cached_property
    def directories(self) -> tuple[Directory, Directory]:
        before, key = self.client.database.directory(), self.tag.lower()
        after = {other: alarm for other, alarm in before.items() if other != key}
        if record := self.records[1]:
            after[key] = SiteAlarm(record.tag, self.device, record.formula)
        return before, after

    @cached_property
    def configs(self) -> tuple[GroupConfig, GroupConfig]:
        old = load_group(self.device, self.layers, lambda: self.directories[0])
        layers = replace(self.layers, device=self.after)
        return old, load_group(self.device, layers, lambda: self.directories[1], old)

    @cached_property
    def site(self) -> dict[str, GroupConfig]:
        """As it is stored. It takes long to load."""
        return stored_configs(self.client)

    @property
    def dependents(self) -> list[str]:
        """The tags of the alarms that name it."""
        return [
            a.tag for a in self._others if self._is_in(a.text, *(f.text for _, f in a.formulas))
        ]

    @property
    def _others(self) -> Iterator[Definition]:
        alarms = (alarm for config in self.site.values() for alarm in config.alarms.values())
        return (alarm for alarm in alarms if alarm.tag.lower() != self.tag.lower())

    def _is_in(self, *formulas: str) -> bool:
        return bool(
            re.search(rf"(?i)(?<![\w.\-]){re.escape(self.tag)}(?![\w\-])", " ".join(formulas))
        )

    @property
    def definitions(self) -> list[Definition | None]:
        return [config.alarms.get(self.tag.lower()) for config in self.configs]

    def breaches(self, login: Login, restores: bool = False) -> Iterator[Finding]:
        """Those that its device alone shows. Whoever `restores` what they took out adds nothing."""
        old, new = self.definitions
        if old and not login.may_edit(old.options.area):
            yield Finding("", f"{old.tag} is not of your areas: you may {login.right}")
        elif new and not login.may_edit(new.options.area):
            yield Finding("Area", f"choose one of your areas: you may {login.right}")
        if new and not restores:
            yield from self._new_receivers()
            yield from self._new_hosts(old, new)

    def _new_receivers(self) -> Iterator[Finding]:
        book = self.configs[1].rota.book
        old, new = map(_lists_of, self.records)
        known = book.expand(",".join(book.names))
        for items in old.values():
            known = known.join(book.expand(items))
        for field, items in new.items():
            found = book.expand(items)
            yield from (
                Finding(field, cause) for cause in found.errors if cause not in known.errors
            )
            for receiver in found.receivers:
                if receiver.channel not in OPEN_CHANNELS and receiver not in known.receivers:
                    yield Finding(field, f"{receiver} is refused: {ONLY_PEOPLE}")

    def _new_hosts(self, old: Definition | None, new: Definition) -> Iterator[Finding]:
        """A host in a formula is a URL, to which the server would connect."""
        for field, host in _hosts_of(new) - _hosts_of(old):
            alarms = (alarm for config in self.site.values() for alarm in config.alarms.values())
            known = {each for alarm in alarms for _, each in _hosts_of(alarm)}
            if host not in (*known, self.client.database.address.lower()):
                yield Finding(field, f"no alarm reads from {host}, and the console adds no host")

    def reach(self, login: Login) -> str:
        """How it reaches beyond what that login may change, if it does. This takes the site."""
        for other in self._others:
            is_silenced = self._is_in(*(each.formula.text for each in other.suppressors))
            if is_silenced and not login.may_edit(other.options.area):
                return f"it suppresses {other.tag}, which is not of your areas"
        return self._bearing_on_machine()

    def _bearing_on_machine(self) -> str:
        place, configs = (self.device, self.tag.lower()), dict(self.site)
        before = bearing_on_machine(configs, self.directories[0])
        for device in {device for device, _ in before} - {self.device}:  # for their COPY
            layers = self.client.database.layers(device)
            configs[device] = load_group(
                device, layers, lambda: self.directories[1], configs[device]
            )
        after = bearing_on_machine(configs | {self.device: self.configs[1]}, self.directories[1])
        changed = [each for key, each in before.items() if after.get(key) != each]
        changed += [each for key, each in after.items() if key not in before]
        if not (found := before.get(place) or after.get(place) or next(iter(changed), None)):
            return ""
        how = "it" if found.actor.lower() == place[1] else f"{found.actor} depends on it, and"
        return f"{how} runs actions or closes contacts, so only alarmctl or Jive may change it"


def _lists_of(record: AlarmRecord | None) -> dict[str, str]:
    if record is None:
        return {}
    steps = read_options([Row(0, record.tag, record.options)], Options(), []).escalations
    return {"receivers": record.receivers, "Escalate": "\n".join(s.receivers for s in steps)}


def _hosts_of(alarm: Definition | None) -> set[tuple[str, str]]:
    names = [(field, r.name) for field, f in alarm.formulas for r in f.references] if alarm else []
    hosts = ((field, split_host(part.strip())[0]) for field, n in names for part in n.split(","))
    return {(field, host) for field, host in hosts if host}


def vet(
    client: Client, login: Login, restores: bool, owner: str, before: Properties, after: Properties
) -> None:
    """Each write of the console's to an alarm passes here, under the editors' lock."""
    changes = list(differences(snapshot_of(owner, before), snapshot_of(owner, after)))
    if "/" not in owner or len(changes) != 1 or not changes[0].tag:
        raise AlarmError("the console changes one alarm at a time; use alarmctl")
    layers = Layers(before, *client.database.shared_properties())
    proposal = Proposal(client, owner, changes[0].tag, layers, after)
    causes = [finding.text for finding in proposal.breaches(login, restores)]
    if cause := "; ".join(causes) or proposal.reach(login):
        raise AlarmError(f"{proposal.tag} is left as it is: {cause}")
