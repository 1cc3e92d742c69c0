"""`analyze`: read, build the design, fit, and answer the questions asked."""

from os import PathLike

from splitplot.api.analysis import Analysis
from splitplot.api.comparing import COMPARE, Questions
from splitplot.api.fit import SHOW, Fit
from splitplot.api.requests import (
    MeansRequest,
    Settings,
    Texts,
    checked_level,
    controls_of,
    means_request,
    one_of,
    ratios_of,
    settings_of,
    shown_of,
    texts,
)
from splitplot.api.rows import factors_of, sample_of
from splitplot.api.source import source_of
from splitplot.data import ReadOptions
from splitplot.design.control import CONTROL
from splitplot.design.formula import parse
from splitplot.errors import SplitplotError
from splitplot.inference.response import Standardized
from splitplot.models.choice import DDF, ESTIMATORS, METHODS, Choice, fit_model


def analyze(
    formula: str | PathLike[str] | None = None,
    data: object = None,
    *,
    method: str = "auto",
    estimator: str = "gls",
    ddf: str | None = None,
    variance_ratio: float | Settings = None,
    ss_type: int | None = None,
    means: Texts = None,
    compare: str | None = None,
    control: Settings = None,
    contrast: Texts = None,
    at: Settings = None,
    show: Texts = None,
    level: float = 0.95,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
    fill_down: bool = False,
) -> Fit:
    """Analyses an experiment: `analyze("yield ~ variety*date + Error(field/variety)", "trial.csv")`.

    `data` is a path, a dict of columns, or a pandas, polars or Arrow table. The keywords are the
    command's options. `means`, `compare`, `control`, `contrast`, `at` and `show` add tables to what the
    fit prints and to `to_dict()`; `Fit.means` gives the same tables later. A filled-in xlsx field book
    needs no formula: `analyze("book.xlsx")`.
    """
    one_of("method", method, METHODS)
    one_of("estimator", estimator, ESTIMATORS)
    if ddf is not None:
        one_of("ddf", ddf, DDF)
    if ss_type is not None:
        one_of("ss_type", ss_type, (3, 2, 1))
    if compare not in (None, "none"):
        one_of("compare", compare, COMPARE)
    shown, level = shown_of(show, SHOW), checked_level(level)
    source = source_of(formula, data, ReadOptions(sheet, delimiter, decimal, encoding, header_row, fill_down))
    formula, dataset = source.formula, source.data
    parsed = parse(formula, lambda name: name if name == CONTROL and not dataset.has(name) else dataset.resolve(name))
    declared, settings = controls_of(parsed, control), settings_of(parsed, at)
    factors, controls = factors_of(parsed, dataset, declared)
    sample = sample_of(parsed, dataset, factors, source.notes)

    compare = None if compare == "none" else compare or ("dunnett" if set(declared) & set(parsed.factors) else None)
    requests = [means_request(parsed, text) for text in texts(means, "means")]
    if not requests and settings:
        requests = [MeansRequest(tuple(settings))]
    elif not requests and compare:
        requests = [MeansRequest((name,)) for name in declared or parsed.factors if name in parsed.factors]
        if not requests:
            raise SplitplotError("There are no factors to compare. For a number, give values with --at.")
    questions = Questions(list(dict.fromkeys(requests)), compare, controls, texts(contrast, "contrast"))

    ratios = ratios_of(sample.design.units, variance_ratio)
    if ratios and method != "auto":
        raise SplitplotError(
            f"With a known variance ratio there is nothing for --method {method} to do. Leave one out."
        )
    response = Standardized.of(sample.y, parsed.response.name)
    model = fit_model(sample.design, response, Choice(method, estimator, ddf, ratios))
    return Fit(Analysis(sample, response, model, ss_type, level, settings), questions, shown)
