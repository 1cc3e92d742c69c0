"""Small pieces of English for notes and refusals."""

import difflib
import os
import re
import shlex
import sys
from collections.abc import Iterable, Sequence
from importlib.util import find_spec

from splitplot.labelled import as_labelled, as_named, labelled


def listing(items: Iterable[object], conjunction: str = "and", most: int = 12) -> str:
    """`a, b and c`, cut short after `most` items."""
    words = [format(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} {conjunction} {len(words) - most:,} more"
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} {conjunction} {words[-1]}"


def plural(noun: str) -> str:
    if (label := as_labelled(noun)) != noun:
        is_word = label[-2:].isascii() and label[-2:].isalpha()  # English endings suit no other label
        return labelled(plural(as_named(noun)), plural(label) if is_word else label)
    lower = noun.lower()
    if lower.endswith(("calf", "leaf", "half", "shelf", "loaf")):
        return noun[:-1] + "ves"
    if lower.endswith(("ss", "x", "ch", "sh")) and lower != "fish":
        return noun + "es"
    if lower.endswith("y") and lower[-2:-1] not in "aeiou":
        return noun[:-1] + "ies"
    if lower.endswith(("s", "sheep", "fish")):
        return noun
    irregular = {"child": "children", "mouse": "mice", "person": "people"}
    return irregular.get(lower, noun + "s")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun if count == 1 else plural(noun)}"


def did_you_mean(word: str, known: Sequence[str], what: str) -> str:
    """A sentence that offers the nearest of `known`, or lists them all. `what` is their plural name."""
    folded = {name.casefold(): name for name in known}
    near = difflib.get_close_matches(word.casefold(), list(folded), n=1, cutoff=0.6)
    if near:
        return f"Did you mean '{folded[near[0]]}'?"
    return f"The {what} are {listing((repr(name) for name in known), most=20)}."


def is_windows() -> bool:
    return sys.platform == "win32"


def shell_word(text: str) -> str:
    """For a command that is offered to the reader. Double quotes serve in every shell, unless it would expand them."""
    text = as_named(text)
    if is_windows():
        return _windows_word(text)
    if re.fullmatch(r"[\w.,:=/@+-]+", text):
        return text
    return shlex.quote(text) if re.search(r'["$`!]|\\(\\|$)', text, re.MULTILINE) else f'"{text}"'


def _windows_word(text: str) -> str:
    """For both cmd and PowerShell where one spelling can be, and otherwise for the one in use."""
    if re.fullmatch(r"(?!@)[\w.:=/\\@+-]+", text):
        return text
    if re.search(r"[$`]", text) and "PROMPT" not in os.environ:  # only cmd sets PROMPT
        return "'" + re.sub("['‘’]", r"\g<0>\g<0>", text) + "'"
    # Backslashes are literal except before a quote.
    return '"' + re.sub(r'(\\+)(?="|\Z)', r"\1\1", text).replace('"', '""') + '"'


def without_pip(package: str) -> str:
    """A sentence for an environment that has no pip of its own, as the README's has none; else nothing."""
    if find_spec("pip") or sys.prefix == sys.base_prefix:
        return ""
    outer = getattr(sys, "_base_executable", "python3")
    words = [outer, "-m", "pip", "--python", sys.executable, "install", package]
    return f" This environment has no pip of its own, so run:\n{' '.join(map(shell_word, words))}"
