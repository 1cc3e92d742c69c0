"""The rows from which a structure builds its sources of variation."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.covariance.variation import Variation
from splitplot.deferring import deferred
from splitplot.design.formula.products import Term
from splitplot.design.formula.structures import Structure
from splitplot.design.layout import Layout
from splitplot.errors import SplitplotError

with deferred():
    from splitplot.covariance.linear import LinearVariation
    from splitplot.covariance.parameters import Parameter

MAX_PARAMETERS = 500
LEAST_VARIANCE = 1e-9  # of the rows' own error, beside that of the least-squares residuals
_LEAST_PLAIN = 5e-11  # the same for plain components, whose solvers keep more digits


class Level(NamedTuple):
    rows: Bools
    labels: Mapping[str, str]


def check_count(count: int) -> None:
    if count > MAX_PARAMETERS:
        raise SplitplotError(
            f"This covariance has {count:,} parameters, and the limit is {MAX_PARAMETERS}, which us() reaches at 31 "
            "times. Use ante() or ar1() for many times, and unequal() only for a factor with fewer levels."
        )


@dataclass(frozen=True, eq=False)
class Rows:
    design: Layout
    residuals: Floats  # of least squares, with the variance 1. Rows beyond them are only to be predicted.
    share: float  # of that variance, with which each term starts
    relatedness: float = 1.0  # the mean diagonal of a related term's K, by which `share` is divided already

    @property
    def known(self) -> slice:
        return slice(len(self.residuals))

    def levels(self, names: tuple[str, ...], among: Bools | bool = True) -> list[Level]:
        """Each combination of these factors that the known rows have."""
        cells, factors = self.design.groups_of(Term.of(*names)), self.design.factors
        codes = np.where(among, cells.codes, -1)
        present = np.unique(codes[self.known])
        check_count(len(present) - 1)
        return [
            Level(
                codes == code,
                {n: factors[n].levels[factors[n].codes[cells.examples[code]]] for n in names},
            )
            for code in present[present >= 0].tolist()
        ]

    def subjects(self, structure: Structure) -> Iterator[tuple[Ints, Mapping[str, str]]]:
        """For each level of `by`: the unit after the bar that each row is in, or -1 at other levels; and its label."""
        for rows, labels in self.levels((structure.by,) if structure.by else ()):
            groups = np.where(rows, self.design.groups_of(structure.within).codes, -1)
            if np.bincount(groups[self.known][rows[self.known]]).max() < 2:
                whose = structure.within.name if structure.within else "group"
                among = "".join(f" where {name} is {label}" for name, label in labels.items())
                raise SplitplotError(
                    f"No {whose} has more than one row{among}, so {structure.name} has nothing to describe. "
                    "After the bar, name the unit that was measured several times."
                )
            yield groups, labels

    def start(self, rows: Bools) -> float:
        """For the variance of these rows."""
        return self.share * max(float(np.mean(self.residuals[rows[self.known]] ** 2)), 1e-3)

    @cached_property
    def _start_of_all(self) -> float:
        return self.share * max(float(np.mean(self.residuals**2)), 1e-3)

    def variance(self, name: str, groups: Ints, level: Level | None = None, *, on_rows: bool = False) -> Variation:
        """One variance of independent groups, at one level or in all of the rows."""
        labels = level.labels if level else {}
        start = self.start(level.rows) if level else self._start_of_all
        least = _LEAST_PLAIN if self.design.has_plain_components else LEAST_VARIANCE
        return LinearVariation(
            name=name,
            groups=np.where(level.rows, groups, -1) if level else groups,
            parameters=(Parameter(name, "residual" if on_rows else "variance", start, least * on_rows, levels=labels),),
            on_rows=on_rows,
            z=np.broadcast_to(1.0, (len(groups), 1)),
            labels=[labels],
            units=np.ones(1),
            is_full=False,
        )
