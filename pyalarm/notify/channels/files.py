"""Reports and the flag, as files."""

import html
import uuid
from pathlib import Path

from pyalarm.notify.channels.errand import Errand
from pyalarm.notify.message import RefusedError


def append_report(errand: Errand) -> None:
    name = errand.message.data["path"]
    if name.lower().startswith(("tango:", "folderds:")):
        raise RefusedError("a FolderDS device cannot take the log; name a file")
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a", encoding="utf-8", errors="replace") as file:
        file.write(errand.message.body + "\n")


def send_html(errand: Errand) -> None:
    message = errand.message
    path = Path(errand.settings.html_folder, f"{message.data['name']}.html")
    _replace(path, html_page(message.subject, message.body))


def html_page(title: str, text: str) -> str:
    title, text = html.escape(title), html.escape(text)
    head = f'<!doctype html>\n<meta charset="utf-8">\n<title>{title}</title>\n'
    return f"{head}<h1>{title}</h1>\n<pre>{text}</pre>\n"


def write_flag(errand: Errand) -> None:
    path = Path(errand.message.address)
    path.parent.mkdir(parents=True, exist_ok=True)
    # Overwritten in place, since a reader must never find it empty and it may be a link.
    with path.open("r+" if path.is_file() else "w") as file:
        file.write(errand.message.body)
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
