"""Fits a curve as Lindstrom and Bates (1990) do: linearize, fit that mixed model, move the curve, and repeat."""

from collections.abc import Callable
from dataclasses import fields

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.layout import Layout
from splitplot.errors import NotConvergedError, SplitplotError
from splitplot.inference.response import Standardized
from splitplot.models.curves.linearized import Linearized, tested_terms
from splitplot.models.curves.mean import CurveMean
from splitplot.models.curves.model import CurveModel
from splitplot.models.curves.offset import units_offset
from splitplot.models.curves.refusals import check_change, check_doses, not_converged
from splitplot.models.curves.squares import Minimum, Squares
from splitplot.models.curves.starts import StartingGrid
from splitplot.models.mixed.model import Mixed

_MOST_ROUNDS = 40
_SETTLED = 1e-7  # the squared move of the fitted values in residual SDs, for each unknown
_SWING = 0.5  # the share of a move that the next must undo for the two to count as a swing
_MOST_SEARCHES = 3  # of the grid, so that two minima which are each best at the other's variances cannot alternate


def fit_curve(
    design: Layout, response: Standardized, fit_linear: Callable[[Layout, Standardized], Mixed]
) -> CurveModel:
    assert design.formula.curve
    mean = CurveMean(design, design.formula.curve, response)
    check_doses(mean)
    grid, tested, searches = StartingGrid(mean), tested_terms(mean), 0
    minimum, share, last_move = grid.first(), 1.0, np.zeros(len(mean.y))
    for _ in range(_MOST_ROUNDS):
        linearized, working = Linearized.at(mean, minimum, tested)
        try:
            linear = fit_linear(linearized, working)
        except NotConvergedError:
            raise not_converged(mean) from None
        _check_units(mean, linear)
        squares, before = Squares.at_variances(mean, linear.fit, linearized.sizes), minimum.trial.unknowns
        start = np.append(before, np.zeros(len(squares.unknowns.penalty) - len(before)))
        minimum = Minimum(squares, squares.minimum(start))
        move = _move(mean, minimum, start)
        is_settled = bool(move @ move < _SETTLED * len(start))
        share = 1.0 if is_settled else _share(share, last_move, move)
        last_move = move * (not is_settled)
        if share < 1:
            minimum = Minimum(squares, squares.at(start + share * (minimum.trial.unknowns - start)))
        if is_settled and searches < _MOST_SEARCHES:
            lowest, searches = grid.lowest(minimum), searches + 1
            is_settled, minimum = lowest.trial is minimum.trial, lowest
        if is_settled:
            break
    model = CurveModel(**{each.name: getattr(linear, each.name) for each in fields(linear)}, minimum=minimum)
    check_change(model)
    if not is_settled:
        raise not_converged(mean)
    if (offset := units_offset(model)) and offset.is_clear:
        raise SplitplotError(offset.message)
    return model


def _move(mean: CurveMean, minimum: Minimum, start: Floats) -> Floats:
    """Of the fitted values, in residual SDs."""
    squares, end = minimum.squares, minimum.trial.unknowns
    added = mean.added_matrix @ (end - start)[mean.shapes.stop : mean.size]
    return np.asarray(squares.whitened(squares.rows.at(end)[0] - squares.rows.at(start)[0] + added))


def _share(last_share: float, last_move: Floats, move: Floats) -> float:
    """How much of a move to make. The curve and the variances can push each other back and forth for ever.

    Once they swing, the share is that which a secant through the two moves suggests (Aitken's relaxation).
    """
    size, repeated = float(last_move @ last_move), float(move @ last_move)
    if last_share == 1 and repeated >= -_SWING * size:
        return 1.0
    return min(last_share * size / max(size - repeated, size / 2), 1.0)


def _check_units(mean: CurveMean, linear: Mixed) -> None:
    for random in mean.random:
        if linear.regression.unknowable[:, linear.fit.sources.by_name[random.name][0].places].any():
            raise SplitplotError(
                f"These data cannot tell how much {mean.parameters[random.parameter].name} differs among the units of "
                f"{random.unit.name}, since other terms account for that. Leave that Error() out of the curve."
            )
