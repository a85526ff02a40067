"""Device properties in, alarm definitions and problems out."""

from pyalarm.config.actions import Argument, parse_actions
from pyalarm.config.audiences import Audiences, is_within, split_global
from pyalarm.config.definitions import (
    MAX_ALARMS,
    Definition,
    Directory,
    GroupConfig,
    SiteAlarm,
    Suppressor,
)
from pyalarm.config.items import mask_item, mask_lines, split_items
from pyalarm.config.loader import load_group
from pyalarm.config.on_call import (
    CALENDAR_AHEAD,
    CALENDAR_BACK,
    Calendar,
    RotaLine,
    Shift,
    read_lines,
)
from pyalarm.config.options import (
    SettingsReader,
    option_item,
    options_by_name,
    read_options,
    with_options,
)
from pyalarm.config.parsers import (
    Latch,
    boolean,
    duration,
    enabled,
    escalations,
    milliseconds,
    one_of,
    period,
)
from pyalarm.config.problems import Problem
from pyalarm.config.properties import Layers, Properties, Row, parse_rows, without_comments
from pyalarm.config.receivers import PAGERS, Channel, Duty, PhoneBook, Receiver
from pyalarm.config.rota import Rota, Shifts
from pyalarm.config.settings import (
    ACHTUNG_PROPERTIES,
    DISABLINGS_COPY,
    FAIL_AFTER,
    FIXED_ATTRIBUTES,
    JOURNAL_TOKEN,
    LATEST_PROCESSES,
    OPTIONS,
    OTHER_PROPERTIES,
    OWN_RECORDS,
    PANIC_VERSION,
    PROPERTY_NAMES,
    RESERVED_ATTRIBUTES,
    SETTINGS,
    SITE_FILE,
    TABLES,
    Options,
    Setting,
    Settings,
    mask_options,
)

__all__ = [
    "ACHTUNG_PROPERTIES", "CALENDAR_AHEAD", "CALENDAR_BACK", "DISABLINGS_COPY", "FAIL_AFTER",
    "FIXED_ATTRIBUTES", "JOURNAL_TOKEN", "LATEST_PROCESSES", "MAX_ALARMS", "OPTIONS",
    "OTHER_PROPERTIES", "OWN_RECORDS", "PAGERS", "PANIC_VERSION", "PROPERTY_NAMES",
    "RESERVED_ATTRIBUTES", "SETTINGS", "SITE_FILE", "TABLES", "Argument", "Audiences", "Calendar",
    "Channel", "Definition", "Directory", "Duty", "GroupConfig", "Latch", "Layers", "Options",
    "PhoneBook", "Problem", "Properties", "Receiver", "Rota", "RotaLine", "Row", "Setting",
    "Settings", "SettingsReader", "Shift", "Shifts", "SiteAlarm", "Suppressor", "boolean",
    "duration", "enabled", "escalations", "is_within", "load_group", "mask_item", "mask_lines",
    "mask_options", "milliseconds", "one_of", "option_item", "options_by_name", "parse_actions",
    "parse_rows", "period", "read_lines", "read_options", "split_global", "split_items",
    "with_options", "without_comments",
]  # fmt: skip
