"""Contrasts by every method and estimator (Remmenga and Johnson, §5)."""

from collections.abc import Sequence
from itertools import product

from splitplot.choices import ESTIMATORS, MIXED_METHODS
from splitplot.display.caller import example
from splitplot.display.columns import Column, Row, p_column, text_column
from splitplot.display.tables import Table, raw_rows
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.inference.contrasts import contrast_table
from splitplot.inference.margins import margin_of
from splitplot.inference.views import interval_columns
from splitplot.models.choice import Choice, fit_mixed
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.requests import contrast_request

_CHOICES = (
    *(Choice(method, "gls", "kenward-roger") for method in ("reml-unbounded", "reml")),
    *(Choice(method, estimator, "satterthwaite") for estimator, method in product(ESTIMATORS, MIXED_METHODS)),
)


def side_by_side(analysis: Analysis, contrasts: Sequence[str]) -> Table:
    if not contrasts:
        such_as = example("contrast", "week: 1=1, 2=-1")
        raise SplitplotError(f"Methods are laid side by side for a contrast. Give one: {such_as}.")
    regression = analysis.dense_regression
    design = regression.design
    requests = [contrast_request(design.formula, text) for text in contrasts]
    for request, label, weights in requests:  # so that a slip in a contrast is not blamed on each method
        contrast_table(analysis.margin(request), {label: weights})
    rows: list[Row] = []
    absent: dict[str, dict[str, None]] = {}
    for choice in _CHOICES:
        try:
            model = fit_mixed(regression, choice)
            estimates = model.estimates
        except SplitplotError as refusal:
            absent.setdefault(str(refusal).partition(". ")[0], {})[choice.method] = None
            continue
        if model.method != choice.method:
            absent.setdefault("Its likelihood has no maximum", {})[choice.method] = None
            continue
        for request, label, weights in requests:
            names = (request.compared, request.slicing)
            margin = margin_of(design, estimates, request.term, names, analysis.at, analysis.level)
            how = {"method": choice.method, "estimator": choice.estimator, "ddf": choice.ddf}
            rows += [{**how, **row} for row in raw_rows(contrast_table(margin, {label: weights}))]
    order = list(dict.fromkeys(map(_subject, rows)))
    footnotes = [
        "KR marks Kenward–Roger; the rest have Satterthwaite's df. Each standard error is the right one for its "
        "estimator. Choose the method before seeing this table, not from it.",
        *(f"Left out for {listing(methods)}: {reason}." for reason, methods in absent.items()),
    ]
    title = "Methods side by side" + (f" for {order[0]}" if len(order) == 1 else "")
    return Table(title, sorted(rows, key=lambda row: order.index(_subject(row))), _view, footnotes)


def _subject(row: Row) -> str:
    return f"{row['term']}: {row['label']}" + "".join(f" ({label})" for label in row["levels"].values())


def _view(rows: Sequence[Row]) -> list[Column]:
    subjects = [_subject(row) for row in rows]
    return [
        *([text_column("Contrast", subjects, ditto=True)] if len(set(subjects)) > 1 else []),
        text_column("Estimator", [row["estimator"] for row in rows], ditto=True),
        text_column("Method", [row["method"] + " KR" * (row["ddf"] == "kenward-roger") for row in rows]),
        *interval_columns(rows, "Estimate"),
        p_column(rows),
    ]
