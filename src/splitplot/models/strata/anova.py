"""The analysis by strata as a model: its tables and its notes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

from splitplot.design.layout import Layout
from splitplot.design.notes import doubled_unit_cure
from splitplot.design.units import spelled_expectation
from splitplot.display import digits
from splitplot.display.columns import Column, Row, df_column, number_column, p_column, text_column
from splitplot.display.notes import Note
from splitplot.display.tables import Table
from splitplot.display.words import listing
from splitplot.inference.estimates import Estimates
from splitplot.models.model import Components
from splitplot.models.negative import EFFECT_ON_ERRORS, negative_variance
from splitplot.models.strata.fit import StrataFit

RESIDUAL = "Residual"
TOTAL = "Total"


@dataclass(frozen=True, eq=False)
class Anova:
    fit: StrataFit
    account: str
    ddf: str
    estimator: str = "gls"
    method: str = "anova"
    log_likelihood: float | None = None  # of least squares, where a likelihood was asked for

    @property
    def design(self) -> Layout:
        return self.fit.design

    @cached_property
    def estimates(self) -> Estimates:
        return self.fit.estimates(large_sample=self.ddf == "large-sample")

    @property
    def parameter_count(self) -> int:
        return self.design.treatments.rank + len(self.design.units.kinds)

    def components(self, level: float) -> Components:
        return self.fit.components(level)

    def table(self) -> Table:
        fit, rows = self.fit, []
        for at, name in enumerate(self.design.units.names):
            ems = self._expectation(at, [f"V({unit})" for unit in self.design.units.names])
            for term in fit.terms_in(at):
                source, test = self.design.treatments.terms[term].term.name, fit.sequential_test(term)
                row = _source(name, source, test.df, fit.term_ss[term])
                rows.append({**row, "f": test.f, "p": test.p, "ems": f"{ems} + Q({source})"})
            if df := int(fit.skeleton.residual_df[at]):
                rows.append({**_source(name, RESIDUAL, df, fit.residual_ss[at]), "f": None, "p": None, "ems": ems})
        # The total is shown, but is no row: a program that adds up the rows would count everything twice.
        total = {key: sum(row[key] for row in rows) for key in ("df", "ss")}
        return Table(
            f"Analysis of variance of {self.design.formula.response.name}",
            rows,
            partial(_table_view, total),
            _kind="tests",
        )

    def expected_mean_squares(self) -> Table:
        names = self.design.units.names
        short, long = [f"V{at + 1}" for at in range(len(names))], [f"V({name})" for name in names]
        rows = [{"stratum": name, "ems": self._expectation(at, long)} for at, name in enumerate(names)]
        columns = [
            text_column("Stratum", names),
            text_column("Component", short),
            text_column("Residual's expectation", [self._expectation(at, short) for at in range(len(names))]),
        ]
        footnote = "A treatment's mean square has the expectation of its stratum, plus a term for its effects."
        return Table("Expected mean squares", rows, lambda _: columns, [footnote])

    def _expectation(self, stratum: int, symbols: Sequence[str]) -> str:
        return spelled_expectation(self.design.units.expectations[stratum], symbols)

    def unit_tests(self) -> Table:
        names, rows, footnotes = self.design.units.names, [], []
        for at, name in enumerate(names[:-1]):
            weights, test = self.fit.error_weights(at), self.fit.unit_test(at)
            parts = [
                f"{'+' if w > 0 else '−'} {f'{abs(w):.0f} ' if abs(w) > 1 else ''}{unit}"
                for w, unit in sorted(zip(weights, names, strict=True), key=lambda pair: pair[0] < 0)
                if w
            ]
            rows.append({"stratum": name, **test._asdict(), "against": " ".join(parts).removeprefix("+ ")})
            if len(parts) > 1:
                footnotes.append(f"{name} is tested approximately, against {rows[-1]['against']}.")
        return Table("Tests that the units differ", rows, _unit_view, footnotes)

    def notes(self) -> list[Note]:
        return [*self._residual_notes(), *self._variance_notes()]

    def _residual_notes(self) -> list[Note]:
        fit, notes = self.fit, []
        for at, unit in enumerate(self.design.units.kinds):
            terms = [self.design.treatments.terms[term].term for term in fit.terms_in(at)]
            names = listing(term.name for term in terms)
            where = f"The {unit.name} stratum" if self.design.units.larger else "The model"
            if not fit.skeleton.residual_df[at] and terms:
                if doubled := doubled_unit_cure(self.design, at):
                    cure = doubled
                elif len(terms) > 1 and terms[-1].degree > 1:
                    cure = f"If {terms[-1].name} can be assumed absent, leave it out and it serves as residual."
                elif unit.groups.is_single_rows:
                    cure = "A test needs more than one row for a treatment."
                else:
                    cure = "A test needs more than one such unit for a treatment; more rows in each do not help."
                message = (
                    f"{where} has no residual df, so {names} cannot be tested, and the means and comparisons "
                    f"that need its variance have no standard error. {cure}"
                )
                notes.append(Note("no-residual", message))
            elif fit.residual_ms[at] == 0:
                message = (
                    f"{where} has a residual of exactly zero, so nothing is tested against it and standard "
                    "errors that need it are left out. Check for copied rows, or a response that was computed "
                    "from the factors or recorded once for a larger unit."
                )
                notes.append(Note("zero-variance", message))
        return notes

    def _variance_notes(self) -> list[Note]:
        variances = self.fit.variances
        negative = [name for name, v in zip(self.design.units.names, variances, strict=True) if v < 0]
        if not negative:
            return []
        return [negative_variance(negative, f"The F tests remain exact, so nothing was pooled. {EFFECT_ON_ERRORS}")]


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


def _unit_view(rows: Sequence[Row]) -> list[Column]:
    return [
        text_column("Stratum", [row["stratum"] for row in rows]),
        df_column(rows),
        df_column(rows, "den_df", "Error df"),
        number_column("F", rows, "f", digits.statistic),
        p_column(rows),
    ]
