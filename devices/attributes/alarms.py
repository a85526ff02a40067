"""Keeps one boolean attribute for each alarm."""

import contextlib
import logging
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import product
from typing import Any

import tango

from pyalarm.base.text import key_of
from pyalarm.config import FIXED_ATTRIBUTES, RESERVED_ATTRIBUTES, GroupConfig
from pyalarm.tangodb import Database
from pyalarm.wire import as_utf8, cause_of, from_wire, has_reason, is_unreachable

from ..workarounds.admin import admin_proxy
from .descriptions import Descriptions
from .health import is_present
from .polling import AttributePolling

VALUE_EVENTS = (tango.EventType.CHANGE_EVENT, tango.EventType.ARCHIVE_EVENT)
_ALL_EVENTS = (*VALUE_EVENTS, tango.EventType.ATTR_CONF_EVENT)
_RESTART_TIME = 2.0  # ample for Tango to hand subscribers to a device that it has built
_subscribed: dict[str, set[str]] = {}  # by device, for the object that a restart puts in its place
# In the list that devices share, two spellings of one name can hang a device that is restarted.
_spellings: dict[str, str] = {}


def has_subscriber(device: Any, name: str, events: Iterable[Any] = _ALL_EVENTS) -> bool:
    return any(device.is_there_subscriber(name, event) for event in events)


class AlarmAttributes:
    def __init__(self, device: Any, database: Database, log: logging.Logger) -> None:
        self.present: dict[str, tuple[str, str]] = {}  # name and description, by lower-case name
        self._device = device
        self._name: str = device.get_name().lower()
        self._log = log
        self._descriptions = Descriptions(self._name, database)
        self._config: GroupConfig | None = None
        self._to_remove: list[str] = []
        self._to_add: list[tuple[str, str]] = []  # the last one first
        self._needed_at_once: set[str] = set()
        self._redescribed: set[str] = set()  # a reset in Jive gives them Tango's outdated default
        self._left_over: set[str] = set()  # of removed alarms; a restart fails without them
        self._left_over_until = 0.0
        self._polling = AttributePolling(self._name, database, log)
        self._to_poll: list[str] = []
        self._to_unpoll: list[str] = []
        self._unpolled: set[str] = set()
        self._had_subscribers: set[str] = set()  # when they were removed
        self._to_resubscribe: list[str] = []

    def plan(self, config: GroupConfig) -> bool:
        """Whether there is anything for `catch_up` to do."""
        if config is not self._config:
            self._plan(config)
        if self._left_over:
            if not self._left_over_until:
                self._left_over_until = time.monotonic() + _RESTART_TIME
            elif time.monotonic() > self._left_over_until:
                self._to_remove += [n for n in self._left_over if n.lower() not in self.present]
                self._left_over.clear()
        return bool(self._to_add or self._to_remove or self._needed_at_once)

    @property
    def count_to_add(self) -> int:
        return len(self._to_add)

    @property
    def has_more_to_do(self) -> bool:
        return bool(self._left_over or self._to_poll or self._to_unpoll or self._to_resubscribe)

    def catch_up(self, has_room: Callable[[], bool]) -> None:
        """Each attribute takes Tango about a millisecond, so thousands are done in slices.

        Call it with the class lock held.
        """
        for name in self._left_over if self._needed_at_once else ():
            self._add(name, name)
        while self._to_add and self._to_add[-1][0].lower() in self._needed_at_once:
            self._add_next()
        self._needed_at_once.clear()
        while self._to_remove and has_room():
            self._remove_next()
        while self._to_add and has_room():
            self._add_next()

    def adjust_polling(self) -> None:
        """Call it without the monitor: Tango waits for the polling thread, which needs that."""
        while self._to_unpoll:
            name = self._to_unpoll.pop()
            if name.lower() not in self.present:
                self._polling.stop(name)
                self._unpolled.add(name)
                self._to_remove.append(name)
        while self._to_poll:
            if (key := self._to_poll.pop()) in self.present:
                self._polling.resume(key)

    def resubscribe(self) -> list[str]:
        """For attributes that are back, which it returns. Call it without the monitor.

        Tango has forgotten their subscribers, who still listen but tell it so only every 200 s.
        """
        names = [name for name in self._to_resubscribe if name in self.present]
        for name, event in product(names, ("idl5_change", "idl5_archive")):
            with self._tolerating(name):
                request = [self._name, name, "subscribe", event, "5"]
                admin_proxy().command_inout("ZmqEventSubscriptionChange", request)
        self._to_resubscribe.clear()
        return names

    def note_subscribers(self) -> None:
        """If the device is about to be replaced. An `Init` keeps them."""
        if tango.Util.instance().is_device_restarting(self._name):
            _subscribed[self._name] = {n for n in self._names if has_subscriber(self._device, n)}

    def presume_subscribers(self) -> None:
        """Unless they are noted, as they are not of a device that is replaced during an `Init`."""
        _subscribed.setdefault(self._name, self._names)

    @property
    def _names(self) -> set[str]:
        return {name for name, _ in self.present.values()} | self._left_over

    def _plan(self, config: GroupConfig) -> None:
        self._polling.load()
        wanted = {entry[0].lower(): entry for entry in self._descriptions.of(config).items()}
        names = [name for name, _ in self.present.values()] + self._to_remove
        if self._config is None:
            # Tango gives a new device the dynamic attributes of all others of its class.
            names = [a.get_name() for a in self._device.get_device_attr().get_attribute_list()]
            # Once a device is built, Tango drops the polling and subscribers of what it lacks.
            subscribed = _subscribed.pop(self._name, set())
            self._needed_at_once = self._polling.periods.keys() | {
                name.lower() for name in subscribed
            }
            self._left_over = {name for name in subscribed if name.lower() not in wanted}
            names = [name for name in names if name not in self._left_over]
            names = [
                n
                for n in names
                if not (n.lower() in FIXED_ATTRIBUTES and is_present(self._device, n))
            ]
        self._config = config
        self._to_remove = sorted(
            {n for n in names if n.lower() not in wanted and n.lower() not in RESERVED_ATTRIBUTES}
        )
        self._to_add = [
            entry
            for key, entry in reversed(wanted.items())
            if key not in self.present
            or self.present[key][1] != entry[1]
            or key in self._redescribed
        ]
        self._to_add.sort(key=lambda entry: self._urgency(entry[0].lower()))

    def _urgency(self, key: str) -> tuple[bool, bool]:
        """New descriptions come last: amid the additions they would be a pause (see `slices`)."""
        return key in self._needed_at_once, key not in self.present

    def _remove_next(self) -> None:
        name = self._to_remove[-1]
        self.present.pop(name.lower(), None)
        if self._device.is_attribute_polled(name) and name not in self._unpolled:
            self._to_unpoll.append(name)
        else:
            with self._tolerating(name):
                if has_subscriber(self._device, name):
                    self._had_subscribers.add(name.lower())
                self._device.remove_attribute(name, False, False)  # its properties stay stored
            self._unpolled.discard(name)
        self._to_remove.pop()

    def _add_next(self) -> None:
        name, description = entry = self._to_add[-1]
        key = key_of(name)
        with self._tolerating(name):
            if key not in self.present:
                self._add(name, self._descriptions.given[key])
                self.present[key] = entry
                if key in self._polling.periods and key not in self._needed_at_once:
                    self._to_poll.append(key)
                if key in self._had_subscribers:
                    self._had_subscribers.remove(key)
                    self._to_resubscribe.append(key)
            self._describe(name, description)
            self.present[key] = entry
        self._to_add.pop()

    @contextlib.contextmanager
    def _tolerating(self, name: str) -> Iterator[None]:
        """An attribute with a bad property holds up no other. A lost database is waited for."""
        try:
            yield
        except tango.DevFailed as error:
            if is_unreachable(error) or has_reason(error, "API_CommandTimedOut", "DB_SQLError"):
                raise
            self._log.warning("the attribute %s: %s", name, cause_of(error))

    def _add(self, name: str, description: str) -> None:
        name = _spellings.setdefault(key_of(name), name)
        attribute = tango.Attr(name, tango.DevBoolean, tango.AttrWriteType.READ)
        defaults = tango.UserDefaultAttrProp()
        defaults.set_label(name)
        defaults.set_description(description)
        attribute.set_default_properties(defaults)
        attribute.set_change_event(True, False)
        attribute.set_archive_event(True, False)
        # `add_attribute` would wrap the method anew for each, at a kilobyte that is never freed.
        self._device._add_attribute(attribute, "read_alarm", "", "")

    def _describe(self, name: str, description: str) -> None:
        """A default cannot be changed, and the devices of a server share it."""
        attribute = self._device.get_device_attr().get_attr_by_name(name)
        with contextlib.suppress(UnicodeDecodeError):  # one of its properties is in Latin-1
            if attribute.get_properties().description == description:
                return
        [config] = self._device.get_attribute_config([name])  # PyTango leaks 600 bytes in this
        if from_wire(config.description) != description and not self._descriptions.is_set(name):
            config.description = as_utf8(description)
            self._device.set_attribute_config([config])
            self._redescribed.add(name.lower())
            # Tango has stored it, where it would pass for one that somebody set.
            self._descriptions.delete_copy(name)
