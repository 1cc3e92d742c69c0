"""The options of `analyze`."""

from dataclasses import dataclass

from splitplot.models.choice import DDF, ESTIMATORS, METHODS
from splitplot.models.generalized.dispersion import DISPERSIONS
from splitplot.models.generalized.families import FAMILY_NAMES
from splitplot.specifications.figure import FigureSpec
from splitplot.specifications.option import Specification, option, switch
from splitplot.specifications.shared import ComparingSpec, PresentingSpec, ReadingSpec, SelectingSpec, WorkingSpec
from splitplot.specifications.values import Settings, Texts, shown_of

SHOW = (
    "summary",
    "checks",
    "covariances",
    "equation",
    "lack-of-fit",
    "screening",
    "predictions",
    "sites",
    "residuals",
    "lost-values",
    "side-by-side",
    "sufficient-statistics",
    "whole-plot-split",
)


@dataclass(frozen=True, kw_only=True)
class DecidingSpec(Specification):
    optimum: str | float | None = option(
        "The best setting of the numbers: max, min, or a target value of the response.",
        form="GOAL",
        label="Best setting",
    )
    price: Settings = option(
        "The price of one unit of the response, or of an input, to find what pays best.", form="NAME=P", repeats=True
    )
    predict: object = option(
        "A table of settings at which to predict, with a column for each treatment.",
        form="FILE",
        is_file=True,
        label="Settings to predict",
    )
    equivalence: object = option(
        "Margins for the comparisons: differences, or ratios for a log response. Leave one empty for non-inferiority.",
        form="LOW,HIGH",
        label="Margins of equivalence",
    )

    @property
    def decides(self) -> bool:
        return any(each is not None for each in (self.optimum, self.price or None, self.predict, self.equivalence))


@dataclass(frozen=True, kw_only=True)
class AnalyzeSpec(ComparingSpec, DecidingSpec, FigureSpec, PresentingSpec, SelectingSpec, WorkingSpec, ReadingSpec):
    at: Settings = option("Means at these values of a number.", form="NAME=V1,V2", repeats=True, label="At values")
    show: Texts = option("Another table to add.", form="TABLE", choices=SHOW, repeats=True, label="More tables")
    layout: str | None = option(
        "Where the treatments go in the summary table: rows unless it is given, or the responses are many.",
        choices=("rows", "columns"),
        label="Treatments in",
    )
    sort: bool = switch("List means and predictions with the highest first, and their ranks.", label="Highest first")
    heritability: Texts = option(
        "The heritability and the predicted means of this term of Error(), such as the varieties.",
        form="TERM",
        repeats=True,
    )
    family: str | None = option(
        "The response's distribution: gaussian unless it is given, or binomial for cbind().",
        choices=FAMILY_NAMES,
        label="Kind of response",
    )
    dispersion: str | None = option(
        "Whether binomial or Poisson counts may vary more or less than their family says: estimate unless it is given, "
        "or fixed with the method laplace or ml, or the error df strata or large-sample.",
        choices=DISPERSIONS,
    )
    method: str = option("How the variances are estimated.", "auto", choices=METHODS)
    estimator: str = option("How a mixed model's treatment effects are estimated.", "gls", choices=ESTIMATORS)
    ddf: str | None = option(
        "The rule for the error df; the method's own unless it is given.", choices=DDF, label="Error df"
    )
    ss_type: int | None = option(
        "The type of tests: 3 unless it is given, or 2 with empty cells.",
        form="TYPE",
        kind=int,
        choices=(3, 2, 1),
        label="Type of tests",
    )
    variance_ratio: float | Settings = option(
        "A known ratio of a unit's variance to the residual's.", form="UNIT=R", repeats=True
    )

    @property
    def asks_for_tables(self) -> bool:
        """Beyond those that every analysis has."""
        return any((self.means, self.compare, self.contrast, self.show, self.sort, self.heritability, self.decides))

    @property
    def asks_beyond_means(self) -> bool:
        """For tables that a summary of the means cannot hold."""
        return bool(set(shown_of(self.show, SHOW)) - {"summary"} or self.heritability or self.decides)
