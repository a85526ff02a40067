"""The table of settings: each one's property name, default, parser and help."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

from pyalarm.base.levels import Priority
from pyalarm.base.secrets import MASK, mask_login, mask_url, mask_urls
from pyalarm.base.text import split_outside, unquote
from pyalarm.config import parsers as p
from pyalarm.config.items import mask_item, mask_lines
from pyalarm.config.parsers import Escalation, Latch

PANIC_VERSION = "9.6.0"
FAIL_AFTER = 3.0  # the least timeout of a read: as long as PANIC waits
_LISTS = (p.lines, p.escalations, p.servers)


@dataclass(frozen=True)
class Setting:
    name: str
    default: str
    parse: Callable[[str], Any]
    help: str
    site_wide: bool = False  # the free property object PANIC is asked first
    mask: Callable[[str], str] = str
    old_name: str = ""
    if_bad: tuple[Any, str] | None = None  # a value, and what it means, where the default harms

    @property
    def is_list(self) -> bool:
        return self.parse in _LISTS

    def show(self, text: str) -> str:
        """One that may hold a secret is hidden whole if it cannot be read."""
        try:
            if text.strip() and self.mask is not str and not self.is_list:
                self.parse(text.strip())
        except ValueError:
            return MASK
        return self.mask(text)

    @property
    def default_value(self) -> Any:
        return self.parse(self.default) if self.default or self.is_list else ""


def _setting(name: str, default: str, parse: Callable[[str], Any], help: str, **more: Any) -> Any:
    setting = Setting(name, default, parse, help, **more)
    return field(default=setting.default_value, metadata={"setting": setting})


def _site(name: str, default: str, parse: Callable[[str], Any], help: str, **more: Any) -> Any:
    return _setting(name, default, parse, help, site_wide=True, **more)


def _hidden(text: str) -> str:
    return MASK if text else ""


def _after(heads: int) -> Callable[[str], str]:
    return partial(mask_lines, heads=heads)


def _of_areas(text: str) -> str:
    lines = (line.partition(":") for line in text.split("\n"))
    return "\n".join(mask_urls(area) + colon + mask_options(rest) for area, colon, rest in lines)


# fmt: off
@dataclass(frozen=True, slots=True)
class Options:
    """Set for the device, and for one alarm in `AlarmConfigurations`."""

    threshold: int = _setting("AlarmThreshold", "3", p.threshold,
        "True cycles that raise an alarm, and false ones that return it. 0 counts as 1.")
    auto_reset: float = _setting("AutoReset", "3600", p.duration,
        "Seconds from recovery to automatic reset; 0 is never.", old_name="AlarmReset")
    alert_on_recovery: frozenset[str] = _setting("AlertOnRecovery", "false", p.recovery_channels,
        "Also tell people of recovery, reset, acknowledgement and disabling: true for mail and "
        "chat; add sms or tg for those.")
    reminder: float = _setting("Reminder", "0", p.duration,
        "Seconds between reminders while raised and unacknowledged; 0 is none.")
    max_messages: int = _setting("MaxMessagesPerAlarm", "0", p.count,
        "Most messages to people for one occurrence; 0 is no limit. Never holds back an ALARM.")
    rethrow_state: bool = _setting("RethrowState", "true", p.boolean,
        "A failed read raises the alarm if its formula names a State.")
    rethrow_attribute: bool = _setting("RethrowAttribute", "false", p.boolean,
        "Any failed read raises the alarm.")
    ignore_exceptions: bool | None = _setting("IgnoreExceptions", "true", p.ignore_exceptions,
        "true: an unreadable input is None. NaN: it is NaN. false: it raises the alarm.")
    latch: Latch = _setting("Latch", "reset", p.latch,
        "What clears an alarm: reset, ack (returned and acknowledged) or none (returned).")
    ack_expiry: float = _setting("AckExpiry", "0", p.duration,
        "Seconds after which an acknowledged alarm that is still raised is unacknowledged and "
        "announced again; 0 is never.")
    each_input: bool = _setting("EachInput", "false", p.boolean,
        "Announce each further input that trips, also while the alarm is unacknowledged.")
    on_delay: float = _setting("OnDelay", "0", p.duration,
        "Seconds that the condition must hold without a break before the alarm is raised.")
    off_delay: float = _setting("OffDelay", "0", p.duration,
        "Seconds that the condition must be false before the alarm returns.")
    end_when: str = _setting("EndWhen", "", str,
        "A formula. A raised alarm counts as true until this is true.")
    suppress_when: str = _setting("SuppressWhen", "", str,
        "A formula. While it is true, the alarm is suppressed.")
    area_suppression: bool = _setting("AreaSuppression", "true", p.boolean,
        "false spares the alarm the SuppressWhen of its areas.")
    track_disabled: bool = _setting("TrackDisabled", "false", p.boolean,
        "A disabled or suppressed alarm goes on showing its status, last value and time.")
    area: str = _setting("Area", "", p.area,
        "The alarm's place in the tree of areas, such as Vacuum/Sector1.")
    guidance: str = _setting("Guidance", "", unquote,
        "Text or a link that tells the operator what to do.")
    escalations: tuple[Escalation, ...] = _setting("Escalate", "", p.escalations,
        "delay:receivers, such as 10m:%ONCALL. Told if the alarm is still unacknowledged then. "
        "May repeat.", mask=_after(1))


@dataclass(frozen=True, slots=True)
class Settings:
    """Set for the device as a whole."""

    period: float = _setting("PollingPeriod", "15", p.period,
        "Seconds per cycle; fractions are allowed.")
    enabled: bool | float | str = _setting("Enabled", "true", p.enabled,
        "false, a number of seconds after start, or a formula. While off, alarms are evaluated "
        "and shown as DSUPR, and nothing is sent.")
    startup_delay: float = _setting("StartupDelay", "0", p.duration,
        "Seconds to wait before the first cycle.")
    read_timeout: float = _setting("EvalTimeout", "500", p.milliseconds,
        "Milliseconds after which a read is late, and holds up no other. It fails after 3 s, or "
        "this if longer.")
    use_events: bool = _setting("UseEvents", "false", p.boolean,
        "Also subscribe to the inputs' change events, and evaluate as soon as one arrives.")
    min_priority: Priority = _setting("MinPriority", "CONTROL", p.priority,
        "Alarms below this priority are acknowledged automatically and go to no receiver.")
    area_receivers: tuple[str, ...] = _setting("AreaReceivers", "", p.lines,
        "Lines of area:receivers, added to every alarm in that area.", mask=_after(1))
    flood_limit: int = _setting("FloodLimit", "10", p.count,
        "Messages that a person gets in ten minutes before the rest become digests; 0 is off.")
    log_file: str = _setting("LogFile", "", str,
        "A file to which a report of each event is appended. $ALARM, $NAME, $DEVICE and $DATE "
        "are filled in.")
    flag_file: str = _setting("FlagFile", "", str,
        "A file that holds 1 while any alarm is active, else 0.")
    html_folder: str = _setting("HtmlFolder", "htmlreports", str,
        "The folder for the reports of the HTML receiver.")
    log_level: str = _setting("LogLevel", "INFO", p.log_level,
        "How much goes to standard error: DEBUG, INFO, WARNING or ERROR. Tango's logging_level "
        "governs its own targets.")
    state_url: str = _setting("StateURL", "", p.state_url,
        "Where state, history and outbox are kept: a sqlite:/// or postgresql:// URL. By default "
        "a SQLite file under $XDG_STATE_HOME/pyalarm.", mask=mask_login)
    history: float = _setting("HistoryDays", "400", p.days,
        "Days for which history is kept.",
        if_bad=(math.inf, "nothing is pruned"))
    serial_servers: tuple[str, ...] = _site("SerialServers", "", p.servers,
        "Servers whose devices share a bus, and so are read one at a time, such as Modbus/*.")
    phone_book: tuple[str, ...] = _site("PhoneBook", "", p.lines,
        "Lines of %NAME:receivers. An alias may name others.", mask=_after(1))
    global_receivers: tuple[str, ...] = _site("GlobalReceivers", "", p.lines,
        "Lines of mask[,!mask]:receivers, added to every alarm whose tag matches.", mask=_after(1))
    area_options: tuple[str, ...] = _site("AreaConfigurations", "", p.lines,
        "Lines of area:Option=value;Option=value, for every alarm in that area.", mask=_of_areas)
    time_zone: str = _site("TimeZone", "", p.time_zone,
        "The zone of schedules, planned windows and messages, such as Europe/Madrid. By default "
        "the host's.")
    schedules: tuple[str, ...] = _site("Schedules", "", p.lines,
        "Lines of NAME:span, such as NIGHT:Mon-Fri 22:00-06:00.")
    on_call: tuple[str, ...] = _site("OnCall", "", p.lines,
        "Lines of %NAME:schedule:receivers. The first in force wins over the PhoneBook.",
        mask=_after(2))
    overrides: tuple[str, ...] = _site("OnCallOverrides", "", p.lines,
        "Lines of %NAME:from..until:receivers, which go before OnCall. Set by alarmctl oncall.",
        mask=_after(2))
    mail_method: str = _site("MailMethod", "mail", p.mail_method,
        "mail (the system command), smtp[:host[:port]], or a smtp, smtp+starttls or smtps URL.",
        mask=mask_login, if_bad=("", "mail waits"))
    mail_dash_r: str = _site("MailDashRoption", "true", str,
        "false gives the mail command its sender with -S from= in place of -r.")
    from_address: str = _site("FromAddress", "", str,
        "The sender of mail and SMS. By default pyalarm at this host.")
    mail_subject: str = _site("MailSubject", "", str,
        "A template for the subject of an alarm's mail. By default $TAG $MESSAGE.")
    sms_config: str = _site("SMSConfig", "", str,
        "An Apprise URL that holds {number}, or user:password for the site's smslib.",
        mask=_hidden)
    sms_max_length: int = _site("SMSMaxLength", "135", p.count,
        "The longest SMS, in characters.")
    sms_max_per_day: int = _site("SMSMaxPerDay", "50", p.count,
        "The most messages that a device sends by SMS in 24 hours, each to any number of phones. "
        "More wait. The ALARMs of each alarm of priority ALARM or ERROR count by themselves.")
    sms_text: str = _site("SMSText", "", str,
        "A template for an alarm's SMS, with keywords such as $TAG, $MESSAGE and $DESCRIPTION.")
    telegram_token: str = _site("TGConfig", "", str,
        "The token of the Telegram bot.", mask=_hidden)
    allowed_actions: tuple[str, ...] = _site("AllowedActions", "", p.lines,
        "The programs that system actions may run, one per line.")
    forbidden_actions: tuple[str, ...] = _site("ForbiddenActions", "", p.lines,
        "Patterns that a system action's command line must not contain.")
    wiki_link: str = _site("AlarmWikiLink", "", str,
        "A link added to every report. {%ALARM%} stands for the tag.")
    console_url: str = _site("ConsoleURL", "", p.web_address,
        "The console's address, as receivers reach it. Messages then link to their alarm.")
    health_receivers: tuple[str, ...] = _site("HealthReceivers", "", p.lines,
        "Who hears when the alarm system itself is in trouble. By default the alarms' own people.",
        mask=mask_lines)
    health_delay: float = _site("HealthDelay", "5m", p.duration,
        "How long a cause must last before it is told.")
    heartbeat_url: str = _site("HeartbeatURL", "", p.web_address_or_secret,
        "Requested once a minute while the server works. {server} stands for its instance.",
        mask=mask_url)

    @property
    def age_limit(self) -> float:
        """An input is stale after this long without a fresh reading."""
        return 2 * self.period + 4 * max(self.read_timeout, FAIL_AFTER)

    @property
    def zone(self) -> ZoneInfo | None:
        return ZoneInfo(self.time_zone) if self.time_zone else None
# fmt: on


# By the name of the field that holds the value.
OPTIONS: dict[str, Setting] = {f.name: f.metadata["setting"] for f in fields(Options)}
SETTINGS: dict[str, Setting] = {f.name: f.metadata["setting"] for f in fields(Settings)}

TABLES = {
    "AlarmList": "Lines of TAG:formula.",
    "AlarmDescriptions": "Lines of TAG:text. $TAG is the tag and $NAME the device.",
    "AlarmSeverities": "Lines of TAG:priority: CONTROL, DEBUG, INFO, WARNING, ALARM or ERROR.",
    "AlarmReceivers": "Lines of TAG:receivers, such as ops@example.org,SMS:+34600000000,%ONCALL.",
    "AlarmConfigurations": "Lines of TAG:Option=value;Option=value, such as Latch=ack;OnDelay=5.",
}
_NO_EFFECT = "Accepted for PANIC's sake; it has no effect."
OTHER_PROPERTIES = {
    "AlarmsList": "The old name of AlarmList.",
    "AlarmReset": "The old name of AutoReset.",
    "AlarmHandover": "Written by alarmctl move: the state of alarms on their way to this device.",
    "VersionNumber": "Written by the server: the version of PANIC whose interface it serves.",
    **dict.fromkeys(("UseProcess", "UseSnap", "CreateNewContexts", "UseTaurus"), _NO_EFFECT),
}
# Our own records. dsconfig leaves names alone that begin with _.
OWN_RECORDS = ("_AlarmJournal", "_AlarmProcesses", "_AlarmDisablings", "_AlarmSiteFile")
JOURNAL_TOKEN, LATEST_PROCESSES, DISABLINGS_COPY, SITE_FILE = OWN_RECORDS
# Achtung's devices are of class PyAlarm too. Only they have these.
ACHTUNG_PROPERTIES = (
    *("Actions", "HttpConsumers", "Variables", "ReportLogfile", "ReportLogfileTemplate"),
    *("ReportLogfileMaxBytes", "ReportLogfileBackupCount", "ReportExtras", "ReportExtras2"),
    *("ResetRetries", "PropertySeparator", "AttributeSeparator", "UseNewEvaluator"),
)
PROPERTY_NAMES = (
    *TABLES,
    *(setting.name for setting in (OPTIONS | SETTINGS).values()),
    *OTHER_PROPERTIES,
)

# No alarm's attribute can take one of these names.
RESERVED_ATTRIBUTES = frozenset(
    """state status acknowledgedalarms activealarms alarmconfiguration alarmevent alarmlist
    alarmreceivers alarmsummary areasummary cycletime disabledalarms failedalarms lastalarm
    lastupdate memusage pastalarms pendingmessages phonebook sentemails sentsms
    versionnumber""".split()  # noqa: SIM905
)
# With those that give way to an alarm of their name.
FIXED_ATTRIBUTES = RESERVED_ATTRIBUTES | {"blindalarms", "undeliveredmessages", "oldestmessageage"}
OPTION_FIELDS = {
    name.lower(): field
    for field, setting in OPTIONS.items()
    for name in (setting.name, setting.old_name)
    if name
}


def mask_options(text: str) -> str:
    """Of an alarm. An option that is not known may be the rest of an escalation's URL."""
    items = split_outside(text, ";\n")
    shown = [mask_option(item, text) for item in items]
    return text if shown == items else ";".join(shown)


def mask_option(item: str, among: str) -> str:
    name, equals, value = item.partition("=")
    if equals and (field := OPTION_FIELDS.get(option_name(item))):
        return name + equals + OPTIONS[field].mask(value)
    if re.search(r"(?i)escalate[^;]*/", among):
        return MASK
    return mask_item(name.strip()) + equals + (value if ":" not in value else MASK)


def option_name(item: str) -> str:
    return item.partition("=")[0].strip().lower()
