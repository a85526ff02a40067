"""The client side: `AlarmAPI`, and the tools that `alarmctl` and the web console build on it."""

from pyalarm.api.adopting import adopt_states, hand_back
from pyalarm.api.alarm import Alarm, login_name, record_of
from pyalarm.api.alarm_api import AlarmAPI, client_of, missing_history, site_zone
from pyalarm.api.backups import (
    Return,
    history_pages,
    plan_restore,
    plan_returns,
    restore_definitions,
    restore_states,
    take_backup,
)
from pyalarm.api.buttons import listen_to_buttons
from pyalarm.api.changes import site_changes, undo_change
from pyalarm.api.checking import (
    attribute_names,
    calendars_of,
    check_document,
    in_order,
    load_document,
)
from pyalarm.api.client import OUT_OF_SERVICE, AlarmError, Client
from pyalarm.api.delivery import site_outbox, try_receivers
from pyalarm.api.health import of_devices, site_health
from pyalarm.api.history import HistorySearch, Wanted, by_any_tag, message_text
from pyalarm.api.journals import move_journal
from pyalarm.api.live import LiveView, Mirror
from pyalarm.api.on_call import cancel_overrides, override_on_call, who_is_on_call
from pyalarm.api.operating import (
    Order,
    Verb,
    cancel_disabling,
    disablings,
    failing_journals,
    operate,
    retire_members,
    states_of,
    zone_of,
)
from pyalarm.api.owning import file_of, large_removals
from pyalarm.api.reconfiguring import check_tag, interrupted_moves
from pyalarm.api.settings import (
    lines_to_extend,
    read_settings,
    setting_named,
    stored_properties,
    write_settings,
)
from pyalarm.api.site_checks import check_running_site, findings_on, of_hosts, warnings_on
from pyalarm.api.stored import config_of, stored_configs
from pyalarm.api.transfer import Import, apply_import, drift, export_site, plan_import
from pyalarm.api.turns import editing, outdated
from pyalarm.api.uses import uses_of

__all__ = [
    "OUT_OF_SERVICE", "Alarm", "AlarmAPI", "AlarmError", "Client", "HistorySearch", "Import",
    "LiveView", "Mirror", "Order", "Return", "Verb", "Wanted", "adopt_states", "apply_import",
    "attribute_names", "by_any_tag", "calendars_of", "cancel_disabling", "cancel_overrides",
    "check_document", "check_running_site", "check_tag", "client_of", "config_of", "disablings",
    "drift", "editing", "export_site", "failing_journals", "file_of", "findings_on", "hand_back",
    "history_pages", "in_order", "interrupted_moves", "large_removals", "lines_to_extend",
    "listen_to_buttons", "load_document", "login_name", "message_text", "missing_history",
    "move_journal", "of_devices", "of_hosts", "operate", "outdated", "override_on_call",
    "plan_import", "plan_restore", "plan_returns", "read_settings", "record_of",
    "restore_definitions", "restore_states", "retire_members", "setting_named", "site_changes",
    "site_health", "site_outbox", "site_zone", "states_of", "stored_configs", "stored_properties",
    "take_backup", "try_receivers", "undo_change", "uses_of", "warnings_on", "who_is_on_call",
    "write_settings", "zone_of",
]  # fmt: skip
