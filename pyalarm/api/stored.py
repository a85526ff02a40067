"""The configurations that the Tango database holds."""

from pyalarm.api.client import AlarmError, Client
from pyalarm.config import GroupConfig, load_group


def config_of(client: Client, device: str) -> GroupConfig:
    with client.errors():
        if device not in client.database.alarm_devices():
            raise AlarmError(f"there is no PyAlarm device {device}")
        return load_group(device, client.database.layers(device), client.database.directory)


def stored_configs(client: Client) -> dict[str, GroupConfig]:
    """Of all devices of the site."""
    with client.errors():
        database = client.database
        directory = database.directory()
        return {
            device: load_group(device, database.layers(device), lambda: directory)
            for device in database.alarm_devices()
        }
