"""Gives the separated rows' effects their one-sided limits. Variances and all else come from the other rows."""

from dataclasses import replace

import numpy as np
from scipy.linalg import qr

from splitplot.arrays import Floats, Ints
from splitplot.design.layout import Layout
from splitplot.design.linear import complement
from splitplot.inference.one_sided import OneSided
from splitplot.models.containment import by_strata, residual_df
from splitplot.models.generalized.extremes import ExtremeRows
from splitplot.models.generalized.joint import Joint
from splitplot.models.generalized.ordinal import Ordinal
from splitplot.models.generalized.separation import parent_of
from splitplot.models.generalized.terms import RandomTerm


def one_sided(joint: Joint, *, is_large_sample: bool) -> OneSided:
    """γ is defined with the extreme rows' own unit effects in it, so that the rest of a contrast is normal."""
    fit, counts, design = joint.fit, joint.counts, joint.fit.design
    gone, (joint, df) = np.setdiff1d(np.arange(design.rows), fit.rows), _with_borrowed_errors(joint)
    x = design.treatments.matrix.by_rows()
    # Each γ is the level of one row, and so usually of one cell, which lets a mean be worked out from its own rows.
    pivots = qr((x[gone] @ fit.blind).T, mode="r", pivoting=True)[1][: fit.blind.shape[1]]
    directions = fit.blind @ np.linalg.inv(x[gone[pivots]] @ fit.blind)
    levels, signs = x[gone] @ directions, np.where(counts.y[gone] > 0, 1.0, -1.0)
    averaging = np.zeros((len(pivots), design.rows))
    averaging[:, gone] = np.linalg.pinv(levels)

    eta, columns = joint.fixed + joint.units_part(joint.left), (x @ fit.basis).T
    if isinstance(counts.family, Ordinal):  # an end class is reckoned from its threshold, which has an error too
        slopes = counts.family.threshold_slopes(joint.shape)[np.where(counts.y > 0, -1, 0)]
        columns = np.vstack([columns, -slopes.T])
    spare = columns - joint.units_part(joint.columns)
    errors = fit.basis @ np.eye(len(fit.beta), len(columns)) - directions @ averaging @ spare.T
    covariance = errors @ joint.covariance @ errors.T
    covariance += directions @ (joint.covariance_times(averaging) @ averaging.T) @ directions.T

    base = counts.offset[gone] + eta[gone] - levels @ (averaging @ eta)
    plain = parent_of(counts.take(gone))
    start = averaging[:, gone] @ (plain.empirical() - base)
    rows = ExtremeRows(plain, joint.shape[: len(plain.start)], base, levels, signs, start).with_halves()
    return OneSided(
        replace(rows, counts=counts.take(gone), shape=joint.shape),
        np.linalg.lstsq(x, joint.fixed)[0] - directions @ (averaging @ eta),
        directions,
        replace(
            by_strata(design, covariance, has_known_rows=True)[0],
            df=np.full(len(df), np.inf) if is_large_sample else df,
        ),
        rows.halves,
        complement(np.unique(x[gone], axis=0).T).T,
        np.zeros((len(directions), 0)),
        _averages(design, fit.rows, x),
        float(df[-1]) if counts.family.has_dispersion and df[-1] > 0 and not is_large_sample else np.inf,
    )


def _with_borrowed_errors(joint: Joint) -> tuple[Joint, Floats]:
    """And each stratum's df. One that the extreme rows leave with none takes the variance and df of the next above.

    That is so for one control and one treatment in blocks, where the control's plots cannot be told from the blocks.
    """
    design, rows = joint.fit.design, joint.fit.rows
    kinds, terms = design.units.kinds, joint.terms
    if not len(rows):
        return joint, np.full(len(kinds), np.inf)
    df, sds = residual_df(design, rows).astype(float), np.zeros(len(kinds))
    for at, term in enumerate(terms.terms):
        sds[term.kind] = 0.0 if term.structure else joint.sigma[terms.owners == at][0]
    if not (joint.counts.family.has_dispersion or any(term.kind == len(kinds) - 1 for term in terms.terms)):
        df[-1] = np.inf
    for kind in np.flatnonzero(df <= 0).tolist():
        if len(above := np.flatnonzero(design.units.inside[kind] & (df > 0))):
            joint, df[kind] = joint.with_term(RandomTerm(kind, kinds[kind].groups), sds[above[-1]]), df[above[-1]]
    return joint, df


def _averages(design: Layout, rows: Ints, x: Floats) -> dict[str, tuple[tuple[str, ...], Floats]]:
    """A level that is extreme throughout would make every average over its factor infinite, so they leave it out."""
    treatments, names, averages = design.treatments, design.formula.factors, {}
    examples = treatments.matrix.cells.examples
    cells = np.array([design.factors[name].codes[examples] for name in names], dtype=np.intp).T
    for at, name in enumerate(names if len(rows) and len(design.formula.treatments) > 1 else ()):
        factor = design.factors[name]
        if len(kept := np.unique(factor.codes[rows])) == len(factor.levels):
            continue
        lost = ~np.isin(cells[:, at], kept)
        numbers = {number: design.numbers[number][examples[lost]] for number in treatments.numbers}
        others = (np.where(np.arange(len(names)) == at, level, cells[lost]) for level in kept)
        filled = x[examples]
        filled[lost], blind = treatments.split(sum(treatments.mean_rows(names, o, numbers) for o in others) / len(kept))
        moved = np.asarray(np.linalg.lstsq(x[examples], filled)[0], dtype=float)
        if np.abs(blind).max(initial=0) < 1e-8 and np.allclose(x[examples] @ moved, filled):
            averages[name] = (tuple(factor.levels[code] for code in np.unique(cells[lost, at])), moved)
    return averages
