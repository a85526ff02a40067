"""One module for each way out. A channel returns once its message has been accepted."""

from collections.abc import Callable

from pyalarm.config.receivers import Channel
from pyalarm.config.settings import Settings
from pyalarm.notify.back_off import Server
from pyalarm.notify.channels import action, chat, files, mail, sms, telegram, web
from pyalarm.notify.message import Message

_SENDERS: dict[Channel, Callable[[Message, Settings], object]] = {
    Channel.TELEGRAM: telegram.send,
    Channel.CHAT: chat.send,
    Channel.WEBHOOK: web.send_webhook,
    Channel.HTML: files.send_html,
    Channel.FILE: files.append_report,
    Channel.FLAG: files.write_flag,
    Channel.CONTACT: action.write_contact,
}


def send(message: Message, settings: Settings, server: Server | None = None) -> None:
    """Any message but an action, which must not be repeated: see `action.prepare`."""
    if message.channel is Channel.MAIL:
        mail.send(message, settings, server or Server())
    elif message.channel is Channel.SMS:
        with (server or Server()).contact():
            sms.send(message, settings)
    else:
        _SENDERS[message.channel](message, settings)
