"""Names that carry their labels, so that a sentence need not know that there are any.

A labelled column or level is a `Labelled`: a string that reads, compares and hashes as the data's own name, so no
calculation can depend on its label. Only when it is formatted, as in an f-string, does it leave a mark that holds
both. Whatever shows text calls `as_labelled`, and whatever hands text to a program calls `as_named`. Nothing
searches a sentence for names, so a column `a` or a level `1` cannot alter any other word.
"""

import re
from collections.abc import Iterable, Sequence

# Unicode keeps these noncharacters for a program's internal use. The label is in hexadecimal, so that it survives
# whatever is done to the sentence, such as a change of case or a split at its commas.
_START, _BETWEEN, _END = "\ufdd0", "\ufdd1", "\ufdd2"
_MARK = re.compile(f"{_START}(?P<name>[^{_START}{_BETWEEN}]*){_BETWEEN}(?P<label>[0-9a-fA-F]*){_END}")
# What a reader may type: the lines after a note's first, text in backticks, and a call such as Error(block).
_MARK_OR_CODE = re.compile(_MARK.pattern + r"|\n.*|`[^`]*`|\w\((?:[^()]|\([^()]*\))*\)")


class Labelled(str):
    """Formatting and `+` keep its label. Its methods, `str()` and `str.join` give the bare name: see `joined`."""

    label: str | None = None
    decimals: int | None = None  # of a response's means
    parts: tuple[str, ...] = ()  # of a term

    def __format__(self, spec: str) -> str:
        if self.label is None or spec:
            return super().__format__(spec)
        return f"{_START}{self!s}{_BETWEEN}{self.label.encode(errors='surrogatepass').hex()}{_END}"

    def __add__(self, other: str) -> str:
        return _phrase(f"{self}{other}")

    def __radd__(self, other: str) -> str:
        return _phrase(f"{other}{self}")


def labelled(name: str, label: str | None, decimals: int | None = None) -> str:
    if label is None and decimals is None:
        return name
    result = Labelled(name)
    result.label, result.decimals = label, decimals
    return result


def decimals_of(name: str) -> int | None:
    return name.decimals if isinstance(name, Labelled) else None


def as_named(text: str) -> str:
    """With the data's own names, for programs and for what is to be typed."""
    return _MARK.sub(r"\g<name>", text) if _START in text else str(text)


def as_labelled(text: str) -> str:
    """With the labels, for people. A formula or a command within it keeps the data's names."""
    if isinstance(text, Labelled):
        return text.label or str(text)
    if _START not in text:
        return text
    return _MARK_OR_CODE.sub(lambda match: _label(match) if match["label"] else as_named(match[0]), text)


def composed(text: str) -> str:
    """A name that is made of others, such as `log(yield)`. Like them, it is safe to compare and to look up."""
    return labelled(as_named(text), _MARK.sub(_label, text)) if _START in text else text


def joined(separator: str, names: Iterable[str]) -> str:
    return composed(separator.join(map(format, names)))


def term_name(parts: Sequence[str]) -> str:
    """`a:b`. Labels are phrases, which a colon would run together, so they get a times sign."""
    if not any(isinstance(part, Labelled) and part.label for part in parts):
        return ":".join(parts)
    name = Labelled(":".join(parts))
    name.label, name.parts = " × ".join(map(as_labelled, parts)), tuple(parts)
    return name


def parts_of_term(name: str) -> Sequence[str]:
    return name.parts if isinstance(name, Labelled) and name.parts else name.split(":")


def _phrase(text: str) -> str:
    return labelled(as_named(text), as_labelled(text)) if _START in text else text


def _label(mark: re.Match[str]) -> str:
    return bytes.fromhex(mark["label"]).decode(errors="surrogatepass")
