"""The one exception that the package raises on purpose."""


class SplitplotError(ValueError):
    """A refusal. Its message names the cause and the cure."""
