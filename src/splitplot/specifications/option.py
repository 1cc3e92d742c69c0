"""What is said once of each option, and the record that holds a command's values."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any, Self

from splitplot.display.words import listing
from splitplot.specifications.takes import Takes
from splitplot.specifications.values import one_of, shown_of


@dataclass(frozen=True)
class Option:
    meaning: str
    default: Any = None
    form: str = ""  # what its value looks like on the command line
    kind: type = str  # of one value; bool for a switch
    repeats: bool = False
    choices: Sequence[Any] = ()
    check: Callable[[Any], object] | None = None  # refuses a value that was given
    spellings: tuple[str, ...] = ()  # the command's, where they are not the name's
    label: str = ""  # the page's, where it is not the name
    hint: str | None = None  # the page's, where the meaning speaks of what is typed
    takes: Takes | None = None  # the kind of value, from which the page draws a control
    words: Mapping[Any, str] = field(default_factory=dict)  # the choices that the page offers, and None for no choice
    on_page: bool = True  # not for one that names a file or a machine, which no request may do
    is_file: bool = False  # it takes a table, which the page uploads

    @property
    def described(self) -> str:
        return self.meaning + f" It is {listing(self.choices, 'or', most=30)}." * (len(self.choices) > 1)

    def validate(self, name: str, value: object) -> None:
        if self.default is None and (value is None or (isinstance(value, str) and not value and self.choices)):
            return
        if self.choices and self.repeats:
            shown_of(value, self.choices, name)
        elif self.choices:
            one_of(name, value, self.choices)
        elif self.check:
            self.check(value)


def option(meaning: str, default: object = None, **traits: Any) -> Any:
    """A field of a specification. The `traits` are the other fields of `Option`."""
    return field(default=default, metadata={"option": Option(meaning, default, **traits)})


def switch(meaning: str, *, label: str = "", hint: str | None = None) -> Any:
    return option(meaning, False, kind=bool, label=label, hint=hint)


@dataclass(frozen=True, kw_only=True)
class Specification:
    def __post_init__(self) -> None:
        for name, described in options_of(type(self)).items():
            if (value := getattr(self, name)) is not described.default:
                described.validate(name, value)

    @classmethod
    def among(cls, values: Mapping[str, Any]) -> Self:
        """From those of the values that are its options. A public call passes its `locals()`."""
        return cls(**{name: values[name] for name in options_of(cls) if name in values})


def options_of(kind: type[Specification]) -> dict[str, Option]:
    """A command's own options first, and then those that it shares, in the order of its bases."""
    return _options_of(kind)  # type: ignore[arg-type]  # mypy takes a class for unhashable


@cache
def _options_of(kind: type[Specification]) -> dict[str, Option]:
    known = {each.name: each.metadata["option"] for each in fields(kind)}
    return {name: known[name] for base in kind.__mro__ for name in inspect.get_annotations(base)}
