"""Correlation over time, and drop-out, as `power` assumes them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.deferring import deferred
from splitplot.design.formula.products import Term
from splitplot.design.formula.terms import backticked, units_text
from splitplot.display import digits
from splitplot.display.caller import flag
from splitplot.display.words import plural
from splitplot.errors import SplitplotError
from splitplot.planning.skeleton import Outline

with deferred():
    from splitplot.planning.power.expected import Monotone, Scattered, averaged
    from splitplot.solvers.interface import Solution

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
    rows = np.lexsort([factor.codes, groups.codes]).reshape(groups.count, -1)
    return Visits(time, outline.kinds.index(subject), rows)


def needed_visits(outline: Outline, what: str) -> Visits:
    if visits := visits_of(outline):
        return visits
    raise SplitplotError(
        f"{what} needs one factor for time, with each of its levels once in every subject, as in "
        f"patient(40)/visit(3) with the treatment week=0,4,12 and {flag('in_order', 'week')}."
    )


@dataclass(frozen=True, eq=False)
class FollowUp:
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
        if not self:
            return visits_of(outline) if outline.repeated else None
        if outline.declaration.stepped_texts:  # a cohort leaves for good, and people who are seen once are just lost
            return visits_of(outline)
        is_timed = outline.declaration.in_order or outline.declaration.carryover_texts
        return needed_visits(outline, flag("dropout")) if is_timed else None

    def unevenness(self, outline: Outline) -> float:
        """How much uneven losses widen an SED among the smallest units; NaN if they leave too few rows for the model.

        Where a share k of the rows is kept and each has leverage h, (k − h)/(1 − h) of the information is, and not k.
        """
        if not self.dropout:
            return 1.0
        kept = 1 - self.dropout / (2 if self.visits(outline) else 1)
        leverage = outline.used_df[-1] / max(outline.df[-1], 1)
        return float(np.sqrt(kept * (1 - leverage) / (kept - leverage))) if kept > leverage else np.nan

    def _structure(self, visits: Visits, given: Floats) -> tuple[str, bool]:
        """For a book with no structure, such as a crossover's: the one to fit, if any, and whether the subjects keep a
        variance of their own.
        """
        if self.matrix is not None:
            return "us", False
        if self.serial is None:
            return "", True
        if not np.nan_to_num(given[visits.subject]):
            return "ar1", False
        return "ar1" * (visits.rows.shape[1] > 2), True  # two visits have only one correlation

    def formula(self, outline: Outline, given: Floats) -> str:
        if outline.repeated:
            return outline.formula(self.dropout).text
        formula, visits = outline.design.formula, self.visits(outline)
        if not visits or not (fitted := self._structure(visits, given))[0]:
            return formula.text
        subject = Term.of(*outline.kinds[visits.subject])
        units = [term for term in formula.units if fitted[1] or term != subject]
        error = f" + Error({units_text(units)})" if units else ""
        treatments = formula.text.rpartition(" + Error(")[0]
        return f"{treatments}{error} + {fitted[0]}({backticked(visits.time)} | {subject.source})"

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
        counts = [unit.groups.count for unit in outline.design.units.larger]
        return int(np.argmax(counts)) if counts else 0

    def solution(self, outline: Outline, given: Floats) -> Solution:
        design, variances, repeated = outline.design, np.nan_to_num(given), outline.repeated
        units = [unit.groups for unit in design.units.kinds]
        grouped = [self.grouped(outline)]
        if repeated:
            grouped = [outline.find_term(term) for term in (repeated.subject, repeated.visit) if term]
        larger = [(units[at], float(variances[at])) for at in range(len(units) - 1) if at not in grouped]
        if any(variance < 0 for _, variance in larger):
            raise SplitplotError(
                f"With {flag('dropout')} or a correlation over time, the larger units' correlations cannot be "
                "negative, or above those of the units within them. Give variances of 0 or more."
            )
        if repeated:
            times, subjects, level = design.groups_of(repeated.time), units[grouped[0]], variances[grouped[0]]
            rows = np.lexsort([times.codes, subjects.codes]).reshape(subjects.count, -1)
            structure = outline.covariance(self.dropout)
            on_visits = variances[-1] if repeated.on_rows else variances[grouped[1:]].sum()
            # Beside a structure, the analysis takes a variance that it estimates at zero as known.
            has_level = not structure or self.serial is None or bool(level)
            covariance, slopes = self._over_time(times.count, level, on_visits, structure, has_level)
            if not repeated.on_rows:  # each visit's rows share its effect, and have an error of their own
                at, error = times.codes[rows[0]], np.eye(rows.shape[1])
                covariance = covariance[np.ix_(at, at)] + variances[-1] * error
                slopes = np.array([*slopes[:, at][:, :, at], error])
            return averaged(design, self._monotone(rows, covariance, slopes), larger)
        if visits := self.visits(outline):
            level, fitted = variances[visits.subject], self._structure(visits, variances)
            covariance, slopes = self._over_time(visits.rows.shape[1], level, variances[-1], *fitted)
            return averaged(design, self._monotone(visits.rows, covariance, slopes), larger)
        between = float(variances[grouped[0]]) * (len(units) > 1)
        if variances[-1] + between * units[grouped[0]].sizes.max() <= 0:
            raise SplitplotError(IMPOSSIBLE)
        return averaged(design, Scattered(units[grouped[0]], between, variances[-1], 1 - self.dropout), larger)

    def _over_time(
        self, count: int, level: float, error: float, structure: str, has_level: bool
    ) -> tuple[Floats, Floats]:
        """The true covariance of a subject's visits, and its derivatives in the parameters of the fitted structure.

        A whole matrix need not have that structure, and its first correlation then stands for the structure's.
        """
        steps = np.arange(count)
        lags, rho = np.abs(steps - steps[:, None]), self.serial or 0.0
        covariance = level + error * rho**lags
        if self.matrix is not None:
            covariance, rho = self.matrix, self.matrix[0, 1] / np.sqrt(self.matrix[0, 0] * self.matrix[1, 1])
        if structure == "us":
            i, j = np.tril_indices(count)
            slopes = np.zeros((len(i), count, count))
            slopes[np.arange(len(i)), i, j] = slopes[np.arange(len(i)), j, i] = 1
            return covariance, slopes
        correlations, in_one_step = rho**lags, rho ** np.maximum(lags - 1, 0)
        if structure == "ante":
            is_at, is_before = steps == steps[:, None], steps <= steps[:-1, None]
            in_sd = (is_at[:, None].astype(float) + is_at[:, :, None]) * correlations
            slopes = np.concatenate([in_sd, (is_before[:, None] != is_before[:, :, None]) * in_one_step])
        else:
            slopes = np.array([correlations, lags * in_one_step] if structure else [np.eye(count)])
        return covariance, np.array([*[np.ones((count, count))] * has_level, *slopes])

    def _monotone(self, rows: Ints, covariance: Floats, slopes: Floats) -> Monotone:
        if np.linalg.eigvalsh(covariance)[0] <= 1e-12 * covariance.max():
            raise SplitplotError(IMPOSSIBLE)
        count = rows.shape[1]
        ending = np.append(np.full(count - 1, self.dropout / (count - 1)), 1 - self.dropout)
        return Monotone(rows, covariance, slopes, ending)
