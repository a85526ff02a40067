"""The switch between reading a server's devices together and one at a time. It reads no clock."""

import math

_TRIAL = 60.0  # for the server to work off the calls that it got together
_REST = 600.0  # before one at a time is tried again on devices that are slow by themselves


class Switch:
    """When two devices keep answering after their timeout, the other way is tried."""

    def __init__(self) -> None:
        self.is_on = False  # one at a time
        self.thrown_at = -math.inf
        self._too_late: dict[str, float] = {}  # when, of devices whose last answer was so
        self._rests_until = self._trial_ends_at = -math.inf

    def note_in_time(self, device: str) -> None:
        """Or no value at all: a device that hangs or throws says nothing of the others."""
        self._too_late.pop(device, None)

    def note_too_late(self, device: str, timeout: float, now: float) -> None:
        """After a mere pause all answer within one timeout, so that throws no switch."""
        self._too_late[device] = now
        if now - min(self._too_late.values()) > timeout and now >= self._rests_until:
            self._rests_until = now + _REST * self.is_on
            self._throw(now)

    def note_stale(self, now: float) -> None:
        """A device's inputs have grown too old while it waited for its turn."""
        if self.is_on and now >= self._trial_ends_at:
            self._throw(now)

    def note_silence(self, now: float) -> None:
        self._trial_ends_at = now + _TRIAL

    def _throw(self, now: float) -> None:
        self.is_on, self.thrown_at, self._trial_ends_at = not self.is_on, now, now + _TRIAL
        self._too_late.clear()
