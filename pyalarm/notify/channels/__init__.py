"""One module for each way out. A channel returns once its message has been accepted."""

from collections.abc import Callable

from pyalarm.config.receivers import Channel
from pyalarm.notify.channels import action, chat, files, mail, sms, web
from pyalarm.notify.channels.errand import Errand

__all__ = ["Errand", "deliver"]

_SENDERS: dict[Channel, Callable[[Errand], object]] = {
    Channel.MAIL: mail.send,
    Channel.SMS: sms.send,
    Channel.TELEGRAM: web.send_telegram,
    Channel.CHAT: chat.send,
    Channel.WEBHOOK: web.send_webhook,
    Channel.HTML: files.send_html,
    Channel.FILE: files.append_report,
    Channel.FLAG: files.write_flag,
    Channel.ACTION: action.run,
    Channel.CONTACT: action.write_contact,
}


def deliver(errand: Errand) -> None:
    _SENDERS[errand.message.channel](errand)
