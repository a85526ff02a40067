"""Makes a tool's local time that of the site."""

import os
import time
from datetime import tzinfo
from importlib import resources
from zoneinfo import ZoneInfo


def use_zone(zone: tzinfo | None) -> None:
    if isinstance(zone, ZoneInfo):
        os.environ["TZ"] = f":{resources.files('tzdata.zoneinfo') / zone.key}"
        time.tzset()
