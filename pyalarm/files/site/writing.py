"""From properties to a site file."""

from typing import Any, ClassVar

import yaml

from pyalarm.editing import read_records
from pyalarm.files.document import Document
from pyalarm.files.site import keys
from pyalarm.files.site.forms import alarm_in_file, filled, settings_in


class _Dumper(yaml.SafeDumper):
    """All is read as text, so only what would read as nothing needs quotes."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {  # type: ignore[misc]
        start: [pair for pair in pairs if pair[0].endswith((":null", ":merge"))]
        for start, pairs in yaml.SafeDumper.yaml_implicit_resolvers.items()
    }

    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        super().increase_indent(flow, False)


def write_site(document: Document) -> bytes:
    devices = {
        name: filled(
            server=entry.server,
            settings=settings_in(entry.properties, keys.FILE_SETTINGS),
            alarms=[alarm_in_file(record) for record in read_records(name, entry.properties)],
        )
        for name, entry in document.devices.items()
    }
    shared = {"site": settings_in(document.site, keys.SITE_SETTINGS)}
    shared["class"] = settings_in(document.klass, keys.FILE_SETTINGS)
    content = filled(**shared, devices=devices)
    return yaml.dump(
        content, None, _Dumper, sort_keys=False, allow_unicode=True, width=2**16
    ).encode()
