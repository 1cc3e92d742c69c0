"""The tables of a randomization-based analysis."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from splitplot.choices import ADJUSTMENT_MEANINGS
from splitplot.design.formula.products import Term
from splitplot.display import digits
from splitplot.display.columns import Column, Row, number_column, p_column, text_column
from splitplot.display.tables import Table
from splitplot.display.words import listing
from splitplot.inference.views import (
    Fields,
    interval_columns,
    ratio_fields,
    ratio_precision,
    tested_figures,
    tests_view,
)
from splitplot.randomization.adjustment import shortfall
from splitplot.randomization.fisher import Fisher
from splitplot.randomization.neyman import Method, moments
from splitplot.randomization.places import Plots
from splitplot.randomization.trial import Trial


def effects_table(trial: Trial) -> Table:
    terms = [term for term in trial.formula.treatments if trial.factorial.is_single(term.factors)]
    rows, scale = _effect_rows(trial, terms, trial.method.adjustment), trial.scale
    footnotes = [f"Lower and Upper are {digits.percent(trial.level)} confidence limits, each for its own effect."]
    if len(trial.factorial.levels) > 1:
        footnotes[0] += " An effect is averaged equally over the levels of the other factors."
    if any(term.degree > 1 for term in terms):
        footnotes.append(
            "An interaction of two factors is half the change in the effect of one between the levels of the other."
        )
    if scale.is_log:
        main = {term.name for term in terms if term.degree == 1}
        ratio_fields([row for row in rows if row["term"] in main], scale)
        footnotes.append("Ratio is that of the geometric means.")
    if trial.is_adjusted:
        footnotes.append("Gain is the percentage by which the adjustment reduces the estimated variance.")
    return Table(
        f"Effects on {trial.subject}", rows, partial(_effects_view, scale.decimals), footnotes, _kind="effects"
    )


def tests_table(trial: Trial) -> Table:
    estimates, rows = trial.estimates(), []
    for term in trial.formula.treatments:
        contrasts = trial.factorial.orthonormal(term.factors)
        rows.append({"term": term.name, **estimates.test(contrasts)._asdict()})
        if trial.is_adjusted:
            after = np.trace(estimates.mapped(contrasts).rule.covariance)
            before = np.trace(trial.estimates("none").mapped(contrasts).rule.covariance)
            rows[-1]["variance_reduction"] = 1 - after / before if before > 0 and rows[-1]["p"] >= 0 else np.nan
    footnotes = ["F is Wald's chi-square over its df."] if trial.method.large_sample else []
    return Table("Wald tests that a term's average effects are zero", rows, _tests_view, footnotes)


def side_by_side_table(trial: Trial) -> Table:
    """Liu et al., Table 5."""
    terms = trial.formula.treatments
    rows: Fields = []
    footnotes = ["Gain is the percentage by which the estimated variance is below that with no adjustment."]
    for name in ADJUSTMENT_MEANINGS:
        if lack := shortfall(trial.assignment, trial.covariates, replace(trial.method, adjustment=name)):
            footnotes.append(f"{name} is left out: {lack}.")
        else:
            rows += [{"adjustment": name, "variance_reduction": 0.0, **row} for row in _effect_rows(trial, terms, name)]
    order = {key: at for at, key in enumerate(trial.factorial.stacked(terms)[0])}
    footnotes.append("Choose the adjustment before seeing this table, not from it.")
    rows.sort(key=lambda row: order[row["term"], row["label"]])
    return Table("Adjustments side by side", rows, _side_by_side_view, footnotes)


def balance_table(trial: Trial) -> Table:
    assignment, rows = trial.assignment, []
    for name, values in zip(trial.covariates.names, trial.covariates.values, strict=True):
        means = moments(assignment, Plots.of(assignment, values), Method()).means
        gap = np.ptp(means) / values.std(ddof=1) if np.ptp(values) else 0.0
        extremes = {"lowest": means.min(), "highest": means.max()}
        rows.append({"covariate": name, "mean": values.mean(), **extremes, "difference": gap})
    footnote = (
        "Lowest and Highest are the extremes of the treatments' means, with blocks weighted by size. "
        "Gap is their difference in standard deviations of the covariate."
    )
    return Table("Balance of the covariates", rows, _balance_view, [footnote])


def fisher_table(trial: Trial, draws: int | None, seed: int) -> Table:
    rows, footnotes, permuted = [], [], {}
    for term in trial.formula.treatments:
        if not (names := trial.permuted(term)):
            footnotes.append(f"{term.name} was not randomized, so it has no such test.")
            continue
        permuted[term.name] = listing(names)
        null = f"{listing(names)} {'has' if len(names) == 1 else 'have'} no effect on any unit"
        rows.append({"term": term.name, **Fisher(trial, term, draws, seed).test(), "null": null})
    footnotes.append(
        "Each test re-randomizes the factors in its null as the experiment did, with the others held fixed, and uses "
        "the term's studentized statistic. It is exact for that null, and in large samples also holds its level when "
        "only the term's average effects are zero. Least p is the smallest that these draws can give."
    )
    if any(each.lottery.rule for each in trial.restrictions.values()):
        footnotes.append("Only assignments that the plan's rule for balance accepts are counted.")
    if not all(row["exact"] for row in rows):
        footnotes.append(f"Where there are too many assignments to list, they are drawn at random, with seed {seed}.")
    if not all(np.isnan(row["lower"]) for row in rows):
        footnotes.append(
            "Lower and Upper bound the constant effects that the test does not reject at "
            f"{digits.percent(1 - trial.level)}; only the main effect of a two-level factor has them."
        )
    return Table(
        "Fisher's randomization tests", rows, partial(_fisher_view, permuted), footnotes, _kind="randomization tests"
    )


def _effect_rows(trial: Trial, terms: Sequence[Term], adjustment: str) -> Fields:
    names, weights = trial.factorial.stacked(terms)
    if not names:
        return []
    summary = trial.estimates(adjustment).mapped(weights).summary()
    figures = tested_figures(summary, trial.level)
    rows = [{"term": term, "label": label, **row} for (term, label), row in zip(names, figures, strict=True)]
    if adjustment != "none":
        reductions = 1 - (summary.se / trial.estimates("none").mapped(weights).summary().se) ** 2
        for row, reduction in zip(rows, reductions.tolist(), strict=True):
            row["variance_reduction"] = reduction
    return rows


def _gain(rows: Sequence[Row]) -> list[Column]:
    if "variance_reduction" not in rows[0]:
        return []
    return [number_column("Gain", rows, "variance_reduction", lambda share: f"{round(100 * share)}%")]


def _effects_view(decimals: int | None, rows: Sequence[Row]) -> list[Column]:
    labels = [text_column("Term", [row["term"] for row in rows]), text_column("Effect", [row["label"] for row in rows])]
    ratios = [number_column("Ratio", rows, "ratio", ratio_precision(rows), "")] if "ratio" in rows[0] else []
    return [*labels, *interval_columns(rows, "Estimate", decimals=decimals), p_column(rows), *ratios, *_gain(rows)]


def _tests_view(rows: Sequence[Row]) -> list[Column]:
    return [*tests_view(rows), *_gain(rows)]


def _side_by_side_view(rows: Sequence[Row]) -> list[Column]:
    single = len({row["term"] for row in rows}) == len({(row["term"], row["label"]) for row in rows})
    names = [row["term"] if single and ":" in row["term"] else f"{row['term']}: {row['label']}" for row in rows]
    return [
        text_column("Effect", names, ditto=True),
        text_column("Adjustment", [row["adjustment"] for row in rows]),
        *interval_columns(rows, "Estimate"),
        *_gain(rows),
    ]


def _balance_view(rows: Sequence[Row]) -> list[Column]:
    return [
        text_column("Covariate", [row["covariate"] for row in rows]),
        *(
            number_column(key.capitalize(), rows, key, lambda value: digits.plain(value, 3))
            for key in ("mean", "lowest", "highest")
        ),
        number_column("Gap", rows, "difference", digits.statistic),
    ]


def _fisher_view(permuted: dict[str, str], rows: Sequence[Row]) -> list[Column]:
    columns = [
        text_column("Term", [row["term"] for row in rows]),
        text_column("No effect of", [permuted[row["term"]] for row in rows]),
        p_column(rows),
        p_column(rows, "smallest_p", "Least p"),
        Column("Assignments", [f"{'all ' * row['exact']}{row['draws']:,}" for row in rows]),
    ]
    if not all(np.isnan(row["lower"]) for row in rows):
        form = digits.clear_of(
            digits.by_precision((row["upper"] - row["lower"]) / 4 for row in rows) or digits.plain, 0
        )
        columns += [number_column(key.capitalize(), rows, key, form, absent="") for key in ("lower", "upper")]
    return columns
