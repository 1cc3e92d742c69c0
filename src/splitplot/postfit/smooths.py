"""What is said of a model's smooth curves: how much each bends, and how it was fitted and tested."""

import numpy as np

from splitplot.deferring import deferred
from splitplot.design.splines import Spline
from splitplot.display.columns import Row
from splitplot.display.words import counted, listing
from splitplot.models.model import Model

with deferred():
    from splitplot.models.mixed.model import Mixed


def effective_df(model: Mixed, spline: Spline) -> float:
    """Of one of its curves on average, without the intercept: a straight line has 1."""
    curves = len(np.unique(spline.curves[spline.curves >= 0]))
    return 1 + float(model.smoothing.reliabilities(spline).sum()) / curves


def smooth_rows(model: Model) -> list[Row]:
    if not isinstance(model, Mixed):
        return []
    return [
        {"term": spline.term.name, "curves": len(spline.levels), "effective_df": effective_df(model, spline)}
        for spline in model.design.treatments.splines
    ]


def smooth_facts(model: Model) -> list[tuple[str, str]]:
    if not (isinstance(model, Mixed) and model.design.formula.smooths):
        return []
    sentences = []
    for spline in model.design.treatments.splines:
        subject, each = f"The curve along {spline.number}", ""
        if spline.term.factors:
            subject, each = f"{subject} for each {listing(spline.term.factors)}", " on average"
        if model.smoothing.variance(spline) > 0:
            df = effective_df(model, spline)
            sentences.append(f"{subject} has {df:.1f} effective df{each}, where a line has 1 and a parabola 2.")
        else:
            sentences.append(f"{subject} came out as a straight line.")
    return [("Smoothness", " ".join(sentences))]


def smooth_methods(model: Mixed) -> list[str]:
    """With no figure of the response, since several may share a paragraph."""
    sentences = []
    for spline in model.design.treatments.splines:
        whose = f", one for each {listing(spline.term.factors)} with a common smoothness" * bool(spline.term.factors)
        sentences.append(
            f"The trend along {spline.number} was a cubic P-spline with a second-order penalty and "
            f"{counted(len(spline.bends.coefficients), 'B-spline')}{whose}."
        )
    closing = (
        "The smoothness was estimated as a variance of the mixed model, and standard errors are prediction errors at "
        "that smoothness. Curves were tested by F tests in an unpenalized spline, whose size was fixed by the design."
    )
    return sentences + [closing] * bool(sentences)
