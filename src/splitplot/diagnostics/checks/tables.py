"""The checks as tables. Every row has a `check`, since JSON holds them all in one list."""

from collections.abc import Collection, Sequence

from splitplot.diagnostics.checks.box_cox import LIMIT
from splitplot.diagnostics.checks.normal import Checks
from splitplot.display import digits
from splitplot.display.columns import Column, Row, df_column, number_column, p_column, text_column
from splitplot.display.tables import Table
from splitplot.inference.views import tests_view
from splitplot.postfit.residuals.outliers import MOST_LISTED


def check_tables(checks: Checks, only: Collection[str] | None = None) -> list[Table]:
    """`only` names the checks that are wanted, since the search for Box and Cox's power takes time."""
    makers = {
        "outlier": _outliers,
        "spread": _spread,
        "box-cox": _box_cox,
        "sphericity": _sphericity,
        "corrected-test": _corrected,
    }
    tables = (make(checks) for name, make in makers.items() if only is None or name in only)
    return [table for table in tables if table]


def _outliers(checks: Checks) -> Table:
    sample = checks.sample
    rows = [
        {
            "check": "outlier",
            "stratum": outlier.stratum.stratum,
            "row": sample.data.row_numbers(sample.used[outlier.rows])[0] if len(outlier.rows) == 1 else None,
            "levels": checks.labels_of(outlier),
            "observed": sample.y[outlier.rows].mean(),
            "fitted": outlier.stratum.fitted[outlier.unit],
            "t": outlier.t,
            "p": outlier.p,
        }
        for outlier in checks.outliers
    ]
    form = digits.fixed([float(sample.y.std())], 3)

    def view(rows: Sequence[Row]) -> list[Column]:
        return [
            _stratum(rows),
            text_column("Row", [row["row"] for row in rows]),
            text_column("Unit", [", ".join(f"{k} {v}" for k, v in row["levels"].items()) for row in rows]),
            number_column("Observed", rows, "observed", form),
            number_column("Fitted", rows, "fitted", form),
            number_column("t", rows, "t", digits.statistic),
            p_column(rows),
        ]

    footnote = (
        f"The largest in each stratum, and others with p below 0.05, up to {MOST_LISTED}. t is the studentized "
        "residual, and p allows for the number of units (Bonferroni)."
    )
    return Table("Largest residuals", rows, view, [footnote], _kind="largest residuals")


def _spread(checks: Checks) -> Table:
    rows = [
        {"check": "spread", "stratum": test.grouping.stratum.stratum, "factor": test.grouping.factor}
        | {key: getattr(test, key) for key in ("least", "most", "ratio", "chi_square", "df", "p")}
        for test in checks.spreads
    ]

    def view(rows: Sequence[Row]) -> list[Column]:
        return [
            _stratum(rows),
            text_column("Across", [row["factor"] or "fitted values" for row in rows]),
            text_column("Least", [row["least"] for row in rows]),
            text_column("Most", [row["most"] for row in rows]),
            number_column("SD ratio", rows, "ratio", digits.statistic),
            number_column("Chi-square", rows, "chi_square", digits.statistic),
            df_column(rows),
            p_column(rows),
        ]

    footnote = "Bartlett's test that the residuals have one variance. Outliers and long tails also make p small."
    return Table("Spread of the residuals", rows, view, [footnote], _kind="spread")


def _box_cox(checks: Checks) -> Table | None:
    if (profile := checks.box_cox) is None:
        return None
    best = profile.best()
    lower, upper = profile.interval(best, checks.analysis.level)
    fitting = [power for power in (1.0, 0.5, 0.0) if profile.p(power, best) >= 1 - checks.analysis.level]
    chosen = checks.power if checks.power in fitting else min(fitting, key=profile.deviance, default=None)
    response = checks.sample.design.formula.response
    suggestion = None if chosen is None else response.source if chosen == checks.power else checks.spelled(chosen)
    row = {"check": "box-cox", "estimate": best, "lower": lower, "upper": upper, "p": profile.p(checks.power, best)}

    def view(rows: Sequence[Row]) -> list[Column]:
        return [
            text_column("Suggested", [suggestion or "none of the three"]),
            number_column("Best power", rows, "estimate", digits.statistic),
            number_column("Lower", rows, "lower", digits.statistic, f"<{-LIMIT:g}"),
            number_column("Upper", rows, "upper", digits.statistic, f">{LIMIT:g}"),
            p_column(rows),
        ]

    footnote = (
        f"A power of 1 leaves the data as they are, 0.5 is the square root and 0 the log; powers from {-LIMIT:g} to "
        f"{LIMIT:g} are tried. p tests the scale analysed, which is the power {checks.power:g}."
    )
    if not checks.analysis.design.strata:
        footnote += " The ratios of the variance components are held fixed, so the limits are approximate."
    title = f"Box–Cox transformation, with {digits.percent(checks.analysis.level)} limits"
    return Table(title, [row | {"suggestion": suggestion}], view, [footnote])


def _sphericity(checks: Checks) -> Table:
    keys = ("stratum", "subject", "w", "p", "greenhouse_geisser", "huynh_feldt")
    rows = [{"check": "sphericity"} | {key: getattr(test, key) for key in keys} for test in checks.sphericity]

    def view(rows: Sequence[Row]) -> list[Column]:
        return [
            _stratum(rows),
            text_column("Repeated on", [row["subject"] for row in rows]),
            p_column(rows, "w", "Mauchly's W"),
            p_column(rows),
            p_column(rows, "greenhouse_geisser", "Greenhouse–Geisser"),
            p_column(rows, "huynh_feldt", "Huynh–Feldt"),
        ]

    footnote = (
        "The tests within a unit assume that every difference between two of its measures has the same variance. Each "
        "epsilon is near 1 if so. This matters for times, and other levels that were not randomized. Mauchly's test "
        "needs more units than measures."
    )
    return Table("Sphericity of repeated measures", rows, view, [footnote])


def _corrected(checks: Checks) -> Table:
    rows = [{"check": "corrected-test", **row} for test in checks.sphericity for row in checks.corrected(test)]

    def view(rows: Sequence[Row]) -> list[Column]:
        return [
            *tests_view(rows),
            p_column(rows, "p_greenhouse_geisser", "Greenhouse–Geisser p"),
            p_column(rows, "p_huynh_feldt", "Huynh–Feldt p"),
        ]

    return Table("Tests corrected for sphericity", rows, view, ["Both df are multiplied by epsilon, capped at 1."])


def _stratum(rows: Sequence[Row]) -> Column:
    return text_column("Stratum", [row["stratum"] for row in rows], ditto=True)
