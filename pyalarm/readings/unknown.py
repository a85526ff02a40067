"""What is not known, as one value that conditions, references, switches and contacts pass on.

It clears nothing, recovers nothing, suppresses or mutes nothing, and opens no contact.
"""

from typing import NamedTuple


class Unknown(NamedTuple):
    cause: str = ""  # at the root. None is given while it is only too early to tell
    via: tuple[str, ...] = ()  # the failed alarms that have passed it on, the root first
    is_stale: bool = False  # a value has grown too old, which may be our own fault

    def passed_on_by(self, tag: str) -> "Unknown":
        cause = self.cause if self.via else f"alarm {tag} has failed: {self.cause}"
        return Unknown(cause, (*self.via, tag.lower()), self.is_stale)


# As for `.delta` after a start. Nothing has failed, and the next readings will tell.
NOT_YET = Unknown()
