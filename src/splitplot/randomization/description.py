"""What was randomized, what is estimated, and how, in words."""

from splitplot.choices import ADJUSTMENT_MEANINGS
from splitplot.design.description import describe_levels, describe_units
from splitplot.display.words import counted, plural
from splitplot.randomization.trial import Trial

_DESIGNS = {
    "complete": "Completely randomized",
    "blocks": "Randomized within blocks",
    "clusters": "Randomized in clusters",
    "split-plot": "Split-plot",
    "blocked-split-plot": "Split-plot in blocks",
}


def facts_of(trial: Trial, why_adjusted: str, *, has_dropped: bool) -> list[tuple[str, str]]:
    assignment, method = trial.assignment, trial.method
    average = trial.subject if trial.success else f"the mean of {trial.subject}"
    count = assignment.design.rows
    rows = f"the {count:,} rows used" if has_dropped else f"all {count:,} rows"
    estimand = (
        f"How {average} over {rows} would differ had all got one treatment rather "
        "than another. No model is assumed, and nothing is claimed beyond this experiment's units."
    )
    levels = trial.factorial.levels
    treatments = "; ".join(f"{name} ({describe_levels(labels)})" for name, labels in levels.items())
    facts = [
        ("Design", f"{describe_kind(trial)}: {describe_units(assignment.design)}"),
        ("Treatments", treatments),
        ("Estimand", estimand),
    ]
    if trial.covariates.names:
        facts.append(("Adjustment", f"{method.adjustment} ({describe_adjustment(trial)}), {why_adjusted}."))
    return [*facts, ("Method", describe_errors(trial))]


def describe_kind(trial: Trial) -> str:
    assignment = trial.assignment
    kind = _DESIGNS[assignment.name]
    if len(assignment.stages) > 1 and assignment.noun != "whole plot":
        kind = f"Treatments between and within {plural(assignment.noun)}"
    return kind


def describe_adjustment(trial: Trial) -> str:
    assignment, method = trial.assignment, trial.method
    meaning = ADJUSTMENT_MEANINGS[method.adjustment]
    if assignment.first.holder is None and method.adjustment in ("by-arm", "by-block"):
        meaning = "slopes for each arm, the whole experiment being one block"
    return meaning


def describe_errors(trial: Trial) -> str:
    assignment, method = trial.assignment, trial.method
    errors = "Neyman's conservative standard errors, " + (
        "with large-sample quantiles." if method.large_sample else "with small-sample corrections."
    )
    if not assignment.is_even:
        who = "Hájek's" if method.estimator == "hajek" else "Horvitz and Thompson's"
        errors += f" {who} estimator, as the {plural(assignment.noun)} differ in size."
    if count := len(assignment.small_blocks):
        errors += (
            f" For {counted(count, 'block')} with an arm of one {assignment.noun}, the errors come from the "
            "spread between blocks."
        )
    return errors
