"""Repeated measures: the subjects and times of a plan, and the richest covariance that the subjects support."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from splitplot.covariance.rows import MAX_PARAMETERS
from splitplot.covariance.structures.named import structure_named
from splitplot.design.formula.products import Term
from splitplot.design.formula.terms import Formula
from splitplot.design.layout import Layout
from splitplot.design.linear import independent
from splitplot.design.partitions import Partition
from splitplot.planning.declaration import Declaration
from splitplot.solvers.structured.equations import MAX_NUMBERS

COVARIANCES = ("us", "ante", "ar1")  # richest first; the last two stand beside a variance of the subjects
# Kenward and Roger's tests under us() reject far too often below 1.25 df for each time.
_DF_FOR_EACH_TIME = 1.5
_FEWEST_DF_FOR_ANTE = 6
_MOST_COLUMNS = 2_000


@dataclass(frozen=True)
class RepeatedMeasures:
    time: Term  # the factors that keep their order
    subject: Term
    units: tuple[Term, ...]  # those of the formula with no structure
    visit: Term | None  # the unit that is one subject at one time, where that holds several rows
    absorbed: tuple[Term, ...]  # the units whose variances us() holds: the subject, and its days or visits
    on_rows: bool  # whether a subject has one row at each time

    @classmethod
    def of(cls, declaration: Declaration, design: Layout) -> Self | None:
        """The subjects are the smallest units that have every time. None if the times cannot be tested anyway."""
        if not declaration.in_order:
            return None
        time = Term.of(*declaration.in_order)
        times, units = design.groups_of(time), {term: design.groups_of(term) for term in design.formula.units}
        whole = [
            term
            for term, groups in units.items()
            if set(term.factors) <= set(declaration.units.factors)
            and groups.crossed(times).count == groups.count * times.count
        ]
        if not whole or any(map(times.same_as, units.values())):
            return None
        subject = max(whole, key=lambda term: units[term].count)
        cells = units[subject].crossed(times)
        visit = next((term for term, groups in units.items() if groups.same_as(cells)), None)
        absorbed = tuple(t for t, groups in units.items() if groups.lies_in(units[subject]) and cells.lies_in(groups))
        return cls(time, subject, tuple(units), visit, absorbed, cells.is_single_rows)

    @property
    def other_units(self) -> list[Term]:
        return [term for term in self.units if term not in (self.subject, self.visit)]

    def formula(self, formula: Formula, covariance: str) -> Formula:
        """With one of `COVARIANCES`, or with one correlation if that is empty."""
        if not covariance:
            return formula.with_covariance(self.units, ()) if formula.structures else formula
        structure = structure_named(covariance, (self.time,), self.subject, on_rows=self.on_rows)
        replaced = (self.visit,) if structure.decays else self.absorbed
        return formula.with_covariance([term for term in self.units if term not in replaced], [structure])

    def supported(self, design: Layout, dropout: float = 0.0) -> list[str]:
        """Richest first, for these rows less a share of the subjects. It rests on which rows there are, and never on
        their values, so the choice does not bias the tests.
        """
        subjects, times = design.groups_of(self.subject), design.groups_of(self.time)
        others = [design.groups_of(term) for term in self.other_units]
        count, width = times.count, design.treatments.rank + sum(groups.count for groups in others)
        if width > _MOST_COLUMNS or design.rows * max(width + 5, count) > MAX_NUMBERS:
            return []
        seen = (subjects.counts_with(times) > 0).astype(float)
        between = _rank_between(design, subjects, [groups for groups in others if subjects.lies_in(groups)])
        together = (seen.T @ seen) * (1 - dropout) - between  # the df for the covariance of each pair of times
        candidates = {  # each one's parameters, and whether they can be estimated
            "us": (count * (count + 1) // 2, count > 1 and together.min() >= _DF_FOR_EACH_TIME * count),
            "ante": (2 * count, count > 3 and together.diagonal().min() >= _FEWEST_DF_FOR_ANTE),
            "ar1": (3, count > 2 and subjects.count > between),
        }
        most = min(MAX_PARAMETERS - len(others) - 1, MAX_NUMBERS // width**2)
        return [name for name, (parameters, is_estimable) in candidates.items() if is_estimable and parameters <= most]

    def richest(self, design: Layout, dropout: float = 0.0) -> str:
        return next(iter(self.supported(design, dropout)), "")


def _rank_between(design: Layout, subjects: Partition, larger: Sequence[Partition]) -> int:
    """The df among the subjects that go to the mean, the treatments that subjects keep, and the units above them."""
    terms = (term for term in design.formula.treatments if not term.powers)
    groups = [*larger, *filter(subjects.lies_in, map(design.groups_of, terms))]
    indicators = (np.eye(each.count)[each.codes[subjects.examples]] for each in groups)
    columns = np.hstack([np.ones((subjects.count, 1)), *indicators])
    gram = columns.T @ columns
    return len(independent(gram, gram.diagonal()))
