"""The experiment's units, and the strata into which they split the data (Bailey, chapters 8 and 10)."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.design.formula.products import Term
from splitplot.design.partitions import Partition, crossing
from splitplot.display.caller import advice
from splitplot.display.cures import Cure
from splitplot.display.notes import Note
from splitplot.display.words import listing
from splitplot.errors import SplitplotError

WITHIN = "Within"
MAX_UNIT_TERMS = 32


def spelled_expectation(multiples: Floats, symbols: Sequence[str]) -> str:
    """A row of `Units.expectations` as `V(Within) + 4 V(plot)`."""
    parts = [f"{k:.0f} {name}" if k > 1 else name for k, name in zip(multiples, symbols, strict=True) if k]
    return " + ".join(reversed(parts))


@dataclass(frozen=True, eq=False)
class Unit:
    """One kind of unit. `term` is None for single rows that the formula does not name."""

    term: Term | None
    groups: Partition

    @property
    def name(self) -> str:
        return WITHIN if self.term is None else self.term.name


@dataclass(frozen=True, eq=False)
class Units:
    """Kinds of unit, each after all those that hold it. The last is always the single rows."""

    kinds: tuple[Unit, ...]
    inside: Bools  # [i, j]: every unit of kind i lies in one unit of kind j; true on the diagonal
    notes: tuple[Note, ...] = ()

    @classmethod
    def of(
        cls, terms: Sequence[Term], columns: Mapping[str, Partition], rows: int, related: Collection[Term] = ()
    ) -> "Units":
        """A term that is `related` keeps a variance apart from that of any other with the same units."""
        if len(terms) > MAX_UNIT_TERMS:
            raise SplitplotError(
                f"Error() has {len(terms)} terms, and the limit is {MAX_UNIT_TERMS}. "
                "Name only the units that treatments were applied to, and their blocks."
            )
        kinds: list[Unit] = []
        notes = []
        for term in terms:
            groups = crossing((columns[name] for name in term.factors), rows)
            if groups.count == 1:
                raise SplitplotError(
                    f"All rows lie in the same {term.name}, so its variation cannot be measured."
                    + advice(
                        " Remove it from Error().",
                        "",
                        Cure(f"Analyse without {listing(term.factors)}", columns=dict.fromkeys(term.factors, "unused")),
                    )
                )
            if twin := next((unit for unit in kinds if unit.groups.same_as(groups)), None):
                message = (
                    f"{twin.name} and {term.name} group the rows in the same way, so the data cannot tell them apart. "
                    f"They form one stratum, {twin.name}, with the variance of both."
                )
                notes += [Note("same-units", message)] * (term not in related and twin.term not in related)
            else:
                kinds.append(Unit(term, groups))
        if not any(unit.groups.is_single_rows for unit in kinds):
            kinds.append(Unit(None, Partition(np.arange(rows), rows)))
        inside = np.array(
            [[a is b or a.groups.is_single_rows or a.groups.lies_in(b.groups) for b in kinds] for a in kinds]
        )
        order = np.argsort(inside.sum(axis=1), kind="stable")
        return cls(tuple(kinds[i] for i in order), inside[np.ix_(order, order)], tuple(notes))

    @property
    def names(self) -> list[str]:
        return [unit.name for unit in self.kinds]

    @property
    def larger(self) -> tuple[Unit, ...]:
        """Every kind but the single rows."""
        return self.kinds[:-1]

    @property
    def rows(self) -> int:
        return self.kinds[-1].groups.count

    @property
    def canonical_order(self) -> list[int]:
        """Larger kinds first, in an order that does not depend on how the formula was written."""
        depth = self.inside.sum(axis=1)
        keys = [(depth[at], u.groups.count, sorted(u.name.split(":"))) for at, u in enumerate(self.kinds)]
        return sorted(range(len(keys)), key=keys.__getitem__)

    def just_above(self, kind: int) -> list[int]:
        """The smallest kinds of unit that hold this one."""
        above = [int(i) for i in np.flatnonzero(self.inside[kind]) if i != kind]
        return [i for i in above if self.inside[above, i].sum() == 1]

    def largest_holding(self, columns: Sequence[Floats | Ints]) -> int:
        """The largest kind of unit within which none of these columns varies."""
        holding = (at for at, unit in enumerate(self.larger) if all(map(unit.groups.holds_constant, columns)))
        return next(holding, len(self.larger))

    @cached_property
    def flaw(self) -> str | None:
        """Why these units do not split the data into orthogonal strata, if they do not."""
        for unit in self.larger:
            if not unit.groups.is_uniform:
                sizes = unit.groups.sizes
                return f"the units of {unit.name} differ in size ({sizes.min():,} to {sizes.max():,} rows)"
        for (i, a), (j, b) in combinations(enumerate(self.larger), 2):
            if self.inside[i, j] or self.inside[j, i]:
                continue
            above, below = a.groups.joined(b.groups), a.groups.crossed(b.groups)
            expected = a.groups.sizes[0] * b.groups.sizes[0]
            if (below.sizes * above.sizes[above.codes[below.examples]] != expected).any():
                return f"the units of {a.name} and {b.name} do not all meet equally often"
            if above.count > 1 and not any(above.same_as(unit.groups) for unit in self.larger):
                units = advice("Error()", "the model")
                return f"{a.name} and {b.name} cross within {above.count:,} larger groups that {units} does not name"
        return None

    # What follows holds for orthogonal units only.

    @cached_property
    def df(self) -> Ints:
        """Each stratum's degrees of freedom: its units, less those of the mean and the strata above."""
        df = np.zeros(len(self.kinds), dtype=np.intp)
        for i, unit in enumerate(self.kinds):
            df[i] = unit.groups.count - 1 - df[self.inside[i]].sum()
        return df

    @property
    def sizes(self) -> Ints:
        return np.array([self.rows // unit.groups.count for unit in self.kinds])

    @property
    def expectations(self) -> Floats:
        """[i, j]: the multiple of kind j's variance component in stratum i's variance."""
        return self.inside.T * self.sizes.astype(float)

    @cached_property
    def unmixing(self) -> Floats:
        """[j, i]: the whole multiple of stratum i's variance in (size × component) of kind j."""
        return np.rint(np.linalg.inv(self.inside.T.astype(float)))

    def stratum_parts(self, values: Floats) -> list[Floats]:
        """The projections of `values` (last axis: rows) on each stratum, as one number a unit."""
        left = values - values.mean(axis=-1, keepdims=True)
        parts = []
        for unit in self.larger:
            parts.append(unit.groups.means(left))
            left -= parts[-1][..., unit.groups.codes]
        return [*parts, left]

    def stratum_squares(self, values: Floats) -> Floats:
        """The sum of squares of `values` in each stratum, along a new last axis."""
        return np.stack([np.square(part).sum(axis=-1) for part in self.stratum_parts(values)], -1) * self.sizes
