"""What can go wrong with a formula."""


class FormulaError(ValueError):
    """The text is not a formula. `position` counts characters from 0."""

    def __init__(self, cause: str, position: int | None = None) -> None:
        super().__init__(cause if position is None else f"{cause} (at position {position + 1})")
        self.cause = cause
        self.position = position


class TooCostlyError(Exception):
    """An evaluation reached its limit of work or memory."""


class UnknownAlarmError(FormulaError):
    """It may be one of the site's that a file does not hold."""
