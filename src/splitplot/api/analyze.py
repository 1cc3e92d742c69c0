"""`analyze` and `analyze_each`."""

from collections.abc import Sequence
from typing import Any

from splitplot.api.fit import Fit
from splitplot.api.results import Results
from splitplot.deferring import deferred
from splitplot.display.keywords import check_keywords, public
from splitplot.specifications.analyze import AnalyzeSpec
from splitplot.specifications.docstrings import with_options
from splitplot.specifications.option import options_of
from splitplot.specifications.values import Marks, Settings, Texts
from splitplot.workflows.analyze.run import AnalyzeRun

with deferred():
    from splitplot.display.progress import Watcher, watched_by


@public
@with_options(AnalyzeSpec)
def analyze(
    formula: object = None,
    data: object = None,
    *,
    family: str | None = None,
    link: str | None = None,
    success: object = None,
    frequency: str | None = None,
    weights: str | None = None,
    weights_known: bool = False,
    pedigree: Settings = None,
    markers: Settings = None,
    kinship: Settings = None,
    dispersion: str | None = None,
    method: str = "auto",
    estimator: str = "gls",
    ddf: str | None = None,
    variance_ratio: float | Settings = None,
    ss_type: int | None = None,
    means: Texts = None,
    compare: Texts = None,
    control: Settings = None,
    contrast: Texts = None,
    at: Settings = None,
    optimum: float | Settings = None,
    accept: Settings = None,
    price: Settings = None,
    effective: object = None,
    predict: object = None,
    equivalence: object = None,
    show: Texts = None,
    layout: str | None = None,
    sort: bool = False,
    heritability: Texts = None,
    figure: str | None = None,
    error_bars: str | None = None,
    figure_size: object = None,
    detail: str = "brief",
    title: str | None = None,
    level: float = 0.95,
    known_design: bool = False,
    where: Settings = None,
    summarize: Settings = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
    fill_down: bool = False,
    na: Marks = None,
    edit: Texts = None,
    wide: Settings = None,
    order: Settings | Sequence[object] = None,
    label: Settings = None,
    decimals: Settings = None,
    role: Settings = None,
) -> Fit:
    """Analyses an experiment by its strata, or by a mixed model where they do not serve.

    The options that ask for tables add them to what the fit prints, and to `to_dict()`. For several responses, or
    one analysis for each level of a column, see `analyze_each`.

    Args:
        formula: "response ~ treatments + Error(units)". A filled-in xlsx field book may stand here alone.
        data: A path, a file's bytes, an open file, a dict of columns, or a pandas, polars or Arrow table.
        pedigree: Relates the units of a column in Error() by a table of each unit and its two parents:
            {"variety": table}, with a path or anything else that `data` takes; or "variety=pedigree.csv".
        markers: The same, by a row for each unit: its label, and then its markers as 0, 1, 2 or blank.
        kinship: The same, by a square matrix with labels. A pandas table may have those of its rows as its index.
        control: The level to compare the others with: {"date": "none"} or "date=none". Several of one factor,
            {"variety": ["A", "B"]}, stand as their mean.
        at: Means at these values of a number: {"heat": [150, 200]} or "heat=150,200". For `optimum`, it holds a
            number, or a factor at a level: {"stage": 2}.
        optimum: The best setting of the numbers: "max", "min", or a target value of the response. With names,
            {"strength": "max", "cost": "min"}, one setting serves all the goals.
        accept: The range over which a response's desirability runs between 0 and 1: {"cost": (15, 25)} or
            "cost=15,25". An end that is None, or is not given, is that of the observed values.
        effective: Effective doses, in percent: 50, or (10, 50, 90). For a binomial, they give those chances.
        equivalence: Margins for the comparisons: (-2, 2), or ratios such as (0.8, 1.25) for a log response. For
            non-inferiority, one is None.

    Returns:
        A `Fit`.

    Example:
        >>> import splitplot as sp
        >>> fit = sp.analyze("yield ~ variety*date + Error(field/variety)", sp.example("alfalfa"))
        >>> round(fit.tests()[1]["f"], 2)
        23.41
    """
    options = AnalyzeSpec.among(locals())
    return Fit(AnalyzeRun(formula, data, options).one())


@with_options(AnalyzeSpec)
def analyze_each(
    formula: object = None,
    data: object = None,
    *,
    by: Texts = None,
    fdr: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Watcher | None = None,
    **options: Any,
) -> Results[Fit]:
    """Analyses each response of "y1 + y2 ~ …" or ". ~ …", or each level of a column apart.

    An analysis that fails is reported, and does not stop the others.

    Args:
        formula: "response ~ treatments + Error(units)". A filled-in xlsx field book may stand here alone.
        data: A path, a file's bytes, an open file, a dict of columns, or a pandas, polars or Arrow table.
        progress: Called with (stage, done, total) as the work goes on, in place of the bar at a terminal.

    Returns:
        A `Results` of `Fit`s.

    Example:
        >>> import splitplot as sp
        >>> fits = sp.analyze_each("yield ~ date + Error(field)", sp.example("alfalfa"), by="variety")
        >>> len(fits)
        3
    """
    check_keywords("analyze_each", options, [*options_of(AnalyzeSpec), "formula", "data", "progress"])
    asked = AnalyzeSpec(by=by, fdr=fdr, jobs=jobs, scheduler=scheduler, **options)
    with watched_by(progress):
        return Results(AnalyzeRun(formula, data, asked).each(), Fit)
