"""The note on a negative variance: what it does to standard errors, beside a fit that holds it at zero."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.layout import Layout
from splitplot.design.treatments import CodedTerm
from splitplot.display import digits
from splitplot.display.notes import Note
from splitplot.display.words import listing
from splitplot.inference.estimates import Estimates

FEWEST_DF = 1  # `auto` gives up negative variances that leave a test fewer
_MOST_LEVELS = 100  # enough for a typical standard error


def negative_variance(names: Sequence[str], outcome: str) -> Note:
    message = (
        f"The estimated variance is negative for {listing(names)}: these units differ less than the variation "
        "inside them would suggest. That is common by chance when the true variance is small, and also follows "
        f"from competition within a unit. {outcome}"
    )
    return Note("negative-variance", message)


def effect_on_errors(design: Layout, kept: Estimates, bounded: Estimates | None, options: str) -> str:
    """`bounded` is the fit that `options` ask for, or None if it would be refused."""
    general = "A negative variance makes the standard errors of means smaller."
    if bounded is None:
        return general
    cure = f"{options} holds it at zero, as lme4 does"
    changed = [each for each in _figures(design, kept, bounded) if each.is_changed]
    means, others = ([each for each in changed if each.is_mean is wanted] for wanted in (True, False))
    shown = [max(kind, key=lambda each: each.gravity) for kind in (means, others) if kind]
    if not shown:
        return f"{general} {cure}."
    subjects = [each.subject for each in shown]
    if len(shown) == 2 and shown[0].term is shown[1].term:
        subjects[1] = "a difference"
    here = listing(f"{_figure(each.own)} for {subject}" for each, subject in zip(shown, subjects, strict=True))
    is_short = shown[0].is_mean and shown[0].other > 1.1 * np.nan_to_num(shown[0].own)
    return (
        f"It can change standard errors, and most often shrinks those of means. Here they are about {here}. "
        f"{cure}, and gives {listing(_figure(each.other) for each in shown)}."
    ) + " Use that for means, unless units compete." * bool(is_short)


class _Error(NamedTuple):
    """A standard error in the fit at hand, and in the bounded one."""

    term: CodedTerm
    subject: str
    is_mean: bool
    own: float
    other: float

    @property
    def is_changed(self) -> bool:
        return not np.isnan(self.other) and _figure(self.own) != _figure(self.other)

    @property
    def gravity(self) -> tuple[bool, float]:
        """One that is too small comes before any that is too large."""
        change = round(float(np.log(self.other / self.own)), 9) if self.own > 0 and self.other > 0 else np.inf
        return change > 0, abs(change)


def _figures(design: Layout, kept: Estimates, bounded: Estimates) -> Iterator[_Error]:
    """Those that a reader meets. A mean over more cells shrinks more, so interactions are left out."""
    treatments = design.treatments
    factors = [term for term in treatments.terms if term.factors and not term.term.powers]
    for term in (term for term in factors if not any(term.contains(other) for other in factors)):
        own, other = (_typical_errors(design, term, each) for each in (kept, bounded))
        yield _Error(term, f"a mean of {term.term.name}", True, own[0], other[0])
        yield _Error(term, f"a difference in {term.term.name}", False, own[1], other[1])
    if treatments.numbers or not factors:
        for term in (term for term in treatments.coded if not term.factors):
            own, other = (_typical_errors(design, term, each) / treatments.unit_of(term) for each in (kept, bounded))
            mean = "the mean response (centre)" if treatments.numbers else "the overall mean"
            subject = f"the coefficient of {term.term.name}" if term.term.powers else mean
            yield _Error(term, subject, not term.term.powers, own[0], other[0])


def _typical_errors(design: Layout, term: CodedTerm, estimates: Estimates) -> Floats:
    """The median standard error of the term's means, and of their differences."""
    treatments = design.treatments
    weights = treatments.slope_rows(term, term.allowed[:_MOST_LEVELS])
    means = estimates.weighted(treatments, weights)
    errors = means.summary().se, means.differences(*np.triu_indices(weights.shape[0], 1)).se
    return np.array([np.nan if np.isnan(each).all() else np.nanmedian(each) for each in errors])


def _figure(error: float) -> str:
    return "unknown" if np.isnan(error) else digits.plain(error, 3)
