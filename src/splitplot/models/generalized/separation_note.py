"""Says which treatments are all at one end of the scale, and what was done about it."""

import numpy as np

from splitplot.design.partitions import crossing
from splitplot.display.notes import Note
from splitplot.display.words import listing
from splitplot.models.containment import residual_df
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.fit import CountsFit
from splitplot.models.generalized.ordinal import Ordinal


def separation_notes(fit: CountsFit, counts: Counts) -> list[Note]:
    if len(fit.rows) == fit.design.rows:
        return []
    cause = f"There is no finite estimate for {listing(_causes(fit, counts), most=6)}. This is separation: "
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
