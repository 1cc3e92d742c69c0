"""The table of tests that each kind of unit adds variance: by F in the strata, and else by likelihood ratios."""

from collections.abc import Sequence

from splitplot.deferring import deferred
from splitplot.display import digits
from splitplot.display.columns import Column, Row, df_column, number_column, p_column, text_column
from splitplot.display.tables import Table
from splitplot.models.model import Model
from splitplot.models.strata.anova import Anova
from splitplot.models.strata.fit import StrataFit

with deferred():
    from splitplot.models.generalized.model import CountsModel
    from splitplot.models.mixed.model import Mixed
    from splitplot.models.mixed.ratio_tests import ratio_tests


def unit_tests_table(model: Model) -> Table:
    if isinstance(model, Anova):
        return _f_table(model.fit)
    if isinstance(model, Mixed):
        tests, likelihood = ratio_tests(model.fit), "REML" if model.fit.restricted else "ML"
        footnotes = [
            f"Each compares the bounded {likelihood} fits with and without the term. p is half the chi-square tail on "
            "1 df, since a variance can only exceed zero. Keep a term of the design whatever its p."
        ]
    else:
        assert isinstance(model, CountsModel)
        tests = model.ratio_tests()
        footnotes = ["p is half the chi-square tail on 1 df. Keep a term of the design whatever its p."]
        if model.method == "pseudo-reml":
            footnotes.insert(0, "These compare Laplace's fits, whose variances can differ from those shown.")
    rows = [{"stratum": name, "df": 1, "chi_square": statistic, "p": p} for name, (statistic, p) in tests.items()]
    return Table("Likelihood-ratio tests that the units differ", rows, _ratio_view, footnotes)


def _ratio_view(rows: Sequence[Row]) -> list[Column]:
    return [
        text_column("Stratum", [row["stratum"] for row in rows]),
        number_column("Chi-square", rows, "chi_square", digits.statistic),
        p_column(rows),
    ]


def _f_table(fit: StrataFit) -> Table:
    names, rows, footnotes = fit.design.units.names, [], []
    for at, name in enumerate(names[:-1]):
        weights, test = fit.error_weights(at), fit.unit_test(at)
        parts = [
            f"{'+' if w > 0 else '−'} {f'{abs(w):.0f} ' if abs(w) > 1 else ''}{unit}"
            for w, unit in sorted(zip(weights, names, strict=True), key=lambda pair: pair[0] < 0)
            if w
        ]
        rows.append({"stratum": name, **test._asdict(), "against": " ".join(parts).removeprefix("+ ")})
        if len(parts) > 1:
            footnotes.append(f"{name} is tested approximately, against {rows[-1]['against']}.")
    return Table("Tests that the units differ", rows, _f_view, footnotes)


def _f_view(rows: Sequence[Row]) -> list[Column]:
    return [
        text_column("Stratum", [row["stratum"] for row in rows]),
        df_column(rows),
        df_column(rows, "den_df", "Error df"),
        number_column("F", rows, "f", digits.statistic),
        p_column(rows),
    ]
