"""One module for each way out. A channel returns once its message has been accepted."""

from collections.abc import Callable

from pyalarm.config import Channel
from pyalarm.notify.channels import action, chat, files, mail, paging, sms, telegram, web
from pyalarm.notify.channels.attempt import Attempt
from pyalarm.notify.message import Message


def _send_to_machine(message: Message, attempt: Attempt) -> None:
    (paging if message.receiver.is_pager else web).send(message, attempt)


# All but actions, which must not be repeated: see `action.prepare`.
SENDERS: dict[Channel, Callable[[Message, Attempt], None]] = {
    Channel.MAIL: mail.send,
    Channel.SMS: sms.send,
    Channel.TELEGRAM: telegram.send,
    Channel.CHAT: chat.send,
    Channel.WEBHOOK: _send_to_machine,
    Channel.HTML: files.send_html,
    Channel.FILE: files.append_report,
    Channel.FLAG: files.write_flag,
    Channel.CONTACT: action.write_contact,
}
