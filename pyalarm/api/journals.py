"""Moves a device's journal to another database."""

from pyalarm.api.client import AlarmError, Client
from pyalarm.config import load_group
from pyalarm.files import is_device_name


def move_journal(source: str, target: str, replace: bool) -> dict[str, int]:
    """`source` is a URL, a SQLite file, or a stopped device. Returns each device's rows."""
    from pyalarm.journal import JournalError, copy_journal  # SQLAlchemy would slow every start

    device = None
    if "://" not in source:
        device = source.lower() if is_device_name(source) and ".sqlite" not in source else None
        source = _journal_of(device) if device else f"sqlite:///{source}"
    try:
        return dict(copy_journal(source, target, replace, only=device))
    except JournalError as error:
        raise AlarmError(f"the journal was not copied: {error}") from None


def _journal_of(device: str) -> str:
    from pyalarm.journal import default_url

    client = Client()
    if client.running([device]):
        raise AlarmError(f"stop {device} first, or the copy would miss what it does from now on")
    with client.errors():
        url = load_group(device, client.database.layers(device)).settings.state_url
        return url or default_url(client.database.address, device)
