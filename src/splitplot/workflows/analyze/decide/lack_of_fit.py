"""Lack of fit against pure error, in each stratum (Goos and Gilmour, 2017)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from splitplot.arrays import Floats
from splitplot.data import Factor
from splitplot.design.formula.arithmetic import columns_of
from splitplot.design.formula.products import Term
from splitplot.design.layout import Layout
from splitplot.design.partitions import Partition, crossing
from splitplot.display import digits
from splitplot.display.caller import flag
from splitplot.display.columns import Column, Row, df_column, number_column, p_column, text_column
from splitplot.display.notes import Note
from splitplot.display.tables import Table
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.inference.estimates import Estimates, JointTest
from splitplot.models.choice import Choice, fit_counts, fit_model
from splitplot.workflows.analyze.analysis import Analysis
from splitplot.workflows.analyze.decide.answer import Answer
from splitplot.workflows.analyze.decide.surface import covariates, interacting

MOST_SETTINGS = 1_500
_SETTING = "(setting)"


def lack_of_fit_tests(analysis: Analysis, choice: Choice) -> list[dict[str, Any]]:
    """A test for each stratum. Covariates are adjusted for, and are no part of a setting.

    Factors that only add to a surface, such as blocks, are adjusted for too if they would leave no setting repeated.
    """
    formula, measured = analysis.design.formula, covariates(analysis)
    numbers = [name for name in formula.numbers if not set(columns_of(name)) & set(measured)]
    tests = _tests(analysis, choice, formula.factors, numbers)
    is_untested = bool(tests) and all(np.isnan(test["p"]) for test in tests)
    if is_untested and numbers and len(factors := interacting(analysis)) < len(formula.factors):
        fewer = _tests(analysis, choice, factors, numbers)
        return fewer if any(not np.isnan(test["p"]) for test in fewer) else tests
    return tests


def least_p(analysis: Analysis) -> float:
    """Over the strata; NaN if lack of fit cannot be tested."""
    try:
        tests = lack_of_fit_tests(analysis, replace(analysis.choice, estimator="gls"))
    except SplitplotError:  # too many settings
        return np.nan
    return float(np.fmin.reduce([np.nan, *(test["p"] for test in tests)]))


def _tests(analysis: Analysis, choice: Choice, factors: Sequence[str], numbers: Sequence[str]) -> list[dict[str, Any]]:
    """The errors come from a model with a mean for every setting, so they hold whatever the true surface is."""
    design, treatments = analysis.design, analysis.design.treatments
    columns = [design.groups[name] for name in factors]
    columns += [Partition.of(np.unique(design.numbers[name], return_inverse=True)[1], design.rows) for name in numbers]
    settings = crossing(columns, design.rows)
    if settings.count > MOST_SETTINGS:
        raise SplitplotError(
            f"Lack of fit is tested for up to {MOST_SETTINGS:,} distinct settings, and these data have "
            f"{settings.count:,}. Leave out any covariate, and move blocks into Error()."
        )
    root, examples = np.sqrt(settings.sizes)[:, None], settings.examples
    levels = np.array([design.groups[name].codes[examples] for name in factors], dtype=np.intp)
    at = {name: design.numbers[name][examples] for name in numbers}
    model_rows = treatments.mean_rows(factors, levels.reshape(-1, settings.count).T, at)[:, treatments.kept]
    model_rows = model_rows if isinstance(model_rows, np.ndarray) else model_rows.toarray()
    basis = _beyond(np.zeros((settings.count, 0)), root * model_rows[:, np.abs(model_rows).max(axis=0) > 1e-9])
    named = {*factors, *numbers}
    others = [term for term in design.formula.treatments if any(v.column not in named for v in term.variables)]
    has_room = basis.shape[1] < settings.count
    means, tests = _means(analysis, settings, others, choice) if has_room else None, []
    for unit in design.units.kinds:
        carried = crossing((each for each in columns if unit.groups.lies_in(each)), design.rows)
        if (more := _beyond(basis, root * np.eye(carried.count)[carried.codes[examples]])).size:
            test = means.test((root * more).T) if means else JointTest(more.shape[1], np.nan, np.nan, np.nan)
            basis = np.hstack([basis, more])
            tests.append({"stratum": unit.name, **test._asdict()})
    return tests


def lack_of_fit_answer(analysis: Analysis, choice: Choice) -> Answer:
    design, rows = analysis.design, lack_of_fit_tests(analysis, choice)
    footnote = (
        "Each asks whether the means of the settings depart from the model by more than repeated settings differ."
    )
    if not rows:
        footnote = "The model has a coefficient for every setting, so it cannot lack fit."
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
            findings.append(
                f"The model does not fit{where}, so its predictions and any optimum may be off. Add a square or an "
                "interaction, or transform a number or the response."
            )
            notes.append(Note("lack-of-fit", findings[-1]))
        else:
            findings.append(f"The data do not establish a lack of fit{where}.")
    methods = "Lack of fit was tested in each stratum, with the variances of a model that has a mean for every setting."
    return Answer(
        [("lack_of_fit", Table("Lack of fit", rows, _view, [footnote]))], notes, findings, methods * bool(rows)
    )


def _beyond(basis: Floats, columns: Floats) -> Floats:
    """An orthonormal basis of what `columns` add to an orthonormal one."""
    columns = columns / np.linalg.norm(columns, axis=0)
    axes, sizes, _ = np.linalg.svd(columns - basis @ (basis.T @ columns), full_matrices=False)
    return np.asarray(axes[:, sizes > 1e-7])


def _means(analysis: Analysis, settings: Partition, others: Sequence[Term], choice: Choice) -> Estimates | None:
    """Of the settings, adjusted for the `others` among the treatments."""
    design = analysis.design
    factor = Factor(_SETTING, tuple(map(str, range(settings.count))), settings.codes)
    formula = replace(design.formula, treatments=(Term.of(_SETTING), *others))
    full = Layout(
        formula, {**design.factors, _SETTING: factor}, design.numbers, design.rows, may_be_large=design.may_be_large
    )
    if choice.estimator != "gls":
        raise SplitplotError(f"Lack of fit is tested by generalized least squares. Leave out {flag('estimator')}.")
    try:
        if analysis.response:
            model = fit_model(
                full, analysis.response, replace(choice, method="auto") if choice.method == "anova" else choice
            )
        else:
            assert analysis.sample.counts is not None
            model = fit_counts(full, analysis.sample.counts, choice)
    except SplitplotError:  # with a mean for every setting, nothing may be left to estimate a variance
        return None
    treatments = model.design.treatments
    return model.estimates.weighted(treatments, treatments.mean_rows([_SETTING], np.arange(settings.count)[:, None]))


def _view(rows: Sequence[Row]) -> list[Column]:
    return [
        text_column("Stratum", [row["stratum"] for row in rows]),
        df_column(rows),
        df_column(rows, "den_df", "Pure error df"),
        number_column("F", rows, "f", digits.statistic),
        p_column(rows),
    ]
