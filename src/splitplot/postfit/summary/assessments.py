"""The figures of a summary table, before they are laid out. Its plots and sentences read the same."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from splitplot.arrays import Ints
from splitplot.choices import Role
from splitplot.design.description import series_terms
from splitplot.design.formula.products import Term
from splitplot.design.formula.terms import Response
from splitplot.design.roles import has_role
from splitplot.display.tables import Table, kind_of, raw_rows
from splitplot.errors import SplitplotError
from splitplot.inference.contrasts import numeric_axis, trend_interactions, trend_table
from splitplot.inference.controls import against
from splitplot.inference.margins import Margin
from splitplot.inference.ranks import Ranking
from splitplot.labelled import composed, joined
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.cv import coefficients_of_variation
from splitplot.postfit.questions import Questions
from splitplot.postfit.site_fits import site_analysis
from splitplot.postfit.summary.blocks import MeansBlock
from splitplot.postfit.summary.constant import Constant
from splitplot.postfit.summary.contents import BlockRequest, Contents, is_interaction, term_label

_MOST_LETTERED = 100  # means that are compared unasked
_MOST_DOSES = 8
RESIDUAL = "residual"


@dataclass(eq=False)
class SummaryColumn:
    """One column: a response, for one group of --by, and within that for one site or slice, or overall."""

    response: Response
    by: Mapping[str, str]
    within: Mapping[str, str] = field(default_factory=dict)
    analysis: Analysis | None = None  # None where it could not be done
    is_site: bool = False  # analysed alone, and not a slice of the whole analysis
    blocks: dict[tuple[str, ...], MeansBlock] = field(default_factory=dict)  # by the names that each compares
    tests: dict[str, float] = field(default_factory=dict)  # the p of each term
    interactions: Collection[str] = ()  # among those terms
    adjusted: dict[str, float] = field(default_factory=dict)  # for the false discovery rate
    contrasts: dict[str, float] = field(default_factory=dict)  # the p of each trend and contrast
    cv: dict[str, float] = field(default_factory=dict)  # by the term whose error it is
    cv_labels: dict[str, str] = field(default_factory=dict)  # for those terms whose units have a name of their own
    has_trends: bool = False  # among the contrasts
    constant: Constant | None = None  # if that is why it has no analysis

    @property
    def owner(self) -> tuple[object, ...]:
        """The same for all the columns of one analysis."""
        return (self.response, *self.by.values())


@dataclass(frozen=True, eq=False)
class Summarizer:
    """Gives each analysis its columns."""

    contents: Contents
    questions: Questions
    is_compared: bool  # as the user said; if not, by Tukey's method, with trends along any doses

    def assessments(self, analysis: Analysis, by: Mapping[str, str], contrasts: Iterable[Table]) -> list[SummaryColumn]:
        """Its sites or slices, and last the whole."""
        columns = self._columns(analysis, by, self.contents.blocks)
        for table in contrasts:
            _add_contrasts(columns, table)
        whole = columns.pop(())
        return [*self._sites(analysis, by), *columns.values(), whole]

    def _sites(self, analysis: Analysis, by: Mapping[str, str]) -> list[SummaryColumn]:
        if (term := self.contents.sites) is None:
            return []
        design, sites = analysis.design, []
        blocks = [block for block in self.contents.blocks if not block.slicing]
        for rows in design.groups_of(term).members():
            factors = (design.factors[name] for name in term.factors)
            labels = {factor.name: factor.levels[factor.codes[rows[0]]] for factor in factors}
            try:
                assessment = self._columns(site_analysis(analysis, rows), by, blocks)[()]
            except SplitplotError:  # one poor site must not hide the rest
                assessment = SummaryColumn(design.formula.response, by, constant=_constant_in(analysis, rows))
            sites.append(replace(assessment, within=labels, is_site=True))
        has_errors = any(np.isfinite(block.errors).any() for site in sites for block in site.blocks.values())
        return sites if has_errors else []  # as when each farm is one block

    def _columns(
        self, analysis: Analysis, by: Mapping[str, str], blocks: Sequence[BlockRequest]
    ) -> dict[tuple[tuple[str, str], ...], SummaryColumn]:
        design = analysis.design
        terms = [term_label(design, each.term) for each in design.tested_terms]
        tests = {term: row["p"] for term, row in zip(terms, raw_rows(analysis.tests), strict=False)}
        cv, labels = _cv_by_term(analysis)
        whole = SummaryColumn(design.formula.response, by, {}, analysis, tests=tests, cv=cv, cv_labels=labels)
        whole.interactions = [
            label for label, each in zip(terms, design.tested_terms, strict=True) if is_interaction(design, each.term)
        ]
        columns: dict[tuple[tuple[str, str], ...], SummaryColumn] = {(): whole}
        trended = set()
        for asked in blocks:
            at = {asked.compared[0]: np.array(asked.doses)} if asked.doses else None
            try:
                margin = analysis.margin(asked.request, at)
            except SplitplotError:  # a site may have just one level of a factor; what was named is refused earlier
                continue
            for members, block in zip(margin.slices, self._blocks(analysis, margin, asked), strict=True):
                within = {
                    name: label for name, label in margin.slice_labels(members).items() if name not in asked.without
                }
                if asked.without and len(members) == 1:
                    continue
                column = columns.setdefault(tuple(within.items()), SummaryColumn(whole.response, by, within, analysis))
                column.blocks[asked.compared] = block
                if within and len(asked.compared) == 1 and margin.is_of(design.factors):
                    column.tests[asked.compared[0]] = block.p_of_equality()
            if self._has_trends(analysis, margin, asked):
                # A dose of none belongs on the curve, even where it is an added control.
                along = analysis.margin(asked._replace(without=()).request) if asked.without else margin
                with suppress(SplitplotError):
                    _add_contrasts(columns, trend_table(along), self._trend_names(along))
                    trended.add(getattr(numeric_axis(along), "name", None))
            if (
                len(margin.axes) == len(margin.compared) == 2
                and (axis := numeric_axis(margin))
                and axis.name in trended
            ):
                for term in (term for term in design.formula.treatments if term == Term.of(*asked.compared)):
                    for degree, p in trend_interactions(margin).items():
                        whole.contrasts[joined(", ", [term_label(design, term), degree])] = p
        return columns

    def _blocks(self, analysis: Analysis, margin: Margin, asked: BlockRequest) -> Iterable[MeansBlock]:
        design, method = analysis.design, self.questions.compare
        if not self.is_compared:
            is_few = max(map(len, margin.slices)) <= _MOST_LETTERED
            method = "tukey" if is_few and not any(axis.is_set for axis in margin.compared) else None
        ranking = Ranking(design.factors, self.questions.controls, self.questions.sort)
        try:
            if ranking.has_control(margin):
                against(margin, ranking.controls)
        except SplitplotError:  # these rows lack the control
            ranking = replace(ranking, controls={})
        return MeansBlock.each_of(margin, design, ranking, None if asked.doses else method)

    def _trend_names(self, margin: Margin) -> list[str]:
        """A trend names its factor where the table has others."""
        axis, names = numeric_axis(margin), {name for block in self.contents.blocks for name in block.compared}
        return [axis.name] if axis and len(names) > 1 else []

    def _has_trends(self, analysis: Analysis, margin: Margin, asked: BlockRequest) -> bool:
        if asked.doses or not (asked.is_named or len(margin.compared) == 1) or not (axis := numeric_axis(margin)):
            return False
        if self.is_compared or axis.is_set or len(margin.compared) > 1:
            return self.questions.trend
        values = margin.compared[0].values  # plain numbers only: `V1` and `N60` may be no more than names
        if values is None or has_role(analysis.design.factors[axis.name].description, Role.VARIETY):
            return False
        is_numbering = bool((np.diff(np.sort(values)) == 1).all()) or values.min() == 1
        return 2 < len(values) <= _MOST_DOSES and not is_numbering


def _constant_in(analysis: Analysis, rows: Ints) -> Constant | None:
    sample, scale = analysis.sample, analysis.scale
    factors = {name: factor.at(rows) for name, factor in analysis.design.factors.items()}
    if sample.counts:
        return Constant.of_counts(sample.counts.take(rows), factors)
    return Constant.of_values(scale.back(sample.y[rows]), scale, factors)


def _add_contrasts(
    columns: Mapping[tuple[tuple[str, str], ...], SummaryColumn], table: Table, along: Sequence[str] = ()
) -> None:
    """Each goes in its slice's column, or else in the whole's with its slice named. `along` starts its label."""
    for row in raw_rows(table):
        if kind_of(table) == "trends" and row["label"] not in ("linear", "quadratic"):
            continue
        levels = row["levels"].items()
        key = max((key for key in columns if set(key) <= set(levels)), key=len)
        parts = [
            *along,
            row["label"],
            *(f"{n} {label}" for n, label in levels if (n, label) not in key),
        ]
        columns[key].contrasts[joined(", ", parts)] = row["p"]
        columns[key].has_trends |= kind_of(table) == "trends"


def _cv_by_term(analysis: Analysis) -> tuple[dict[str, float], dict[str, str]]:
    """Each error's, under the first term that is tested against it; and labels such as `plot (water)`."""
    design, rows = analysis.design, raw_rows(analysis.components) if analysis.response else ()
    if not rows or design.weights or any(structure.on_rows for structure in design.formula.structures):
        return {}, {}
    cv = np.array([row["cv"] for row in rows])
    if not design.has_plain_components:
        return {RESIDUAL: float(cv[-1])}, {}
    if analysis.anova is None:  # the mean squares that these variances give to units of the average size
        sizes = np.array([design.rows / unit.groups.count for unit in design.units.kinds])
        squares = (design.units.inside.T * sizes) @ np.array([row["variance"] for row in rows])
        cv = coefficients_of_variation(design, analysis.sample.y, np.where(squares > 0, squares, np.nan))
    # The interaction with sites has a mean square too, but it tells nothing of the plots.
    varying = series_terms(design)
    plots = design.with_units([term for term in design.formula.units if term not in varying]) if varying else design
    names = {len(cv) - 1: RESIDUAL}
    for term in reversed([each.term for each in design.treatments.terms if not each.term.powers]):
        unit = plots.units.kinds[plots.carrier(term)].groups
        place = next(at for at, kind in enumerate(design.units.kinds) if kind.groups.same_as(unit))
        is_parameter = term.variables[-1].kind == "parameter"  # an error is of units, whatever is tested against it
        names[place] = joined(" × ", term.factors) if is_parameter else term_label(design, term)
    treatments, labels = set(design.formula.factors), {}
    for at, kind in enumerate(design.units.larger):
        if at in names and kind.term and treatments.isdisjoint(kind.term.factors):
            labels[names[at]] = composed(f"{joined(' × ', kind.term.factors)} ({names[at]})")
    return {names[at]: float(cv[at]) for at in sorted(names)}, labels
