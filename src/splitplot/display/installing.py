"""How to install an optional package."""

import sys
from importlib.util import find_spec

from splitplot.display.words import shell_word


def without_pip(package: str) -> str:
    """A sentence for an environment that has no pip of its own, as the README's has none; else nothing."""
    if find_spec("pip") or sys.prefix == sys.base_prefix:
        return ""
    outer = getattr(sys, "_base_executable", "python3")
    words = [outer, "-m", "pip", "--python", sys.executable, "install", package]
    return f" This environment has no pip of its own, so run:\n{' '.join(map(shell_word, words))}"
