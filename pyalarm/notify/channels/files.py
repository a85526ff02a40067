"""Reports and the flag, as files."""

import html
import uuid
from pathlib import Path

from pyalarm.config import Settings
from pyalarm.notify.channels.attempt import Attempt
from pyalarm.notify.message import Message

FOLDER_DEVICE = "a FolderDS device (tango://) cannot take the log"


def is_folder_device(name: str) -> bool:
    return name.lower().startswith(("tango:", "folderds:"))


def append_report(message: Message, attempt: Attempt) -> None:
    name = message.data["path"]
    if is_folder_device(name):
        raise OSError(f"{FOLDER_DEVICE}; name a file")
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a", encoding="utf-8", errors="replace") as file:
        file.write(message.body + "\n")


def send_html(message: Message, attempt: Attempt) -> None:
    save_page(attempt.settings, message.data["name"], message.subject, message.body)


def save_page(settings: Settings, name: str, title: str, text: str) -> str:
    """Returns the page."""
    title, text = html.escape(title), html.escape(text)
    head = f'<!doctype html>\n<meta charset="utf-8">\n<title>{title}</title>\n'
    page = f"{head}<h1>{title}</h1>\n<pre>{text}</pre>\n"
    _replace(Path(settings.html_folder, f"{name}.html"), page)
    return page


def write_flag(message: Message, attempt: Attempt) -> None:
    path = Path(message.address)
    path.parent.mkdir(parents=True, exist_ok=True)
    # Overwritten in place, since a reader must never find it empty and it may be a link.
    with path.open("r+" if path.is_file() else "w") as file:
        file.write(message.body)
        if path.is_file():
            file.truncate()


def _replace(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}")
    try:
        draft.write_text(text, encoding="utf-8", errors="replace")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
