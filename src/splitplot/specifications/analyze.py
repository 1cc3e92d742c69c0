"""The options of `analyze`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from splitplot.choices import DDF, DISPERSIONS, ESTIMATORS, FAMILY_NAMES, LINK_NAMES, METHODS
from splitplot.display.caller import example, flag
from splitplot.errors import SplitplotError
from splitplot.specifications.figure import FigureSpec
from splitplot.specifications.option import Specification, option, switch
from splitplot.specifications.shared import ComparingSpec, PresentingSpec, ReadingSpec, SelectingSpec, WorkingSpec
from splitplot.specifications.takes import Takes
from splitplot.specifications.values import Settings, Texts, all_pairs_of

_TABLES = {
    "summary": "the summary table, for a paper",
    "checks": "checks of the assumptions",
    "covariances": "a ranking of covariances",
    "curves": "a ranking of curves",
    "equation": "the fitted equation",
    "lack-of-fit": "a test of lack of fit",
    "screening": "screening of two-level effects",
    "predictions": "each unit's predicted effect (BLUP)",
    "sites": "a check of each site",
    "stability": "the stability of varieties across sites",
    "residuals": "each row's residual",
    "lost-values": "estimates of lost values",
    "side-by-side": "contrasts by every method",
    "sufficient-statistics": "sufficient statistics",
    "whole-plot-split": "the parts of the whole-plot error",
}
SHOW = tuple(_TABLES)
_METHODS = {
    "auto": "automatic",
    "anova": "analysis of variance by strata",
    "reml": "REML, with no variance below zero",
    "reml-unbounded": "REML, allowing negative variances",
    "ml": "maximum likelihood",
    "moments": "the method of moments",
    "sufficient": "sufficient statistics",
    "sufficient-pooled": "sufficient statistics, pooled",
    "minque0": "MINQUE(0)",
    "minque1": "MINQUE(1)",
    "laplace": "Laplace's likelihood, for counts",
    "pseudo-reml": "pseudo-likelihood, for counts",
}
_RELATIVES = Takes("name and file", "relatives", ("For the column", "File"))


@dataclass(frozen=True, kw_only=True)
class DecidingSpec(Specification):
    optimum: float | Settings = option(
        "The best setting of the numbers: max, min, or a target value of the response. With a name for each goal, as "
        "in cost=min, one setting serves them all.",
        form="[NAME=]GOAL",
        repeats=True,
        label="Best setting",
        hint="",
        takes=Takes("choice or number", parts=("nearest to a target", "Target")),
        words={"max": "the highest response", "min": "the lowest response"},
    )
    accept: Settings = option(
        "The range over which a response's desirability runs between 0 and 1; the observed range unless it is given.",
        form="NAME=LOW,HIGH",
        repeats=True,
        label="Goals",
        hint="An empty box takes the observed extreme. Add responses under “Several responses at once”.",
        takes=Takes("goals", "responses"),
    )
    price: Settings = option(
        "The price of one unit of the response, or of an input, to find what pays best.",
        form="NAME=P",
        repeats=True,
        label="Prices",
        hint="Each is for one unit, as its column measures it.",
        takes=Takes("number for each", "priced", ("Price of {}",), needs=2),
    )
    effective: object = option(
        "Effective doses, for these percentages of a curve's change or a binomial's chance, with relative potencies.",
        form="P1,P2",
        label="Effective doses, %",
        hint="Such as 50 for the ED50, with any others in boxes of their own.",
        takes=Takes("numbers"),
    )
    predict: object = option(
        "A table of settings at which to predict, with a column for each treatment.",
        form="FILE",
        is_file=True,
        label="Settings to predict",
        hint="A treatment that is left empty in every row is averaged over.",
        takes=Takes("settings"),
    )
    equivalence: object = option(
        "Margins for the comparisons: differences, or ratios for a log response. Leave one empty for non-inferiority.",
        form="LOW,HIGH",
        label="Margins of equivalence",
        hint="Differences, or ratios for logarithms and counts. For non-inferiority, leave one empty.",
        takes=Takes("two numbers", parts=("Lower margin", "Upper margin")),
    )

    @property
    def _goals(self) -> list[tuple[str | None, Any]]:
        """Each with the response that it names, if any."""
        if isinstance(given := self.optimum, Mapping):
            return [(str(name), goal) for name, goal in given.items()]
        items = [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
        if all("=" in str(item) for item in items):
            return [*all_pairs_of(list(map(str, items)), "optimum", "cost=min")]
        if len(items) > 1:
            raise SplitplotError(
                f"{flag('optimum')} is given twice, so each goal needs the name of its response: "
                f"{example('optimum', ['strength=max', 'cost=min'])}."
            )
        return [(None, items[0])]

    @property
    def plain_goal(self) -> Any:
        """One that names no response, so that each gets a best setting of its own."""
        return next((goal for name, goal in self._goals if name is None), None)

    @property
    def named_goals(self) -> list[tuple[str, Any]]:
        return [(name, goal) for name, goal in self._goals if name is not None]

    @property
    def shares_a_setting(self) -> bool:
        return bool(self.named_goals or self.accept)

    @property
    def seeks_a_setting(self) -> bool:
        return bool(self._goals or self.accept or self.price)

    @property
    def decides(self) -> bool:
        asked = (self.effective, self.predict, self.equivalence)
        return self.seeks_a_setting or any(each is not None for each in asked)


@dataclass(frozen=True, kw_only=True)
class AnalyzeSpec(ComparingSpec, DecidingSpec, FigureSpec, PresentingSpec, SelectingSpec, WorkingSpec, ReadingSpec):
    at: Settings = option(
        "Means at these values of a number. For a best setting, it holds a number, or a factor at these levels.",
        form="NAME=V1,V2",
        repeats=True,
        label="At values",
        hint="Each is held at what you give it.",
        takes=Takes("numbers for each", "held"),
    )
    show: Texts = option(
        "Another table to add.", form="TABLE", choices=SHOW, repeats=True, label="More tables", hint="", words=_TABLES
    )
    layout: str | None = option(
        "Where the treatments go in the summary table: rows unless it is given, or the responses are many.",
        choices=("rows", "columns"),
        label="Treatments in",
        hint="",
        words={None: "rows, unless responses are many", "rows": "rows", "columns": "columns"},
    )
    sort: bool = switch("List means and predictions with the highest first, and their ranks.", label="Highest first")
    heritability: Texts = option(
        "The heritability and the predicted means of this term of Error(), such as the varieties.",
        form="TERM",
        repeats=True,
        label="Heritability and predicted means of",
        hint="For levels that are a sample of many, as a breeder's lines are.",
        takes=Takes("name", "entries"),
    )
    family: str | None = option(
        "The response's distribution: gaussian unless it is given, or binomial for cbind().",
        choices=FAMILY_NAMES,
        label="Kind of response",
        words={
            None: "automatic",
            "gaussian": "measurements",
            "binomial": "yes or no, or so many out of so many",
            "beta-binomial": "so many out of so many, clumped (beta-binomial)",
            "poisson": "counts",
            "negative-binomial": "counts, clumped (negative binomial)",
            "beta": "percentages, or other shares (beta)",
            "ordinal": "scores, or ordered classes",
            "gamma": "measurements above zero that vary with their size (gamma)",
        },
    )
    link: str | None = option(
        "The scale on which effects add up: the family's usual one unless it is given.",
        choices=LINK_NAMES,
        label="Link",
        hint="The scale on which effects add up.",
        words={
            None: "the usual one for the kind of response",
            "logit": "logit, for proportions and scores",
            "probit": "probit, for proportions and scores",
            "cloglog": "complementary log-log, for proportions and scores",
            "log": "log, which compares by ratios",
            "identity": "identity, which compares by differences",
        },
    )
    dispersion: str | None = option(
        "Whether binomial or Poisson counts may vary more or less than their family says: estimate unless it is given, "
        "or fixed with the method laplace or ml, or the error df strata or large-sample.",
        choices=DISPERSIONS,
        hint="Whether counts may vary more or less than their kind says.",
        words={None: "automatic", "estimate": "estimated from the data", "fixed": "fixed by the kind of response"},
    )
    weights: str | None = option(
        "The column of weights: a row's error variance is the residual variance over its weight.",
        form="COLUMN",
        label="Column of weights",
        hint="A more precise row has a larger weight: for a mean, the number of values in it.",
        takes=Takes("name", "positive numbers"),
    )
    weights_known: bool = switch(
        "Each weight is 1/SE², so the residual variance is 1 and is not estimated.",
        label="The weights are 1/SE²",
        hint="As for means from an earlier analysis, whose errors are known.",
    )
    pedigree: object = option(
        "Relates the units of a column in Error() by a table of three columns: each unit and its two parents.",
        form="COLUMN=FILE",
        repeats=True,
        is_file=True,
        label="Pedigree",
        hint="Three columns: each unit and its two parents. Leave an unknown parent blank.",
        takes=_RELATIVES,
    )
    markers: object = option(
        "Relates the units of a column by a row for each: its label, and then its markers as 0, 1, 2 or blank.",
        form="COLUMN=FILE",
        repeats=True,
        is_file=True,
        label="Markers",
        hint="A row for each unit: its label, and then its markers as 0, 1, 2 or blank.",
        takes=_RELATIVES,
    )
    kinship: object = option(
        "Relates the units of a column by a square matrix, with their labels on its rows and columns.",
        form="COLUMN=FILE",
        repeats=True,
        is_file=True,
        label="Kinship matrix",
        hint="A square table, with the units' labels in its first row and first column.",
        takes=_RELATIVES,
    )
    method: str = option("How the variances are estimated.", "auto", choices=METHODS, words=_METHODS)
    estimator: str = option(
        "How a mixed model's treatment effects are estimated.",
        "gls",
        choices=ESTIMATORS,
        words={
            "gls": "generalized least squares",
            "ols": "ordinary least squares",
            "milliken-johnson": "Milliken and Johnson's",
        },
    )
    ddf: str | None = option(
        "The rule for the error df; the method's own unless it is given.",
        choices=DDF,
        label="Error df",
        hint="",
        words={
            None: "the method's own",
            "kenward-roger": "Kenward and Roger's",
            "satterthwaite": "Satterthwaite's",
            "strata": "those of each term's stratum",
            "large-sample": "infinite, as in a large sample",
        },
    )
    ss_type: int | None = option(
        "The type of tests: 3 unless it is given, or 2 with empty cells.",
        form="TYPE",
        kind=int,
        choices=(3, 2, 1),
        label="Type of tests",
        hint="",
        words={
            None: "automatic",
            3: "III: each term after all others",
            2: "II: after those that do not contain it",
            1: "I: each after those before it",
        },
    )
    variance_ratio: float | Settings = option(
        "A known ratio of a unit's variance to the residual's.",
        form="UNIT=R",
        repeats=True,
        label="Known ratios of variances",
        takes=Takes("number for each", "units", needs="all"),
    )

    @property
    def has_relatives(self) -> bool:
        given = (self.pedigree, self.markers, self.kinship)
        return any(each if isinstance(each, tuple | list) else each is not None for each in given)

    @property
    def asks_for_tables(self) -> bool:
        """Beyond those that every analysis has."""
        return any((self.means, self.compare, self.contrast, self.show, self.sort, self.heritability, self.decides))
