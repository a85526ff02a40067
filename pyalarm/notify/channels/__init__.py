"""One module for each way out. A channel returns once its message has been accepted."""

from collections.abc import Callable

from pyalarm.config.receivers import Channel
from pyalarm.config.settings import Settings
from pyalarm.notify.channels import action, chat, files, mail, sms, web
from pyalarm.notify.message import Message

_SENDERS: dict[Channel, Callable[[Message, Settings], object]] = {
    Channel.MAIL: mail.send,
    Channel.SMS: sms.send,
    Channel.TELEGRAM: web.send_telegram,
    Channel.CHAT: chat.send,
    Channel.WEBHOOK: web.send_webhook,
    Channel.HTML: files.send_html,
    Channel.FILE: files.append_report,
    Channel.FLAG: files.write_flag,
    Channel.CONTACT: action.write_contact,
}


def send(message: Message, settings: Settings) -> None:
    """Any message but an action, which must not be repeated: see `action.prepare`."""
    _SENDERS[message.channel](message, settings)
