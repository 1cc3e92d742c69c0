"""The thresholds of an ordinal fit, and their table."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from splitplot.arrays import Floats
from splitplot.deferring import deferred
from splitplot.display.columns import Column, Row, number_column, text_column
from splitplot.display.tables import Table
from splitplot.inference.views import precision
from splitplot.models.generalized.ordinal import Ordinal

with deferred():
    from splitplot.inference.classes import Classes
    from splitplot.models.generalized.model import CountsModel

_FAR = 1e4


def classes_of(model: object) -> tuple[Classes, Floats] | None:
    """With the covariances of [coefficient, threshold]. None for any other family."""
    if not (isinstance(model, CountsModel) and isinstance(family := model.counts.family, Ordinal)):
        return None
    slopes, joint, p = family.threshold_slopes(model.shape), model.rule.covariance, len(model.estimates.values)
    scores = np.array(family.scores or range(1, len(family.classes) + 1), dtype=float)
    # A class that only separated rows hold lies so far out that no finite mean reaches it.
    low, high = ([end] if end else [] for end in family.beyond)
    labels, values = zip(*low, *zip(family.classes, scores, strict=True), *high, strict=True)
    cuts = np.r_[[-_FAR] * len(low), family.thresholds(model.shape), [_FAR] * len(high)]
    slopes = np.pad(slopes, ((len(low), len(high)), (0, 0)))
    covariance = slopes @ joint[p:, p:] @ slopes.T
    classes = Classes(family.link, labels, np.array(values), family.are_numbers, cuts, covariance)
    return classes, joint[:p, p:] @ slopes.T


def thresholds_table(model: CountsModel, classes: Classes, with_coefficients: Floats) -> Table:
    treatments = model.design.treatments
    weights = treatments.mean_rows([], np.zeros((1, 0), dtype=np.intp), {})
    (overall,), (error,), _ = model.estimates.weighted(treatments, weights).summary()
    overall, variance = overall if np.isfinite(error) else np.nan, classes.covariance.diagonal()
    shifted = variance + error**2 - 2 * (treatments.split(weights)[0] @ with_coefficients)[0]
    figures = zip(classes.thresholds, np.sqrt(variance), np.sqrt(shifted), strict=True)
    rows = [
        {"below": below, "above": above, "estimate": cut, "se": se, "overall": cut - overall, "overall_se": wider}
        for (below, above), (cut, se, wider) in zip(pairwise(classes.labels), figures, strict=True)
        if abs(cut) < _FAR
    ]
    footnote = (
        f"A threshold minus the {classes.link.scale} in a table of means gives the {classes.link.scale} of its class "
        "or any lower. The thresholds average zero. Overall is the threshold minus the mean over all treatments."
    )
    return Table("Thresholds between the classes", rows, _view, [footnote])


def _view(rows: Sequence[Row]) -> list[Column]:
    keys = (("Threshold", "estimate"), ("SE", "se"), ("Overall", "overall"), ("SE", "overall_se"))
    form = precision(rows)
    return [
        text_column("Between", [f"{row['below']} and {row['above']}" for row in rows]),
        *(number_column(heading, rows, key, form) for heading, key in keys),
    ]
