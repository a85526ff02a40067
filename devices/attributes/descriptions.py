"""An alarm attribute's description: the one set in Jive, or else the alarm's own."""

import contextlib
from itertools import chain

import tango

from pyalarm.base.text import key_of, one_line, shorten
from pyalarm.config import GroupConfig, parse_rows
from pyalarm.tangodb import Database
from pyalarm.wire import to_wire


def _as_description(text: str) -> str:
    return to_wire(shorten(one_line(text), 255))


class Descriptions:
    def __init__(self, device: str, database: Database) -> None:
        self.given: dict[str, str] = {}  # the alarms' own, by lower-case attribute
        self._device = device
        self._database = database
        self._set: dict[str, str] = {}

    def is_set(self, attribute: str) -> bool:
        return attribute.lower() in self._set

    def of(self, config: GroupConfig) -> dict[str, str]:
        """By attribute. Deletes stored copies of the alarms' own, which would hide later edits.

        A client that saves a whole configuration stores such copies.
        """
        alarms = {key_of(a.attribute): a for a in config.alarms.values() if a.attribute}
        given = {k: _as_description(a.description or a.text or a.tag) for k, a in alarms.items()}
        on_device, on_class = self._database.attribute_descriptions(self._device, list(given))
        copies = {k for k, text in on_device.items() if text in (given[k], self.given.get(k))}
        if not self.given and on_device.keys() - copies:
            former = self._former()
            copies |= {
                k for k, text in on_device.items() if (alarms[k].tag.lower(), text) in former
            }
        for key in copies:
            self.delete_copy(key)
        self.given = given
        self._set = on_class | {key: text for key, text in on_device.items() if key not in copies}
        return {str(a.attribute): self._set.get(key, given[key]) for key, a in alarms.items()}

    def delete_copy(self, attribute: str) -> None:
        self._database.delete_attribute_description(self._device, attribute)

    def _former(self) -> set[tuple[str, str]]:
        """Tags and their earlier descriptions, in case of an edit while the server was stopped."""
        former: set[tuple[str, str]] = set()
        for table in ("AlarmDescriptions", "AlarmList"):
            with contextlib.suppress(tango.DevFailed):  # a history may be too long to fetch
                lines = list(chain(*self._database.versions(self._device, table)))
                rows = parse_rows(lines, keep_comments=table == "AlarmDescriptions")
                former |= {(row.tag.lower(), _as_description(row.value or "")) for row in rows}
        return former
