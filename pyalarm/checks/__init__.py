"""What loads, and yet cannot work or is unlikely to be meant.

`alarmctl check`, every command that writes, and a device's `Status` all use these.
"""

from pyalarm.checks.host import host_problems
from pyalarm.checks.places import Places
from pyalarm.checks.properties import CONVERT
from pyalarm.checks.receivers import of_areas, of_masks
from pyalarm.checks.whole import problems_of

__all__ = ["CONVERT", "Places", "host_problems", "of_areas", "of_masks", "problems_of"]
