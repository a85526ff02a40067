"""Where an alarm stands in its device's tables."""

from pyalarm.config import Definition, Properties


class Places:
    def __init__(self, properties: Properties) -> None:
        self._properties = properties
        self._lines: dict[str, dict[str, int]] = {}

    def of(self, alarm: Definition, table: str) -> tuple[str, int]:
        """The property, and the alarm's first line in it or 0."""
        if table not in self._lines:
            rows = reversed(self._properties.rows(table))
            self._lines[table] = {row.tag.lower(): row.line for row in rows}
        return self._properties.table_name(table), self._lines[table].get(alarm.tag.lower(), 0)
