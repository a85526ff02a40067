"""How a send can fail. Any other error is tried again, and holds up only its receiver."""


class ActionError(Exception):
    """An action is tried once. Nothing else is ever final."""


class RetryError(OSError):
    """`wait` is the least number of seconds before the next try."""

    def __init__(self, cause: str, wait: float = 0.0) -> None:
        super().__init__(cause)
        self.wait = wait


class ServerError(RetryError):
    """The mail server takes nothing from us, whoever it is for."""


class RefusedError(OSError):
    """The service has said no to this message, and may yet take another."""


class UnconfirmedError(OSError):
    """It was handed over and may have arrived, so each further try may be a copy."""
