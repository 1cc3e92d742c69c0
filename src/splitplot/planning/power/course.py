"""What befalls the units in the course of a trial: visits that grow less alike, and drop-out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.formula.products import Term
from splitplot.design.formula.terms import backticked, units_text
from splitplot.design.partitions import Partition
from splitplot.display import digits
from splitplot.display.caller import flag
from splitplot.display.words import plural
from splitplot.errors import SplitplotError
from splitplot.planning.power.expected import Expected, Monotone, Scattered, expected
from splitplot.planning.skeleton import Outline

IMPOSSIBLE = (
    "No covariance has these correlations: within a unit of k smaller ones, the correlation must be above "
    "−1/(k − 1). Give one nearer to zero."
)


class Visits(NamedTuple):
    time: str
    subject: int  # the stratum
    rows: Ints  # (subject, visit)


def visits_of(outline: Outline) -> Visits | None:
    """None unless one factor keeps its order, or is a crossover's period, with each level once in every subject."""
    declaration, design = outline.declaration, outline.design
    times = [*declaration.in_order, *(name for name in design.formula.factors if name in declaration.units.factors)]
    if len(times) != 1:
        return None
    time, factor = times[0], design.factors[times[0]]
    if declaration.in_order:
        subject = declaration.units.holder(declaration.treatments[time].kind)
    else:
        subject = tuple(name for name in outline.kinds[-1] if name != time)
    if subject not in outline.kinds:
        return None
    groups = design.groups_of(Term.of(*subject))
    if not groups.crossed(design.groups[time]).count == design.rows == groups.count * len(factor.levels):
        return None
    return Visits(
        time, outline.kinds.index(subject), np.lexsort([factor.codes, groups.codes]).reshape(groups.count, -1)
    )


def needed_visits(outline: Outline, what: str) -> Visits:
    if visits := visits_of(outline):
        return visits
    raise SplitplotError(
        f"{what} needs one factor for time, with each of its levels once in every subject, as in "
        f"patient(40)/visit(3) with the treatment week=0,4,12 and {flag('in_order', 'week')}."
    )


@dataclass(frozen=True, eq=False)
class Course:
    dropout: float = 0.0
    serial: float | None = None  # the correlation of successive visits, beyond what the subject's own level gives
    matrix: Floats | None = None  # any covariance of one subject's visits, without that of larger units

    @property
    def is_structured(self) -> bool:
        return self.serial is not None or self.matrix is not None

    def __bool__(self) -> bool:
        return self.is_structured or self.dropout > 0

    def visits(self, outline: Outline) -> Visits | None:
        if self.is_structured:
            return needed_visits(outline, "A correlation over time")
        is_timed = outline.declaration.in_order or outline.declaration.carryover_texts
        return needed_visits(outline, flag("dropout")) if self and is_timed else None

    def _structure(self, visits: Visits, given: Floats) -> tuple[str, bool]:
        """The structure that will be fitted, if any, and whether the subjects keep a variance of their own."""
        if self.matrix is not None:
            return "us", False
        if self.serial is None:
            return "", True
        if not np.nan_to_num(given[visits.subject]):
            return "ar1", False
        return "ar1" * (visits.rows.shape[1] > 2), True  # two visits have only one correlation

    def formula(self, outline: Outline, given: Floats) -> str:
        formula, visits = outline.design.formula, self.visits(outline)
        if not visits or not (found := self._structure(visits, given))[0]:
            return formula.text
        subject = Term.of(*outline.kinds[visits.subject])
        units = [term for term in formula.units if found[1] or term != subject]
        error = f" + Error({units_text(units)})" if units else ""
        treatments = formula.text.rpartition(" + Error(")[0]
        return f"{treatments}{error} + {found[0]}({backticked(visits.time)} | {subject.source})"

    def facts(self, outline: Outline) -> list[tuple[str, str]]:
        facts, visits, share = [], self.visits(outline), digits.percent(self.dropout)
        smallest = outline.short(outline.kinds[-1])
        if visits and visits.time in outline.declaration.units.factors:
            smallest = visits.time
        if self.serial is not None:
            words = f"{digits.plain(self.serial)} between successive {plural(smallest)}, falling as its powers"
            facts.append(("Correlation", words))
        if self.matrix is not None:
            sd = np.sqrt(self.matrix.diagonal())
            steps = ", ".join(digits.plain(r, 2) for r in self.matrix.diagonal(1) / sd[1:] / sd[:-1])
            variances = ", ".join(digits.plain(v) for v in self.matrix.diagonal())
            facts.append(("Covariance", f"variances {variances}; successive correlations {steps}"))
        if self.dropout and visits:
            subjects = plural(outline.short(outline.kinds[visits.subject]))
            when = f"by the last {smallest}, evenly after the first"
            facts.append(("Drop-out", f"{share} of {subjects} leave for good {when}, and at random"))
        elif self.dropout:
            facts.append(("Drop-out", f"{share} of {plural(smallest)} are lost, at random"))
        return facts

    def grouped(self, outline: Outline) -> int:
        """The stratum whose units are taken as groups. Those above it come first among the parameters."""
        if visits := self.visits(outline):
            return visits.subject
        counts = [outline.design.units.kinds[place].groups.count for place in outline.places[:-1]]
        return int(np.argmax(counts)) if counts else 0

    def expected(self, outline: Outline, given: Floats) -> Expected:
        kinds, own, variances = outline.design.units.kinds, self.grouped(outline), np.nan_to_num(given)
        units: list[Partition] = [kinds[place].groups for place in outline.places]
        larger = [(units[at], float(variances[at])) for at in range(len(units) - 1) if at != own]
        if any(variance < 0 for _, variance in larger):
            raise SplitplotError(
                f"With {flag('dropout')} or a correlation over time, the larger units' correlations cannot be "
                "negative, or above those of the units within them. Give variances of 0 or more."
            )
        if visits := self.visits(outline):
            return expected(outline.design, self._monotone(visits, variances), larger)
        between = float(variances[own]) * (len(units) > 1)
        if variances[-1] + between * units[own].sizes.max() <= 0:
            raise SplitplotError(IMPOSSIBLE)
        return expected(outline.design, Scattered(units[own], between, variances[-1], 1 - self.dropout), larger)

    def _monotone(self, visits: Visits, variances: Floats) -> Monotone:
        count = visits.rows.shape[1]
        structure, has_level = self._structure(visits, variances)
        if self.matrix is not None:
            covariance, (i, j) = self.matrix, np.tril_indices(count)
            slopes = np.zeros((len(i), count, count))
            slopes[np.arange(len(i)), i, j] = slopes[np.arange(len(i)), j, i] = 1
        else:
            lags, rho = np.abs(np.arange(count) - np.arange(count)[:, None]), self.serial or 0.0
            covariance = variances[visits.subject] + variances[-1] * rho**lags
            own = [rho**lags, lags * rho ** np.maximum(lags - 1, 0)] if structure else [np.eye(count)]
            slopes = np.array([np.ones((count, count))] * has_level + own)
        if np.linalg.eigvalsh(covariance)[0] <= 1e-12 * covariance.max():
            raise SplitplotError(IMPOSSIBLE)
        ending = np.append(np.full(count - 1, self.dropout / (count - 1)), 1 - self.dropout)
        return Monotone(visits.rows, covariance, slopes, ending)
