"""Says which treatments are all at one end of the scale, and what was done about it."""

import numpy as np

from splitplot.design.partitions import crossing
from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.display.words import listing
from splitplot.models.containment import residual_df
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.fit import CountsFit
from splitplot.models.generalized.ordinal import Ordinal


def separation_notes(fit: CountsFit, counts: Counts, has_bounds: bool) -> list[Note]:
    if len(fit.rows) == fit.design.rows:
        return []
    cause = f"There is no finite estimate for {listing(_causes(fit, counts), most=6)}. This is separation: "
    if not has_bounds:
        others = _levels_left(fit)
        message = (
            "such an effect may be large, but the data set no limit to it on one side. Means and comparisons that need "
            "it are left out, and the tests cover only the other contrasts, on fewer df, so they say nothing of this "
            f"effect. For its tests and one-sided limits, leave out {flag('method')} and {flag('ddf')}."
            + (f" To test the other factors without it, add {flag('where', others)}." if 1 < len(others) < 9 else "")
        )
        return [Note("separation", cause + message)]
    message = (
        "the data limit such an effect on one side only. That limit and its tests come from the chance of so extreme a "
        "result (a profile likelihood). "
    )
    if len(fit.rows):
        if fit.terms.terms or counts.family.has_dispersion:
            message += "The variances come from the other rows. "
            if ((residual_df(fit.design, fit.rows) <= 0) & (residual_df(fit.design) > 0)).any():
                message += "Where those leave a stratum no df, it borrows the variance of the one above for this. "
    elif fit.design.formula.units or counts.family.has_dispersion:
        message += (
            "Every row is like this (complete separation), so no variance can be estimated and all are taken as zero. "
            "If the members of a unit tend to go the same way, the limits are too narrow and the p-values too small. "
        )
    return [Note("separation", f"{cause}{message}Report the limit with the raw counts.")]


def _causes(fit: CountsFit, counts: Counts) -> list[str]:
    design, causes = fit.design, []
    left = ~np.isin(np.arange(design.rows), fit.rows)
    for term in (term for term in design.formula.treatments if not term.powers):
        cells = crossing((design.groups[name] for name in term.factors), design.rows)
        is_alike = cells.sums((counts.y > 0).astype(float)) % cells.sizes == 0
        whole = (np.bincount(cells.codes[fit.rows], minlength=cells.count) == 0) & (cells.sums(left.astype(float)) > 0)
        for row in cells.examples[whole & is_alike].tolist():
            labels = (f"{n} = {design.factors[n].levels[design.factors[n].codes[row]]}" for n in term.factors)
            end = "all successes" if counts.y[row] else "all zero"
            if isinstance(counts.family, Ordinal):
                lone = counts.family.beyond[int(counts.y[row] > 0)]
                end = f"all in class {lone[0] if lone else counts.family.classes[int(counts.y[row])]}"
            causes.append(f"{' with '.join(labels)} ({end})")
        left &= ~(whole & is_alike)[cells.codes]
    return causes + [f"{left.sum():,} rows that the terms predict perfectly"] * bool(left.any())


def _levels_left(fit: CountsFit) -> list[str]:
    """The conditions that leave out the separated levels of the first factor that has some."""
    design = fit.design
    for name in design.formula.factors if len(design.formula.factors) > 1 else ():
        factor = design.factors[name]
        if len(kept := np.unique(factor.codes[fit.rows])) < len(factor.levels):
            return [f"{name}={factor.levels[code]}" for code in kept]
    return []
