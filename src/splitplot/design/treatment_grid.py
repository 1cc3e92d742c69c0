"""Which combinations of treatment levels the design allows, and their weights in a mean."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from math import prod
from typing import Any

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.formula.products import Term
from splitplot.design.formula.terms import Formula
from splitplot.design.partitions import Partition, crossing
from splitplot.display.caller import advice
from splitplot.display.cures import TO_DESIGN, TO_MODEL, Cure
from splitplot.display.words import listing
from splitplot.errors import SplitplotError

MAX_COMBINATIONS = 5_000  # in a dense model matrix
MAX_LEVELS = 200_000  # of a term that is absorbed


@dataclass(frozen=True, eq=False)
class Nest:
    """Factors tied by nesting, with each combination that they allow and its weight."""

    names: tuple[str, ...]
    levels: Ints  # (combination, factor)
    weights: Floats

    def of(self, names: Sequence[str]) -> Ints:
        return self.levels[:, [self.names.index(name) for name in names]]


@dataclass(frozen=True, eq=False)
class TreatmentGrid:
    """Crossed factors allow every combination. A nested factor allows those seen within its parents.

    A factor is nested in another if the formula says so (`a/b`), or if each of its levels
    occurs with just one level of the other (varieties within maturity groups).
    """

    factors: Mapping[str, Partition]  # over the distinct treatments that occur
    parents: Mapping[str, frozenset[str]]
    equally_weighted: str | None = None  # a nested factor whose levels count equally, in place of its parent's

    @classmethod
    def of(cls, factors: Mapping[str, Partition], terms: Sequence[Term]) -> "TreatmentGrid":
        sets = [frozenset(term.factors) for term in terms]
        always_with = {name: frozenset.intersection(*(s for s in sets if name in s)) for name in factors}
        parents: dict[str, set[str]] = {name: set() for name in factors}
        for child, parent in permutations(factors, 2):
            if factors[child].lies_in(factors[parent]):
                if factors[child].count == factors[parent].count:
                    raise SplitplotError(
                        f"{child} and {parent} split the rows in the same way, so their effects cannot be "
                        "told apart. Keep one of them in the formula."
                        + advice(
                            "", "", *(Cure(f"Leave out {name}", columns={name: "unused"}) for name in (child, parent))
                        )
                    )
                parents[child].add(parent)
        for child, parent in permutations(factors, 2):
            written = parent in always_with[child] and child not in always_with[parent]
            if written and child not in _ancestors(parent, parents):
                parents[child].add(parent)
        return cls(factors, {name: _ancestors(name, parents) for name in factors})

    @cached_property
    def is_crossed(self) -> bool:
        return not any(self.parents.values())

    def closure(self, names: Iterable[str]) -> tuple[str, ...]:
        """`names` and all that they are nested in, parents first."""
        if self.is_crossed:
            return tuple(names)
        asked = list(names)
        above = [p for p in self.factors if p not in asked and any(p in self.parents[n] for n in asked)]
        return tuple(sorted(above + asked, key=lambda name: len(self.parents[name])))

    @cached_property
    def families(self) -> list[Nest]:
        groups: list[set[str]] = []
        for name in self.factors:
            tied = {name, *self.parents[name]}
            touched = [group for group in groups if group & tied]
            groups = [group for group in groups if not group & tied] + [tied.union(*touched)]
        return [self._family(self.closure(n for n in self.factors if n in group)) for group in groups]

    def _family(self, names: tuple[str, ...]) -> Nest:
        levels, weights = np.zeros((1, 0), dtype=np.intp), np.ones(1)
        for at, name in enumerate(names):
            if not self.parents[name]:
                allowed = np.ones((len(levels), self.factors[name].count), dtype=bool)
            else:
                above = [parent for parent in names[:at] if parent in self.parents[name]]
                seen = self.seen([*above, name])
                _check_size(max(len(seen), len(levels) * self.factors[name].count // 1_000), names)
                wanted = levels[:, [names.index(parent) for parent in above]]
                rows, matches = np.nonzero((wanted[:, None] == seen[:, :-1]).all(axis=-1))
                allowed = np.zeros((len(levels), self.factors[name].count), dtype=bool)
                allowed[rows, seen[matches, -1]] = True
            _check_size(int(allowed.sum()), names)
            rows, level = np.nonzero(allowed)
            levels = np.column_stack([levels[rows], level])
            weights = weights[rows] / allowed.sum(axis=1)[rows]
        if self.equally_weighted in names:
            codes = levels[:, names.index(self.equally_weighted)]
            weights = weights / np.bincount(codes, weights)[codes]
        return Nest(names, levels, weights / weights.sum())

    def seen(self, names: Sequence[str]) -> Ints:
        """The combinations of levels that occur in the data, in order."""
        parts = [self.factors[name] for name in names]
        examples = crossing(parts, len(parts[0].codes)).examples
        return np.column_stack([part.codes[examples] for part in parts])

    def combinations(self, names: Sequence[str]) -> Ints:
        """The combinations of levels that the design allows, in order, the last factor changing fastest."""
        if self.is_crossed:
            shape = [self.factors[name].count for name in names]
            _check_size(prod(shape), names)
            return np.indices(shape).reshape(len(shape), prod(shape)).T
        result, order = np.zeros((1, 0), dtype=np.intp), list[str]()
        for family in self.families:
            if in_family := [name for name in names if name in family.names]:
                part = family.levels if len(family.names) == 1 else np.unique(family.of(in_family), axis=0)
                _check_size(len(result) * len(part), names)
                result = np.hstack([np.repeat(result, len(part), axis=0), np.tile(part, (len(result), 1))])
                order += in_family
        result = result[:, [order.index(name) for name in names]]
        return result if order == list(names) else result[np.lexsort(result.T[::-1])]

    def shares(self, names: Sequence[str], levels: Ints, others: Sequence[str], other_levels: Ints) -> Floats:
        """[i, j]: the weight of the cells at `other_levels[j]` in the mean of those at `levels[i]`."""
        result = np.ones((len(levels), len(other_levels)))
        nested = () if self.is_crossed else [family for family in self.families if len(family.names) > 1]
        for at, name in enumerate(others):
            if any(name in family.names for family in nested):
                continue
            if name in names:
                result *= levels[:, names.index(name), None] == other_levels[:, at]
            else:
                result /= self.factors[name].count
        for family in nested:
            asked = [i for i, name in enumerate(others) if name in family.names]
            given = [i for i, name in enumerate(names) if name in family.names]
            within = (levels[:, None, given] == family.of([names[i] for i in given])).all(axis=-1)
            reached = (other_levels[:, None, asked] == family.of([others[i] for i in asked])).all(axis=-1)
            weights = within * family.weights
            totals = weights.sum(axis=1, keepdims=True)
            result *= weights @ reached.T / np.where(totals > 0, totals, np.nan)
        return result

    def sparse_shares(self, names: Sequence[str], levels: Ints, others: Sequence[str]) -> Any:
        """`shares` for all the combinations of `others`, which are many."""
        from scipy.sparse import csr_array

        both = self.closure(dict.fromkeys([*others, *names]))
        joint = self.combinations(both)
        weights = np.ones(len(joint))
        for family in (family for family in self.families if len(family.names) > 1):
            if in_family := [name for name in both if name in family.names]:
                known, which = np.unique(self.keys(in_family, family.of(in_family)), return_inverse=True)
                keys = self.keys(in_family, joint[:, [both.index(name) for name in in_family]])
                weights *= np.bincount(which, family.weights)[np.searchsorted(known, keys)]
        first, second = (self.keys(some, joint[:, [both.index(name) for name in some]]) for some in (names, others))
        known, first = np.unique(first, return_inverse=True)
        weights /= np.bincount(first, weights)[first]
        table = csr_array((weights, (first, np.unique(second, return_inverse=True)[1])))
        asked = self.keys(names, levels.clip(0))
        at = np.searchsorted(known, asked).clip(max=len(known) - 1)
        return csr_array(table[at] * np.where(known[at] == asked, 1, np.nan)[:, None])

    def keys(self, names: Sequence[str], levels: Ints) -> Ints:
        """A number for each combination of these factors' levels, which sorts them with the last changing fastest."""
        keys = np.zeros(len(levels), dtype=np.intp)
        for name, column in zip(names, levels.T, strict=True):
            keys = keys * self.factors[name].count + column
        return keys


def _ancestors(name: str, parents: Mapping[str, set[str]]) -> frozenset[str]:
    return frozenset(parents[name]).union(*(_ancestors(parent, parents) for parent in parents[name]))


def _check_size(count: int, names: Sequence[str]) -> None:
    if count > MAX_LEVELS:
        what = f"{names[0]} has {count:,} levels" if len(names) == 1 else None
        raise SplitplotError(
            f"{what or f'{listing(names)} have at least {count:,} combinations'}, and the limit for "
            f"treatments is {MAX_LEVELS:,}. Blocks and other units belong in Error(), a measurement "
            "in num(), and high interactions can be left out." + advice("", "", TO_DESIGN, TO_MODEL)
        )


def periods_in(grid: TreatmentGrid, formula: Formula, groups: Mapping[str, Partition]) -> str | None:
    """The periods of a crossover, whose formula sets the first one apart: `phase/(period + previous_drug)`.

    They must count equally in a mean, although the nesting would give the first one half. Their factor is nested,
    beside another that it does not interact with, in a factor that only sets one of its levels apart, and some subject
    has all of its levels equally often.
    """
    for parent in (name for name, factor in grid.factors.items() if factor.count == 2):
        nested = [name for name in grid.factors if parent in grid.parents[name]]
        if len(nested) < 2 or any(len(set(nested) & set(term.factors)) > 1 for term in formula.treatments):
            continue
        if np.bincount(grid.seen([parent, *nested])[:, 0]).min() > 1:
            continue
        terms = [*formula.units, *(term for each in formula.structures for term in each.units), *formula.treatments]
        subjects = [
            crossing((groups[name] for name in term.factors), len(groups[parent].codes))
            for term in terms
            if term.factors and set(term.factors) <= groups.keys() - {parent, *nested}
        ]
        for name in (name for name in nested if groups[name].lies_in(groups[parent])):
            if any((np.ptp(each.counts_with(groups[name]), axis=1) == 0).any() for each in subjects):
                return name
    return None
