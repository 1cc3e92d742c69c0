"""Lack of fit against pure error, in each stratum (Goos and Gilmour, 2017)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.data import Factor
from splitplot.deferring import deferred
from splitplot.design.formula.arithmetic import columns_of
from splitplot.design.formula.products import Term, Variable
from splitplot.design.layout import Layout, UnitSlopes
from splitplot.design.partitions import Partition, crossing
from splitplot.display import digits
from splitplot.display.caller import unwanted
from splitplot.display.columns import Column, Row, df_column, number_column, p_column, text_column
from splitplot.display.notes import Note
from splitplot.display.tables import Table
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.inference.estimates import Estimates, JointTest
from splitplot.inference.response import Standardized
from splitplot.models.choice import fit_counts, fit_model
from splitplot.models.model import Model
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.surface import TriedNumbers

with deferred():
    from splitplot.models.mixed.model import Mixed
    from splitplot.postfit.decide.answer import Answer
    from splitplot.postfit.decide.other_curves import curves_offer

MOST_SETTINGS = 1_500
_MOST_SLOPES = 300  # with more, the factors can only be blocks
MISFIT = 0.01  # the p below which a model is taken to be wrong, and an optimum's limits are withheld
_FITTED_BEND = 0.5  # a smooth curve counts as fitting a bend if it follows this share of it
_SETTING = "(setting)"


class LackOfFit(NamedTuple):
    tests: Sequence[dict[str, Any]] = ()  # one for each stratum
    pooled: Sequence[str] = ()  # the factors whose interaction with the settings stands in for pure error
    slopes_differ: bool = False  # between the levels of those factors, which is then what is tested

    @property
    def p(self) -> float:
        """The least over the strata; NaN if there is no test."""
        return float(np.fmin.reduce([np.nan, *(test["p"] for test in self.tests)]))

    @property
    def basis(self) -> str:
        """What is tested against what, if that is not the settings against their repeats."""
        if not self.pooled:
            return ""
        factors, start = listing(self.pooled), f"No setting is repeated at one level of {listing(self.pooled)}"
        if self.slopes_differ:
            return (
                f"{start}, so the test is of whether the slopes differ with {factors}, against the rest of that "
                "interaction. They do, and the model leaves that out."
            )
        return (
            f"{start}, so there is no pure error, and the interaction of {factors} with the settings is pooled in its "
            "place. That suits blocks; a treatment that changes the shape would hide a lack of fit."
        )

    @property
    def cure(self) -> str:
        """For slopes that differ."""
        return f"Add the interaction of {listing(self.pooled)} with the numbers; or move a block into Error()."


def lack_of_fit_of(analysis: Analysis) -> LackOfFit:
    """Covariates are adjusted for, and are no part of a setting.

    Factors that only add to a surface, such as blocks, are adjusted for too if they would leave no setting repeated.
    Their interaction with the settings then serves as error, unless the data show that it is none.
    """
    formula, tried = analysis.design.formula, TriedNumbers(analysis)
    numbers = [name for name in formula.numbers if not set(columns_of(name)) & set(tried.covariates)]
    repeated, factors = LackOfFit(_tests(analysis, formula.factors, numbers)), tried.interacting
    pooled = [name for name in formula.factors if name not in factors]
    if not (repeated.tests and np.isnan(repeated.p) and numbers and pooled):
        return repeated
    if np.isnan((adjusted := LackOfFit(_tests(analysis, factors, numbers), pooled)).p):
        return repeated
    if adjusted.p < MISFIT:
        return adjusted
    slopes = LackOfFit(_slope_tests(analysis, factors, numbers, pooled), pooled, slopes_differ=True)
    return slopes if slopes.p < MISFIT else adjusted


def lack_of_fit_if_any(analysis: Analysis) -> LackOfFit:
    try:
        return lack_of_fit_of(analysis)
    except SplitplotError:  # too many settings
        return LackOfFit()


def _columns(design: Layout, factors: Sequence[str], numbers: Sequence[str]) -> list[Partition]:
    values = [Partition.of(np.unique(design.numbers[name], return_inverse=True)[1], design.rows) for name in numbers]
    return [*(design.groups[name] for name in factors), *values]


def _others(design: Layout, named: Sequence[str]) -> list[Term]:
    return [term for term in design.formula.treatments if any(v.column not in named for v in term.variables)]


def _slope_tests(
    analysis: Analysis, factors: Sequence[str], numbers: Sequence[str], pooled: Sequence[str]
) -> list[dict[str, Any]]:
    """One test, of the `pooled` factors' interactions with the numbers, beside a mean for every setting; or none."""
    design = analysis.design
    slopes = [Term((*Term.of(name).variables, Variable(number, "num", 1))) for name in pooled for number in numbers]
    if sum(design.groups[name].count for name in pooled) * len(numbers) > _MOST_SLOPES:
        return []
    settings = crossing(_columns(design, factors, numbers), design.rows)
    model = _fitted(analysis, settings, [*_others(design, [*factors, *numbers]), *slopes])
    if model is None or model.design.is_wide:
        return []
    treatments = model.design.treatments
    if not (rows := [np.eye(treatments.rank)[treatments.span(t)] for t in treatments.terms if t.term in slopes]):
        return []
    stratum = design.units.kinds[max(map(design.carrier, slopes))].name
    return [{"stratum": stratum, **model.estimates.test(np.vstack(rows))._asdict()}]


def _tests(analysis: Analysis, factors: Sequence[str], numbers: Sequence[str]) -> list[dict[str, Any]]:
    """The errors come from a model with a mean for every setting, so they hold whatever the true surface is."""
    design, treatments = analysis.design, analysis.design.treatments
    columns = _columns(design, factors, numbers)
    settings = crossing(columns, design.rows)
    if settings.count > MOST_SETTINGS:
        raise SplitplotError(
            f"Lack of fit is tested for up to {MOST_SETTINGS:,} distinct settings, and these data have "
            f"{settings.count:,}. Leave out any covariate, and move blocks into Error()."
        )
    sizes = settings.sums(design.weights.relative) if design.weights else settings.sizes
    root, examples = np.sqrt(sizes)[:, None], settings.examples
    levels = np.array([design.groups[name].codes[examples] for name in factors], dtype=np.intp)
    at = {name: design.numbers[name][examples] for name in numbers}
    model_rows = treatments.on_coefficients(treatments.mean_rows(factors, levels.reshape(-1, settings.count).T, at))
    model_rows = model_rows if isinstance(model_rows, np.ndarray) else model_rows.toarray()
    if isinstance(model := analysis.model, Mixed):
        for spline in treatments.splines:
            model_rows[:, spline.effects] *= model.smoothing.reliabilities(spline) > _FITTED_BEND
    basis = _beyond(np.zeros((settings.count, 0)), root * model_rows[:, np.abs(model_rows).max(axis=0) > 1e-9])
    means, tests = None, []
    if basis.shape[1] < settings.count:
        means = setting_means(analysis, settings, [*factors, *numbers], _departures(analysis))
    for unit in design.units.kinds:
        carried = crossing((each for each in columns if unit.groups.lies_in(each)), design.rows)
        if (more := _beyond(basis, root * np.eye(carried.count)[carried.codes[examples]])).size:
            test = means.test((root * more).T) if means else JointTest(more.shape[1], np.nan, np.nan, np.nan)
            basis = np.hstack([basis, more])
            tests.append({"stratum": unit.name, **test._asdict()})
    return tests


def _departures(analysis: Analysis) -> Standardized | None:
    """Of the rows from a named curve, whose means do not lie in the span of its gradients as a linear model's do."""
    if not (analysis.curve and analysis.response):
        return None
    tangent = analysis.curve.model.tangent
    fitted = tangent.matrix.times(tangent.point[tangent.kept])
    return Standardized(analysis.response.values - fitted, 0.0, analysis.response.spread)


def setting_means(
    analysis: Analysis, settings: Partition, named: Sequence[str], response: Standardized | None = None
) -> Estimates | None:
    """From a model that has a mean for each of the settings, in place of its terms in the `named` columns."""
    if (model := _fitted(analysis, settings, _others(analysis.design, named), response)) is None:
        return None
    weights = model.design.treatments.mean_rows([_SETTING], np.arange(settings.count)[:, None])
    return model.estimates.weighted(model.design.treatments, weights)


def lack_of_fit_answer(analysis: Analysis) -> Answer:
    design, result = analysis.design, lack_of_fit_of(analysis)
    rows = list(result.tests)
    if rows and analysis.choice.estimator != "gls":
        raise SplitplotError(f"Lack of fit is tested by generalized least squares. Leave out {unwanted('estimator')}.")
    footnote = result.basis or (
        "Each asks whether the means of the settings depart from the model by more than repeated settings differ."
    )
    if not rows:
        footnote = "The model has a coefficient for every setting, so it cannot lack fit."
        if design.formula.smooths:
            footnote = "The smooth curve bends towards the mean of every setting, so it leaves no lack of fit to test."
    notes, findings = [], []
    if untested := [row["stratum"] for row in rows if np.isnan(row["p"])]:
        message = (
            f"Lack of fit has no test in {listing(untested)}, for want of pure error: no setting is repeated in such "
            "units. Repeat some settings. If a covariate or a block makes every row a setting of its own, leave out "
            "the one, and move the other into Error()."
        )
        notes.append(Note("no-pure-error", message))
    for row in (row for row in rows if not np.isnan(row["p"])):
        where = f" in the stratum {row['stratum']}" * bool(design.units.larger) + f" ({digits.p_phrase(row['p'])})"
        if row["p"] < 1 - analysis.level:
            cure = "Add a square or an interaction, or transform a number or the response."
            cure = "Add an interaction, or transform a number." if design.formula.smooths else cure
            cure = "Try another curve, or let more of its parameters differ." if analysis.curve else cure
            cure = result.cure if result.slopes_differ else cure
            findings.append(f"The model does not fit{where}, so its predictions and any optimum may be off. {cure}")
            notes.append(Note("lack-of-fit", findings[-1] + curves_offer(analysis)))
        else:
            where = where if len(rows) > 1 else f" ({digits.p_phrase(row['p'])})"
            findings.append(f"The data do not establish a lack of fit{where}.")
    methods = "Lack of fit was tested in each stratum, with the variances of a model that has a mean for every setting."
    findings += [result.basis] * bool(result.pooled)
    view = partial(_view, "Error df" if result.pooled else "Pure error df")
    table = Table("Lack of fit", rows, view, [footnote])
    return Answer([("lack_of_fit", table)], notes, findings, methods * bool(rows))


def _beyond(basis: Floats, columns: Floats) -> Floats:
    """An orthonormal basis of what `columns` add to an orthonormal one."""
    columns = columns / np.linalg.norm(columns, axis=0)
    axes, sizes, _ = np.linalg.svd(columns - basis @ (basis.T @ columns), full_matrices=False)
    return np.asarray(axes[:, sizes > 1e-7])


@dataclass(frozen=True, eq=False, kw_only=True)
class _SettingsLayout(Layout):
    """The units keep their departures from a named curve."""

    slopes: tuple[UnitSlopes, ...]

    @property
    def unit_slopes(self) -> tuple[UnitSlopes, ...]:
        return self.slopes


def _fitted(
    analysis: Analysis, settings: Partition, others: Sequence[Term], response: Standardized | None = None
) -> Model | None:
    """With a mean for each of the settings, and the `others` among the treatments."""
    design = analysis.design
    factor = Factor(_SETTING, tuple(map(str, range(settings.count))), settings.codes)
    formula = replace(design.formula, treatments=(Term.of(_SETTING), *others), curve=None)
    response = response or (analysis.curve.model.mean.response if analysis.curve else analysis.response)
    factors = {**design.factors, _SETTING: factor}
    full = _SettingsLayout(
        *(formula, factors, design.numbers, design.rows),
        may_be_large=design.may_be_large and not design.unit_slopes,
        weights=design.weights,
        relationships=design.relationships,
        slopes=design.unit_slopes,
    )
    method = "auto" if analysis.choice.method == "anova" else analysis.choice.method
    choice = replace(analysis.choice, method=method, estimator="gls")
    try:
        if response:
            return fit_model(full, response, choice)
        assert analysis.sample.counts is not None
        return fit_counts(full, analysis.sample.counts, choice)
    except SplitplotError:  # with a mean for every setting, nothing may be left to estimate a variance
        return None


def _view(error_heading: str, rows: Sequence[Row]) -> list[Column]:
    return [
        text_column("Stratum", [row["stratum"] for row in rows]),
        df_column(rows),
        df_column(rows, "den_df", error_heading),
        number_column("F", rows, "f", digits.statistic),
        p_column(rows),
    ]
