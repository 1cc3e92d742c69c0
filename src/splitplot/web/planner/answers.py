"""What the planner asks, as the page sends it and a saved plan stores it. Numbers are text, as they were typed.

Factors and units are referred to by their keys, and never by their names, so that renaming one changes nothing else.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, is_dataclass
from functools import cache
from types import UnionType
from typing import Any, NamedTuple, TypeVar, get_args, get_origin, get_type_hints

from splitplot.data.numerals import is_ambiguous, parse, proven_mark
from splitplot.errors import SplitplotError
from splitplot.web.uploads import Upload

Kept = TypeVar("Kept")
Path = tuple[str | int, ...]  # to one answer, such as ("counts", "replicates") or ("factors", 0, "name")


@dataclass(frozen=True)
class FactorAnswers:
    key: str
    name: str = ""
    kind: str = "named"  # named, numbered, range, component or listed
    levels: list[str] = field(default_factory=lambda: ["", ""])
    shares: list[str] = field(default_factory=list)  # of those levels; 1 where none is given
    count: str = ""
    low: str = ""
    high: str = ""
    file: Upload | None = None
    change: str = "easy"  # how hard it is to change: one of its layout's `changes`
    units: list[str] = field(default_factory=list)  # in a custom layout or a roster; the smallest if none
    in_order: bool = False  # these two are for a custom layout
    carryover: bool = False
    generator: list[str] = field(default_factory=list)  # in a fraction, the factors whose product sets this one
    negated: bool = False


@dataclass(frozen=True)
class UnitAnswers:
    key: str
    name: str = ""
    counts: str = "2"  # one for all, or one for each unit above
    within: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class ConditionAnswers:
    of: str = ""  # a factor's key, or a roster's column
    sign: str = "="
    value: str = ""


@dataclass(frozen=True)
class ShareAnswers:
    """Other shares of a factor's levels in one block."""

    factor: str = ""
    unit: str = ""
    number: str = ""
    shares: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Answers:
    factors: list[FactorAnswers]
    layout: str = "blocks"
    counts: dict[str, str] = field(default_factory=dict)  # by the keys of `COUNTS`
    names: dict[str, str] = field(default_factory=dict)  # of units, by their keys
    grouped: bool = True  # whether incomplete blocks make up whole replicates
    carryover: bool = True
    cohort: bool = False  # whether a stepped wedge measures the same people in every period
    checks: list[str] = field(default_factory=list)
    confounded: list[list[str]] = field(default_factory=list)
    these_sites_alone: bool = False
    time: str = "week"
    times: list[str] = field(default_factory=list)
    # A custom layout
    units: list[UnitAnswers] = field(default_factory=list)
    series: list[str] = field(default_factory=list)  # for a roster too
    other_shares: list[ShareAnswers] = field(default_factory=list)
    stepped: bool = False  # whether its factor is that of a stepped wedge
    # An optimal design
    model: str = ""  # none, a named one, "ticked" or "written"
    terms: list[list[str]] = field(default_factory=list)  # pairs of factors; one that is paired with itself is squared
    written_model: str = ""
    criterion: str = ""
    centre_points: str = ""
    ratios: dict[str, str] = field(default_factory=dict)
    forbidden: list[list[ConditionAnswers]] = field(default_factory=list)
    written_rules: list[str] = field(default_factory=list)
    # A roster
    roster: Upload | None = None
    person: str = ""
    block_columns: list[str] = field(default_factory=list)
    balance: list[str] = field(default_factory=list)
    categories: list[str] = field(default_factory=list)  # balanced columns whose numbers are only labels
    where: list[ConditionAnswers] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    # The book
    responses: list[str] = field(default_factory=list)
    columns: str = ""
    serpentine: bool = False
    seed: str = ""


@dataclass(frozen=True)
class PowerAnswers:
    outcome: str = "measurement"  # or proportion, or count
    difference: str = ""
    is_relative: bool = False  # whether the difference is a percentage of the mean
    spread: str = "sd"  # sd, cv, icc or correlations
    spreads: dict[str, str] = field(default_factory=dict)  # each box that `sizing.py` asks for, by its key
    first: str = ""  # these two, and the next three, are percentages
    second: str = ""
    target: str = "80"
    alpha: str = "5"
    dropout: str = ""
    serial: str = ""
    ignored: list[str] = field(default_factory=list)  # the keys of the comparisons that need no power
    means: dict[str, list[str]] = field(default_factory=dict)  # by the key of their term
    costs: dict[str, str] = field(default_factory=dict)
    budget: str = ""
    rates: list[str] = field(default_factory=list)  # two mean counts
    has_margins: bool = False  # whether it is to show equivalence or non-inferiority
    margins: list[str] = field(default_factory=list)  # the lower and the upper
    true_difference: str = ""
    is_ratio: bool = False  # whether a measurement's margins and true difference are ratios, in percent


@dataclass(frozen=True)
class PlanAnswers:
    answers: Answers
    power: PowerAnswers = field(default_factory=PowerAnswers)
    book: Upload | None = None  # whose randomization holds for as long as the answers give its design and seed


class AnswerChange(NamedTuple):
    """A button that sets some answers."""

    label: str
    values: Sequence[tuple[Path, object]]


class AnswerError(SplitplotError):
    """A refusal that belongs beside one answer."""

    def __init__(self, message: str, path: Path = (), changes: Sequence[AnswerChange] = ()) -> None:
        super().__init__(message)
        self.path, self.changes = path, changes


class UnansweredError(AnswerError):
    """Nothing is wrong yet: the page asks for what is lacking, and shows no error."""


def loaded(kind: type[Kept], value: Any) -> Kept:
    """From plain values, each of which must have its field's type. Raises a TypeError if one does not."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin is UnionType and (value is None or isinstance(value, parts[0])):
        return value  # type: ignore[return-value]
    if origin is list and isinstance(value, list):
        return [loaded(parts[0], item) for item in value]  # type: ignore[return-value]
    if origin is dict and isinstance(value, dict):
        return {key: loaded(parts[1], item) for key, item in value.items()}  # type: ignore[return-value]
    if is_dataclass(kind) and isinstance(value, dict) and value.keys() <= (types := _types_of(kind)).keys():
        return kind(**{name: loaded(types[name], item) for name, item in value.items()})
    if type(value) is kind:
        return value
    raise TypeError(f"{value!r} is no {kind}")


_types_of: Any = cache(get_type_hints)


def typed_whole(text: str, what: str, path: Path, least: int = 1) -> int:
    if not (text := text.strip()):
        raise UnansweredError(f"Fill in “{what}”.", path)
    if not (text.isascii() and text.isdecimal() and len(text) < 40 and int(text) >= least):
        raise AnswerError(f"“{what}” takes a whole number of {least} or more, not “{text}”.", path)
    return int(text)


def typed_number(text: str, what: str, path: Path) -> float:
    """With a decimal point or a decimal comma."""
    if not (text := text.strip().removesuffix("%").strip()):
        raise UnansweredError(f"Fill in “{what}”.", path)
    if "," in text and is_ambiguous(text):
        readings = [text.replace(",", "."), text.replace(",", "")]
        changes = [AnswerChange(f"Use {reading}", [(path, reading)]) for reading in readings]
        raise AnswerError(f"The comma in {text} may mark decimals or thousands.", path, changes)
    if (number := parse(text, proven_mark(text) or ".")) is None:
        raise AnswerError(f"“{what}” takes a number, not “{text}”.", path)
    return number


def filled(boxes: Sequence[str]) -> list[str]:
    """The texts of those boxes that are not empty."""
    return [" ".join(text.split()) for text in boxes if text.strip()]
