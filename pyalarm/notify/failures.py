"""How a send can fail. Any other error is retried, and holds up only its receiver."""


class RefusedError(Exception):
    """Trying again would not help."""


class RetryError(OSError):
    """`wait` is the least number of seconds before the next try."""

    def __init__(self, cause: str, wait: float = 0.0) -> None:
        super().__init__(cause)
        self.wait = wait


class ServerError(RetryError):
    """The mail server or gateway takes nothing from us, whoever it is for."""


class SuspectError(RetryError):
    """This very message may be what the service fails on."""


class UnconfirmedError(RetryError):
    """It was handed over and may have arrived, so each further try may be a copy."""
