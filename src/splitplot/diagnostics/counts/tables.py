"""The checks of a model for counts as tables, each row with its `check`."""

from collections.abc import Sequence

from splitplot.diagnostics.counts.checks import CountsChecks
from splitplot.display import digits
from splitplot.display.columns import Column, Row, df_column, number_column, p_column, text_column
from splitplot.display.tables import Table
from splitplot.postfit.residuals.outliers import MOST_LISTED
from splitplot.postfit.row_tables import by_row

_QUANTILE = (
    "Quantile is the row's place in the distribution that the other rows predict for it, its own units' included, as a "
    "normal deviate. Ties are broken at random, the same on every run."
)
_PLACES = "Classes are numbered in their order, and Fitted is the mean of those numbers."


def counts_check_tables(checks: CountsChecks) -> list[Table]:
    return [table for make in (_outliers, _zeros, _odds, _strata) if (table := make(checks))]


def quantiles_table(checks: CountsChecks) -> Table:
    sample, observed, fitted = checks.sample, checks.observed, checks.fitted
    figures = {"observed": observed, "fitted": fitted, "residual": observed - fitted}
    footnotes = ["Fitted values include the predictions for the units."] * bool(sample.design.units.larger)
    footnotes += [_QUANTILE, *[_PLACES] * checks.has_named_classes]
    title = f"Fitted values and residuals of {sample.design.formula.response.name}"
    return by_row(sample, title, sample.used, figures | {"quantile": checks.quantiles.residuals}, footnotes)


def _outliers(checks: CountsChecks) -> Table:
    sample, (residuals, p) = checks.sample, checks.quantiles
    rows = [
        {"check": "outlier", "stratum": sample.design.units.names[-1]}
        | {"row": sample.data.row_numbers(sample.used[[at]])[0], "levels": checks.labels_of(at)}
        | {"observed": checks.observed[at], "fitted": checks.fitted[at], "quantile": residuals[at], "p": p[at]}
        for at in checks.outliers.tolist()
    ]

    def view(rows: Sequence[Row]) -> list[Column]:
        return [
            text_column("Row", [row["row"] for row in rows]),
            text_column("Unit", [", ".join(f"{k} {v}" for k, v in row["levels"].items()) for row in rows]),
            number_column("Observed", rows, "observed", digits.plain),
            number_column("Fitted", rows, "fitted", digits.plain),
            number_column("Quantile", rows, "quantile", digits.statistic),
            p_column(rows),
        ]

    footnote = (
        f"The most extreme row, and others with p below 0.05, up to {MOST_LISTED}. p allows for the number of rows "
        "(Bonferroni)."
    )
    return Table(
        "Largest residuals",
        rows,
        view,
        [footnote, _QUANTILE, *[_PLACES] * checks.has_named_classes],
        _kind="largest residuals",
    )


def _zeros(checks: CountsChecks) -> Table:
    def view(rows: Sequence[Row]) -> list[Column]:
        return [
            number_column("Observed", rows, "observed", digits.degrees),
            number_column("Expected", rows, "expected", digits.statistic),
            p_column(rows),
        ]

    footnote = "p is the chance of so many rows of zero or more, if the model is right."
    footnote += " Treatments at one end of the scale are left out." * bool(checks.model.fit.blind.size)
    return Table("Zeros", [{"check": "zeros", **checks.zeros._asdict()}] if checks.zeros else [], view, [footnote])


def _odds(checks: CountsChecks) -> Table:
    def view(rows: Sequence[Row]) -> list[Column]:
        return [
            text_column("Across", [row["term"] for row in rows]),
            text_column("Most spread", [row["widest"] for row in rows]),
            number_column("Chi-square", rows, "chi_square", digits.statistic),
            df_column(rows),
            p_column(rows),
        ]

    is_logit = checks.model.counts.link.is_usual
    footnote = (
        f"The model takes a treatment to shift the scores, {'with one odds ratio' if is_logit else 'by one amount'} "
        "wherever the scale is cut. This score test asks whether it also spreads them out or bunches them."
    )
    rows = [{"check": checks.odds_code, **test._asdict()} for test in checks.odds]
    return Table("Proportional odds" if is_logit else "Parallel lines", rows, view, [footnote])


def _strata(checks: CountsChecks) -> Table:
    def view(rows: Sequence[Row]) -> list[Column]:
        return [text_column("Stratum", [row["stratum"] for row in rows]), p_column(rows)]

    rows = [{"check": "hidden-stratum", "stratum": test.term.name, "p": test.p} for test in checks.strata]
    footnote = "A score test that such units vary more than the model explains. Each p is unadjusted."
    return Table("Units that the formula lacks", rows, view, [footnote])
