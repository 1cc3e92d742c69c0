"""The tables of the analysis by strata."""

from collections.abc import Sequence
from functools import partial
from itertools import groupby

from splitplot.design.layout import Layout
from splitplot.design.units import spelled_expectation
from splitplot.display import digits
from splitplot.display.columns import Column, Row, df_column, number_column, text_column
from splitplot.display.tables import Table, raw_rows, shown_columns
from splitplot.models.strata.fit import StrataFit

TOTAL = "Total"


def anova_table(fit: StrataFit) -> Table:
    design, rows = fit.design, []
    for at, name in enumerate(design.units.names):
        ems = spelled_expectation(design.units.expectations[at], [f"V({unit})" for unit in design.units.names])
        for tested, group in groupby(
            fit.terms_in(at), lambda term: design.tested_as(design.treatments.terms[term].term)
        ):
            test = fit.sequential_test(*(terms := list(group)))
            row = _source(name, tested.name, test.df, fit.term_ss[terms].sum())
            rows.append({**row, "f": test.f, "p": test.p, "ems": f"{ems} + Q({tested.name})"})
        if df := int(fit.skeleton.residual_df[at]):
            rows.append({**_source(name, "Residual", df, fit.residual_ss[at]), "f": None, "p": None, "ems": ems})
    # The total is shown, but is no row: a program that adds up the rows would count everything twice.
    total = {key: sum(row[key] for row in rows) for key in ("df", "ss")}
    title = f"Analysis of variance of {design.formula.response.name}"
    return Table(title, rows, partial(_table_view, total), _kind="tests")


def sums_of_squares_table(fit: StrataFit) -> Table:
    """For terms whose sequential F is not their test. It would contradict that, so none is shown."""
    whole = anova_table(fit)
    rows = [{key: value for key, value in row.items() if key not in ("f", "p")} for row in raw_rows(whole)]
    columns = shown_columns(whole)[:-2]
    title = f"Sequential sums of squares of {fit.design.formula.response.name}"
    return Table(title, rows, lambda _: columns, ["Each term is taken after those above it."])


def expectations_table(design: Layout) -> Table:
    names, expectations = design.units.names, design.units.expectations
    short, long = [f"V{at + 1}" for at in range(len(names))], [f"V({name})" for name in names]
    rows = [{"stratum": name, "ems": spelled_expectation(expectations[at], long)} for at, name in enumerate(names)]
    columns = [
        text_column("Stratum", names),
        text_column("Component", short),
        text_column("Residual's expectation", [spelled_expectation(each, short) for each in expectations]),
    ]
    footnote = "A treatment's mean square has the expectation of its stratum, plus a term for its effects."
    return Table("Expected mean squares", rows, lambda _: columns, [footnote])


def _source(stratum: str, source: str, df: int, ss: float) -> Row:
    return {"stratum": stratum, "source": source, "df": df, "ss": ss, "ms": ss / df}


def _table_view(total: Row, rows: Sequence[Row]) -> list[Column]:
    errors = [row["ms"] for row in rows if row["f"] is None and row["ms"]]
    form = digits.fixed([min(errors)] if errors else [row["ms"] for row in rows])
    strata, sources = ([row[key] for row in rows] for key in ("stratum", "source"))
    labels = [text_column("Source", [*sources, TOTAL])]
    if set(strata) != {"Within"}:
        labels = [text_column("Stratum", [*strata, TOTAL], ditto=True), text_column("Source", [*sources, None])]
    shown = [*rows, total]

    def figures(heading: str, key: str, form: digits.Format) -> Column:
        cells = number_column(heading, shown, key, form).cells
        return Column(heading, ["" if row.get(key) is None else cell for row, cell in zip(shown, cells, strict=True)])

    return [
        *labels,
        df_column(shown),
        figures("Sum of squares", "ss", form),
        figures("Mean square", "ms", form),
        figures("F", "f", digits.statistic),
        figures("p", "p", digits.p_value),
    ]
