"""What is said of one best setting for several responses."""

from collections.abc import Iterator, Sequence

import numpy as np

from splitplot.design.formula.arithmetic import backticked
from splitplot.display import digits
from splitplot.display.caller import advice, example, flag
from splitplot.display.cures import TO_MODEL, Cure
from splitplot.display.notes import Note
from splitplot.display.words import listing
from splitplot.postfit.decide.answer import with_limits, within
from splitplot.postfit.decide.compromise import Compromise, SharedOptimum
from splitplot.postfit.decide.compromise_table import chance_in_words, response_row
from splitplot.postfit.decide.goals import ResponseGoal
from splitplot.postfit.decide.lack_of_fit import MISFIT
from splitplot.postfit.decide.new_runs import deciding_columns
from splitplot.postfit.decide.optimum_words import edge_of, held_covariate_note
from splitplot.postfit.decide.surface import TriedNumbers

MOST_TOLD = 6  # surfaces, or groups of rows
_MOST_OFFERED = 4  # levels, each with its button
METHODS = (
    "One setting for all goals was sought within the convex hull of the settings tried, by the geometric mean of "
    "linear desirabilities (Derringer and Suich). The chance of an acceptable new run joins each response's predictive "
    "t distribution, with every variance of its model, by their estimated correlations."
)


def whose(compromise: Compromise, optimum: SharedOptimum | None = None) -> str:
    """` for site A`, or nothing."""
    labels = {**compromise.by, **(optimum.surface.labels if optimum else {})}
    return f" for {listing(f'{name} {label}' for name, label in labels.items())}" * bool(labels)


def requirements(goals: Sequence[ResponseGoal]) -> str:
    return listing(f"{goal.response.column} {goal.requirement}" for goal in goals)


def compromise_findings(compromise: Compromise) -> list[str]:
    """The most desirable surfaces come first."""
    optima = sorted(compromise.optima, key=lambda each: -each.value)
    findings = [
        _finding(compromise, each) if each.value else _conflict(compromise, each) for each in optima[:MOST_TOLD]
    ]
    if len(optima) > 1 and optima[0].value > optima[1].value:
        findings.append(
            f"Of the {len(optima)} settings in the table, that{whose(compromise, optima[0])} is the most desirable. "
            "That is no test."
        )
    return findings


def _finding(compromise: Compromise, optimum: SharedOptimum) -> str:
    surface, there, goals = optimum.surface, [], compromise.goals
    lead, over = f"{digits.percent(surface.analysis.level)} limits ", listing(surface.averaged)
    for analysis in compromise.analyses:
        row = response_row(compromise, optimum, analysis)
        figures = with_limits(row["estimate"], row["lower"], row["upper"], lead, analysis.scale.back_decimals)
        there.append(f"{row['term']} is {figures}")
        lead = "" if np.isfinite(row["lower"]) else lead
    text = (
        f"The {'goals are' if goals[1:] else 'goal is'} best met{whose(compromise, optimum)} at "
        f"{surface.spelled_setting(optimum.setting)}, where {listing(there)}"
        + f", averaged over {over}" * bool(over)
        + f". The desirability is {optimum.value:.2f} out of 1."
    )
    if np.isfinite(chance := optimum.chances[-1]):
        run = "one new run there" + f", at a level of {over} drawn at random," * bool(over)
        text += f" The chance that {run} has {requirements(goals)} is {chance_in_words(chance)}."
        if observed := _with_observed_limits(goals):
            text += f" For {listing(observed)} that asks only for a result no worse than the worst so far."
    return text + " The data do not establish that the setting matters." * optimum.is_flat


def _with_observed_limits(goals: Sequence[ResponseGoal]) -> list[str]:
    return [goal.response.column for goal in goals if (np.isfinite(goal.acceptable) & goal.observed).any()]


def _conflict(compromise: Compromise, optimum: SharedOptimum) -> str:
    conflict, surface = optimum.conflict, optimum.surface
    goals, nearest = conflict.goals, conflict.nearest
    reached = [
        f"{goal.response.column} {within(float(each.fitted(nearest[None])[0]), (goal.high - goal.low) / 20)}"
        for goal, each in zip(goals, conflict.surfaces, strict=True)
    ]
    start = f"The goals for {listing(goal.response.column for goal in goals)} conflict"
    if len(goals) == 1:
        start = f"The goal for {goals[0].response.column} is out of reach"
    return (
        f"{start}{whose(compromise, optimum)}: by the model, no setting within what was tried gives "
        f"{requirements(goals)}. The nearest is {listing(reached)}, at {surface.spelled_setting(nearest)}."
    )


def compromise_notes(compromise: Compromise) -> list[Note]:
    on_surfaces = (note for each in compromise.optima[:MOST_TOLD] for note in _on_setting(compromise, each))
    return [
        *on_surfaces,
        *_on_chances(compromise),
        *_on_levels(compromise),
        *_on_region(compromise),
        *_on_ranges(compromise),
    ]


def _on_setting(compromise: Compromise, optimum: SharedOptimum) -> Iterator[Note]:
    surface, where, best = optimum.surface, whose(compromise, optimum), optimum.desirability.best
    if not optimum.value:
        names = [goal.response.column for goal in optimum.conflict.goals]
        yield Note(
            "goals-conflict",
            f"No setting{where} is acceptable on every goal, since none gives {requirements(optimum.conflict.goals)}. "
            "The table has the setting whose worst miss is the least share of its range. Ease the limit of "
            f"{listing(names, 'or')} with {flag('accept')}, or make runs at other settings.",
        )
        return
    if optimum.is_flat:
        text = f"The data do not establish that any response with a goal changes with {listing(surface.columns, 'or')}"
        yield Note("flat-surface", f"{text}{where}, so the best setting may be chance alone.")
    if len(best) > 1:
        text = f"Other settings{where} are as desirable, such as {surface.spelled_setting(best[1])}."
        yield Note("several-settings", f"{text} To choose among them, ask for more with {flag('accept')}.")
    elif optimum.at_edge.any():
        absent, edge = edge_of(surface, optimum.setting, optimum.at_edge)
        sentences = [f"The best blend{where} has no {listing(absent, 'or')}."] * bool(absent) + [
            f"The best setting{where} is at the edge of what was tried, in {listing(edge)}.",
            "Only more runs can show whether a better one lies beyond.",
        ] * bool(edge)
        if sentences:
            yield Note("optimum-at-edge", " ".join(sentences))


def _on_levels(compromise: Compromise) -> Iterator[Note]:
    surface = compromise.optima[0].surface
    if not (over := surface.averaged):
        return
    name, levels = over[0], surface.analysis.design.factors[over[0]].levels
    settings = {level: f"{backticked(name)}={level}" for level in levels[-_MOST_OFFERED:]}
    yield Note(
        "averaged-levels",
        f"The goals are judged on the average over {listing(over)}, and the chance is for a level drawn at random. If "
        "you know which level new runs will have, hold it"
        + advice(
            f", as with {flag('at', settings[levels[-1]])}.",
            ".",
            *(Cure(f"Hold {name} at {level}", added={"at": setting}) for level, setting in settings.items()),
        ),
    )


def _on_chances(compromise: Compromise) -> Iterator[Note]:
    where, chances = whose(compromise), np.array([each.chances for each in compromise.optima])
    for at, (goal, p) in enumerate(zip(compromise.goals, compromise.misfits, strict=True)):
        name = goal.response.column
        if p < MISFIT:
            yield Note(
                "lack-of-fit",
                f"The model does not fit {name}{where} (lack of fit, {digits.p_phrase(p)}). So the best setting may be "
                f"far from the one given, and the limits and chances that rest on {name} are withheld. Add a higher "
                f"power or an interaction, or transform, until {flag('show', 'lack-of-fit')} finds none."
                + advice("", "", TO_MODEL),
            )
        elif np.isnan(chances[:, at]).any():
            why = "the model leaves no error to judge it by. Repeat some runs, or leave out some terms"
            if columns := deciding_columns(compromise.analyses[at].design):
                why = f"its variance depends on {listing(columns)}. For its limits, give that to {flag('predict')}"
            yield Note("no-chance", f"No chance is given for a new run's {name}{where}, since {why}.")
    if np.isnan(compromise.correlation).any() and not np.isnan(chances[:, :-1]).any():
        text = f"No chance of meeting all goals is given{where}, since too few runs have every response"
        yield Note("no-chance", f"{text} to show how they vary together.")


def _on_region(compromise: Compromise) -> Iterator[Note]:
    analysis, held = compromise.analyses[0], compromise.optima[0].surface.held
    if compromise.is_narrowed:
        text = f"Some settings{whose(compromise)} lack a response that has a goal"
        yield Note("shared-settings", f"{text}, so the search keeps within those that have them all.")
    if measured := [name for name in held if name in TriedNumbers(analysis).covariates and name not in analysis.at]:
        yield held_covariate_note(measured)


def _on_ranges(compromise: Compromise) -> Iterator[Note]:
    if names := [goal.response.column for goal in compromise.goals if any(goal.observed)]:
        loose = _with_observed_limits(compromise.goals)
        yield Note(
            "observed-range",
            f"The range of {listing(names)} was not given in full, so the observed values supply its ends, and the "
            "best setting depends on them."
            + f" For {listing(loose)}, acceptable then means only no worse than the worst run so far." * bool(loose)
            + f" Give your own with {example('accept', f'{names[0]}=LOW,HIGH')}.",
        )
