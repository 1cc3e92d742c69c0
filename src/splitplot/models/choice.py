"""Chooses the method, and says why."""

from splitplot.design.design import Design
from splitplot.errors import SplitplotError
from splitplot.models.anova import Anova
from splitplot.models.model import Model
from splitplot.models.response import Standardized
from splitplot.models.strata import StrataFit

METHODS = ("auto", "anova")


def fit_model(design: Design, response: Standardized, method: str) -> Model:
    if design.skeleton is None:
        raise SplitplotError(f"The analysis by strata needs an orthogonal design, but {design.flaw}.")
    if design.units.larger:
        account = "Analysis of variance by strata, since the design is orthogonal."
    else:
        account = "Least squares, since the formula has no units larger than a row."
    return Anova(StrataFit.of(design, design.skeleton, response), account)
