"""What can go wrong with a value."""


class MeaningError(ValueError):
    """These values give the formula no certain meaning. The message says what to write."""
