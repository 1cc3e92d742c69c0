"""Parses the units of a plan: `block(4)/(row(3)*col(4))`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.deferring import deferred
from splitplot.design.formula.arithmetic import names_in
from splitplot.design.formula.products import Term
from splitplot.design.formula.tokens import Tokens
from splitplot.design.partitions import Partition, crossing
from splitplot.design.units import MAX_UNIT_TERMS
from splitplot.display.caller import caller, flag
from splitplot.display.words import did_you_mean, plural
from splitplot.errors import SplitplotError
from splitplot.planning.chance import Chance

with deferred():
    from splitplot.specifications.number_arrays import by_kind

MAX_UNITS = 5_000_000
_EXAMPLE = "field(6)/plot(3)/subplot(4)"

Kind = tuple[str, ...]  # the unit factors that together name a unit, in the order declared


@dataclass(frozen=True)
class UnitFactor:
    name: str
    counts: tuple[int, ...]  # one for all, or one for each unit above
    above: frozenset[str] = frozenset()


@dataclass(frozen=True, eq=False)
class PlannedUnits:
    text: str
    factors: Mapping[str, UnitFactor]
    is_listed: bool = False  # in a roster, so the text has no counts

    @classmethod
    def of(cls, text: str, *, may_be_single: bool = False) -> "PlannedUnits":
        """A count `may_be_single` in a later stage, whose units join others."""
        if not isinstance(text, str):
            raise SplitplotError(f'The units are text, such as "{_EXAMPLE}".')
        tokens = Tokens(text.strip())
        factors = _product(tokens, [], may_be_single)
        if tokens.peek().kind != "end":
            tokens.fail(f"Join units with / for nesting or * for crossing, as in {_EXAMPLE}.", tokens.peek())
        units = cls(tokens.text.strip(), {factor.name: factor for factor in factors})
        if units.rows > MAX_UNITS:
            raise SplitplotError(f"That makes {units.rows:,} units, and the limit is {MAX_UNITS:,}. Plan it in parts.")
        return units

    @property
    def stages(self) -> Sequence["PlannedUnits"]:
        """The units of the first plan, and of each follow-up."""
        return (self,)

    @property
    def stage_codes(self) -> Ints:
        """Each row's stage, from 0."""
        return np.repeat(np.arange(len(self.stages)), [stage.rows for stage in self.stages])

    @property
    def is_even(self) -> bool:
        return all(len(factor.counts) == 1 for factor in self.factors.values())

    @cached_property
    def counts(self) -> dict[str, int]:
        """Of each factor, the most in one unit above."""
        return {name: max(factor.counts) for name, factor in self.factors.items()}

    @cached_property
    def rows(self) -> int:
        total, seen = 1, set[str]()
        for factor in self.factors.values():
            if len(factor.counts) > 1 and (factor.above != seen or len(factor.counts) != total):
                raise SplitplotError(
                    f"{factor.name} has {len(factor.counts)} counts. Give one for all, or, if it is nested in all the "
                    f"units before it, one for each of those {total:,}."
                )
            total = sum(factor.counts) if len(factor.counts) > 1 else total * factor.counts[0]
            seen.add(factor.name)
        return total

    @cached_property
    def kinds(self) -> list[Kind]:
        """Every kind of unit, larger ones first; the last is the smallest."""
        name_sets = [frozenset[str]()]
        for factor in self.factors.values():
            name_sets += [names | {factor.name} for names in name_sets if factor.above <= names]
            if len(name_sets) > MAX_UNIT_TERMS + 1:
                raise SplitplotError(f"These units cross into more than {MAX_UNIT_TERMS} kinds. Cross fewer of them.")
        return sorted((self.kind(names) for names in name_sets[1:]), key=len)

    @cached_property
    def df(self) -> dict[Kind, int]:
        """Of each kind: its units, less the df of the mean and of the kinds that hold it."""
        df: dict[Kind, int] = {}
        for kind in self.kinds:
            df[kind] = self.groups(kind).count - 1 - sum(df[other] for other in df if set(other) < set(kind))
        return df

    def kind(self, names: Iterable[str]) -> Kind:
        """The units that these factors name, together with all that they lie in."""
        closed = {other for name in names for other in (name, *self.factors[name].above)}
        return tuple(name for name in self.factors if name in closed)

    def find(self, text: str) -> Kind:
        """`plot`, `row:col`, or a stratum's name."""
        if text.strip() == "Within" and "Within" not in self.factors:
            return self.kinds[-1]
        names = [text.strip()] if text.strip() in self.factors else names_in(text)
        for name in names:
            if name not in self.factors:
                raise SplitplotError(f"There is no unit '{name}'. {did_you_mean(name, list(self.factors), 'units')}")
        return self.kind(names)

    def values(self, given: Sequence[tuple[str, object]], option: str) -> Floats:
        """An option's number for each kind; NaN where none is given."""
        return by_kind(lambda name: self.kinds.index(self.find(name)), len(self.kinds), given, option)

    def innermost(self, kind: Kind) -> Kind:
        """The kind's innermost factors: one, or several for a crossing."""
        return tuple(name for name in kind if not any(name in self.factors[other].above for other in kind))

    def short(self, kind: Kind) -> str:
        return ":".join(self.innermost(kind))

    def holder(self, kind: Kind) -> Kind:
        return tuple(name for name in kind if name not in self.innermost(kind))

    @property
    def terms(self) -> list[Term]:
        """For Error(): the smallest unit is left to be Within."""
        return [Term.of(*kind) for kind in self.kinds[:-1]]

    @cached_property
    def numbers(self) -> dict[str, Ints]:
        """Each row's unit of each factor, counted from 0 within the unit above."""
        columns: dict[str, Ints] = {}
        rows = 1
        for factor in self.factors.values():
            counts = np.broadcast_to(factor.counts, rows)
            rows = int(counts.sum())
            columns = {name: np.repeat(column, counts) for name, column in columns.items()}
            columns[factor.name] = np.arange(rows) - np.repeat(np.cumsum(counts) - counts, counts)
        return columns

    def groups(self, kind: Kind) -> Partition:
        """The rows' units of one kind, numbered in the order of the rows."""
        return crossing((Partition(self.numbers[name], self.counts[name]) for name in kind), self.rows)

    def twins(self, name: str) -> list[list[Ints]]:
        """The rows of the units of one factor, in sets that could change places: of one shape, in one larger unit."""
        kind, sets = self.kind([name]), dict[tuple[int, bytes], list[Ints]]()
        inner = [numbers for other, numbers in self.numbers.items() if other not in kind]
        holders = self.groups(self.holder(kind)).codes
        for rows in self.groups(kind).members():
            shape = b"".join(numbers[rows].tobytes() for numbers in inner)
            sets.setdefault((int(holders[rows[0]]), shape), []).append(rows)
        return list(sets.values())

    def shuffled(self, chance: Chance) -> Ints:
        """An order of the rows that keeps every unit whole. All such orders are equally likely."""
        order = np.arange(self.rows)
        for name in self.factors:
            for rows in map(np.array, self.twins(name)):
                order[rows] = order[rows[chance.permutations(1, len(rows))[0]]]
        return order

    def with_counts(self, counts: Mapping[str, int | str]) -> str:
        """The text of these units, which must be even, with other counts."""
        if self.is_listed:
            raise SplitplotError(
                f"A roster's numbers of units are fixed. To try others, leave out {flag('roster')} and give the units "
                "with their counts, as in site(4)/person(25)."
            )
        tokens, text, values = Tokens(self.text), "", (counts[name] for name in self.factors)
        while (token := tokens.next()).kind != "end":
            text += str(next(values)) if token.kind == "number" else self.text[token.start : token.end]
        return text

    @property
    def in_words(self) -> str:
        """`4 blocks × 3 plots`. Unequal counts are given by their range."""
        return " × ".join(_counted(name, factor.counts) for name, factor in self.factors.items())

    def spelled(self, counts: Mapping[str, int] | None = None) -> str:
        """For a message, with any other counts. The page's reader has never seen the notation."""
        if caller() != "page":
            return self.with_counts(counts) if counts else self.text
        return " × ".join(_counted(name, [counts[name]]) for name in self.factors) if counts else self.in_words


@dataclass(frozen=True, eq=False)
class StagedUnits(PlannedUnits):
    """Several stages of one shape, each after the last. The largest units are numbered straight through."""

    parts: Sequence[PlannedUnits] = ()

    @classmethod
    def of_stages(cls, texts: Sequence[str]) -> "StagedUnits":
        parts, factors = [PlannedUnits.of(text, may_be_single=True) for text in texts], {}
        for name, factor in parts[0].factors.items():
            counts = tuple(count for part in parts for count in part.factors[name].counts)
            factors[name] = replace(factor, counts=counts if factor.above else (sum(counts),))
        return cls(" + ".join(part.text for part in parts), factors, parts=parts)

    @property
    def stages(self) -> Sequence[PlannedUnits]:
        return self.parts

    @cached_property
    def rows(self) -> int:
        return sum(part.rows for part in self.parts)

    @cached_property
    def df(self) -> dict[Kind, int]:
        """The df between the stages go to the largest units, and only once if several of those cross."""
        between = {self.kinds[0]: len(self.parts) - 1}
        return {kind: sum(part.df[kind] for part in self.parts) + between.get(kind, 0) for kind in self.kinds}

    @cached_property
    def numbers(self) -> dict[str, Ints]:
        columns = {}
        for name, factor in self.factors.items():
            starts = np.cumsum([0, *(0 if factor.above else part.counts[name] for part in self.parts)])
            columns[name] = np.concatenate([part.numbers[name] for part in self.parts]) + starts[self.stage_codes]
        return columns


def spelled_count(name: str, count: int) -> str:
    """For a message: `plot(4)`, or on the page `4 plots`."""
    return _counted(name, [count]) if caller() == "page" else f"{name}({count})"


def _counted(name: str, counts: Sequence[int]) -> str:
    low, high = min(counts), max(counts)
    return f"{low:,} to " * (low < high) + f"{high:,} {name if high == 1 else many(name)}"


def listed_names(text: str) -> list[str]:
    """The columns of a roster that are its units: `site/sex/person`."""
    if not isinstance(text, str):
        raise SplitplotError('The units are text, such as "site/person".')
    tokens, names = Tokens(text.strip()), list[str]()
    while not names or tokens.accept("/"):
        name = tokens.next()
        if name.kind not in ("name", "quoted"):
            tokens.fail("With a roster, the units are its columns, larger ones first, as in site/person.", name)
        if tokens.peek().is_sign("("):
            tokens.fail("The roster itself gives the numbers of units. Leave them out: site/person.", tokens.peek())
        if name.text.casefold() in (other.casefold() for other in names):
            tokens.fail("This unit is named twice. Name it once.", name)
        names.append(name.text)
    if tokens.peek().kind != "end":
        tokens.fail(
            "Join a roster's units with /. For blocks of two columns write site/sex/person, and put a name with spaces "
            "in backticks.",
            tokens.peek(),
        )
    return names


def _product(tokens: Tokens, earlier: list[UnitFactor], may_be_single: bool) -> list[UnitFactor]:
    factors = _atom(tokens, earlier, may_be_single)
    while sign := tokens.accept("/*"):
        above = frozenset(factor.name for factor in factors if sign.text == "/")
        later = _atom(tokens, earlier + factors, may_be_single)
        factors += [replace(factor, above=factor.above | above) for factor in later]
    return factors


def _atom(tokens: Tokens, earlier: list[UnitFactor], may_be_single: bool) -> list[UnitFactor]:
    if tokens.peek().is_sign("("):
        opening = tokens.open()
        factors = _product(tokens, earlier, may_be_single)
        tokens.close(opening)
        return factors
    name = tokens.next()
    if name.kind not in ("name", "quoted") or not tokens.peek().is_sign("("):
        cure = f" For units that are listed in a file, add {flag('roster', 'people.csv')}." * ("(" not in tokens.text)
        tokens.fail(
            f"A unit is a name and a count in brackets, as in {_EXAMPLE}. A name with spaces goes in backticks.{cure}",
            name,
        )
    if any(factor.name.casefold() == name.text.casefold() for factor in earlier):
        tokens.fail("Two units have this name. Rename one.", name)
    opening, counts = tokens.open(), list[int]()
    while not counts or tokens.accept(","):
        count = tokens.next()
        if count.kind != "number" or not count.text.isdigit() or len(count.text) > 9 or int(count.text) < 1:
            tokens.fail("The number of units goes here, as a whole number.", count)
        counts.append(int(count.text))
    tokens.close(opening)
    if max(counts) == 1 and not may_be_single:
        tokens.fail(f"A single {name.text} divides nothing. Leave it out.", name, tokens.last())
    return [UnitFactor(name.text, tuple(counts))]


def many(name: str) -> str:
    """Several units of that name: `plots`, but `wp units`."""
    return plural(name) if len(name) > 2 and name.replace(" ", "").isalpha() else f"{name} units"
