"""What a configuration needs of the host that runs its device, and does not find on this one."""

import shlex
import shutil
from collections.abc import Iterator
from importlib.util import find_spec
from itertools import chain

from pyalarm.base.secrets import reveal
from pyalarm.config import Channel, GroupConfig, Problem, Receiver, parse_actions
from pyalarm.notify import missing_smslib


def host_problems(config: GroupConfig) -> list[Problem]:
    receivers = {r for alarm in config.alarms.values() for r in alarm.all_receivers}
    receivers.update(config.health_receivers)
    return [
        Problem(name, 0, cause, fix, is_warning=True, loses_messages=True)
        for name, cause, fix in sorted(set(_lacking(config, receivers)))
    ]


def _lacking(config: GroupConfig, receivers: set[Receiver]) -> Iterator[tuple[str, str, str]]:
    settings, channels = config.settings, {receiver.channel for receiver in receivers}
    if Channel.MAIL in channels and settings.mail_method == "mail" and not shutil.which("mail"):
        yield (
            "MailMethod",
            "the command mail is not installed",
            "install it, or name an SMTP server",
        )
    gateway = settings.sms_config * (Channel.SMS in channels)
    has_chat = any(r.is_for_apprise and "://" in r.address for r in receivers)
    if (has_chat or "://" in gateway) and not find_spec("apprise"):
        yield "AlarmReceivers", "Apprise is not installed", "install tangods-pyalarm[notify]"
    if ":" in gateway and "://" not in gateway and (cause := missing_smslib()):
        yield "SMSConfig", cause, "put the site's module on the server's PYTHONPATH"
    if config.rota.calendars and not find_spec("recurring_ical_events"):
        yield "OnCall", "no calendar can be read", "install tangods-pyalarm[calendar]"
    texts = [
        *(("OnCall", calendar.address) for calendar in config.rota.calendars),
        ("MailMethod", settings.mail_method * (Channel.MAIL in channels)),
        ("SMSConfig", gateway),
        ("TGConfig", settings.telegram_token * (Channel.TELEGRAM in channels)),
        ("HeartbeatURL", settings.heartbeat_url),
        *(("AlarmReceivers", r.address) for r in receivers if r.channel is not Channel.ACTION),
    ]
    for name, text in texts:
        try:
            reveal(text)
        except LookupError as error:
            yield name, str(error), "set it for the server"
    actions = (parse_actions(r.address) for r in receivers if r.channel is Channel.ACTION)
    for action in chain(*actions):
        if action.kind == "system" and not _is_installed(action.target):
            yield "AllowedActions", f"the program {action.target} is not found", "install it"


def _is_installed(program: str) -> bool:
    try:
        return any(map(shutil.which, [program, *shlex.split(program)[:1]]))
    except ValueError:
        return False
