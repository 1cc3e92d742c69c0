"""The exception that the package raises on purpose, and the kinds of it that other code must tell apart."""

from splitplot.labelled import as_named


class SplitplotError(ValueError):
    """A refusal, whose message names the cause and the cure. It is a ValueError.

    Example:
        >>> import splitplot as sp
        >>> sp.example("alfalfo")
        Traceback (most recent call last):
        splitplot.errors.SplitplotError: There is no example 'alfalfo'. Did you mean 'alfalfa'?
    """

    def __init__(self, message: str = "") -> None:
        super().__init__(as_named(message))  # the cure is typed with the data's own names


class NotConvergedError(SplitplotError):
    """The search for the estimates ended at no maximum."""


class SaturatedError(SplitplotError):
    """The model has as many parameters as the data have rows."""


class TooLargeError(SplitplotError):
    """The fit would take more memory or work than it is allowed."""
