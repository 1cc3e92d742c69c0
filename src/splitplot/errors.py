"""The one exception that the package raises on purpose."""


class SplitplotError(ValueError):
    """A refusal, whose message names the cause and the cure. It is a ValueError.

    Example:
        >>> import splitplot as sp
        >>> sp.example("alfalfo")
        Traceback (most recent call last):
        splitplot.errors.SplitplotError: There is no example 'alfalfo'. Did you mean 'alfalfa'?
    """
