"""The note on a negative variance: what it does to standard errors, beside a fit that holds it at zero."""

from collections.abc import Sequence

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.layout import Layout
from splitplot.design.treatments import CodedTerm
from splitplot.display import digits
from splitplot.display.notes import Note
from splitplot.display.words import listing
from splitplot.inference.estimates import Estimates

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
    factors = [term for term in design.treatments.terms if term.factors and not term.term.powers]
    fewest = min((len(term.factors) for term in factors), default=0)
    terms = [term for term in factors if len(term.factors) == fewest] or [design.treatments.coded[0]]
    found = [(term, _typical_errors(design, term, kept), _typical_errors(design, term, bounded)) for term in terms]
    if not (found := [each for each in found if not np.isnan(each[2]).all()]):
        return f"{general} {cure}."
    term, own, other = max(found, key=lambda each: np.nansum(np.abs(np.log(each[1] / each[2]))))
    subjects = [f"a mean of {term.term.name}", "a difference"] if factors else ["the overall mean", ""]
    if np.isnan(other[0]):
        subjects[1] = f"a difference in {term.term.name}"
    shown = np.flatnonzero(~np.isnan(other))
    here = listing(f"{_figure(own[at])} for {subjects[at]}" for at in shown)
    advice = " Use that for means, unless units compete." if other[0] > 1.1 * np.nan_to_num(own[0]) else ""
    return (
        f"It can change standard errors, and most often shrinks those of means. Here they are about {here}. "
        f"{cure}, and gives {listing(_figure(other[at]) for at in shown)}.{advice}"
    )


def _typical_errors(design: Layout, term: CodedTerm, estimates: Estimates) -> Floats:
    """The median standard error of the term's means, and of their differences."""
    treatments = design.treatments
    weights = treatments.slope_rows(term, term.allowed[:_MOST_LEVELS])
    means = estimates.mapped(weights[:, treatments.kept]).with_blind(weights @ treatments.blind)
    errors = means.summary().se, means.differences(*np.triu_indices(len(weights), 1)).se
    return np.array([np.nan if np.isnan(each).all() else np.nanmedian(each) for each in errors])


def _figure(error: float) -> str:
    return "unknown" if np.isnan(error) else digits.plain(error, 3)
