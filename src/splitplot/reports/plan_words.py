"""The findings and the methods of a plan, and of its power."""

from collections.abc import Mapping, Sequence

from splitplot.display import digits
from splitplot.display.columns import Row
from splitplot.display.tables import Table
from splitplot.display.words import listing, plural
from splitplot.inference.equivalence import Margins
from splitplot.planning.power.goals import Goal, Rates, TwoOutcomes
from splitplot.planning.units import spelled_count
from splitplot.reports.document import software
from splitplot.reports.plots.power import comparison_name

_MOST_SENTENCES = 12


def plan_findings(facts: Mapping[str, str], strata: Sequence[Row]) -> list[str]:
    findings = [f"The plan has {facts['Design']}."]
    for stratum in dict.fromkeys(row["stratum"] for row in strata):
        df = {row["source"]: row["df"] for row in strata if row["stratum"] == stratum}
        error = df.pop("Residual", 0)
        if df and error:
            findings.append(f"In the stratum {stratum}, {listing(df)} will be tested against {error:,} residual df.")
        elif df:
            findings.append(f"The stratum {stratum} has no residual df, so {listing(df)} cannot be tested.")
    return findings


def plan_methods(facts: Mapping[str, str], searched: str, seed: int, kept: Sequence[str]) -> str:
    """`searched` says how the design was found, if it was not constructed. The factors `kept` were not randomized."""
    return (
        f"The design has {facts['Design']}. Its factors are {facts['Treatments']}. "
        f"{searched + ' ' if searched else ''}The treatments were allocated at random by {software()}, with seed "
        f"{seed}{f', except that {listing(kept)} kept a fixed order' * bool(kept)}. The data are to be analysed "
        f"as {facts['Formula']}."
    )


def power_findings(tables: Mapping[str, Table], goal: Goal) -> list[str]:
    findings = [_detects(row, goal) for row in tables["power"].to_dict()[:_MOST_SENTENCES]]
    needs = list(tables.get("replication", ()))
    for unit in dict.fromkeys(row["unit"] for row in needs):
        counts, target = [row["count"] for row in needs if row["unit"] == unit], digits.percent(goal.target)
        findings.append(
            f"No number of {plural(unit)} gives every comparison a power of {target}; the notes say why."
            if None in counts
            else f"Every comparison has a power of {target} or more with {spelled_count(unit, max(counts))}."
        )
    for best in list(tables.get("layouts", ()))[:1]:
        findings.append(f"The best layout for the budget is {best['units']}, at {digits.plain(best['cost'], 8)}.")
    return findings


def power_methods(facts: Sequence[tuple[str, str]], goal: Goal, *, is_mixed: bool, is_adjusted: bool) -> str:
    given = " ".join(f"{label}: {text}." for label, text in facts)
    test, basis = "two-sided t tests", "the noncentral t distribution"
    if goal.margins and goal.margins.has_both:
        basis = "Owen's integral"
    how = f"{basis}, with Satterthwaite's df where a comparison draws on several strata"
    if is_adjusted:
        how = f"{basis}, with Kenward and Roger's variance and df for generalized least squares"
    elif is_mixed:
        how = f"{basis}, with Hussey and Hughes's (2007) variance and Kenward and Roger's df"
    truth = f"a true difference of {digits.plain(goal.difference or 0, 6)}"
    if isinstance(goal, TwoOutcomes):
        truth = f"the {goal.name} {goal.first:g} and {goal.second:g}"
        test, how = f"two-sided tests of {truth}", "a normal approximation to the counts"
        how += ", on the scale that steadies their variance" * isinstance(goal, Rates)
    if margins := goal.margins:
        test = f"{margins.name.lower()} (a {margins.kind} {margins.claim}), given {truth}, by {margins.tests}"
    return (
        f"Power was calculated for {test} at {digits.percent(goal.alpha)}, each of one planned comparison, "
        f"from {how}. The true variance components were taken to be those given. {given} "
        f"The calculations used {software()}."
    )


def _detects(row: Row, goal: Goal) -> str:
    name, is_effect = comparison_name(row), "num(" in row["term"] or row["comparison"] == "effect"
    if row["df"] is None:
        cannot = f"{name} cannot be tested" if is_effect else f"Means of {name} cannot be compared by a test"
        return f"{cannot}: there are no residual df."
    where = "For" if is_effect else f"Between {goal.name if isinstance(goal, TwoOutcomes) else 'means'} of"
    if goal.margins:
        return f"{where} {name}, {_shows(row, goal, goal.margins)}"
    size = "no difference" if row["detectable"] is None else f"a difference of {digits.plain(row['detectable'], 3)}"
    sentence = f"{where} {name}, {size} can be detected with a power of {digits.percent(goal.target)}."
    if goal.difference is not None:
        sentence += f" For a difference of {digits.plain(goal.difference, 6)} the power is {_power(row, goal)}."
    return sentence


def _shows(row: Row, goal: Goal, margins: Margins) -> str:
    return (
        f"the power to show {margins.name.lower()} (a {margins.kind} {margins.claim}) is {_power(row, goal)}, if the "
        f"true {margins.kind} is {digits.plain(goal.difference or 0, 6)}."
    )


def _power(row: Row, goal: Goal) -> str:
    power = "over 99.9%" if row["power"] > 0.999 else f"{100 * row['power']:.1f}%"
    return power + ", short of the target" * bool(row["power"] < goal.target)
