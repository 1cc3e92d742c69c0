"""The findings and the methods of a plan, and of its power."""

from collections.abc import Mapping, Sequence

from splitplot.display import digits
from splitplot.display.columns import Row
from splitplot.display.tables import Table
from splitplot.display.words import listing, plural
from splitplot.planning.power.goals import Goal, Proportions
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


def power_methods(facts: Sequence[tuple[str, str]], goal: Goal, *, is_mixed: bool) -> str:
    given = " ".join(f"{label}: {text}." for label, text in facts)
    test = "t tests"
    how = "the noncentral t distribution, with Satterthwaite's df where a comparison draws on several strata"
    if is_mixed:
        how = "the noncentral t distribution, with Kenward and Roger's variance and df for generalized least squares"
    if isinstance(goal, Proportions):
        test = f"tests of the proportions {goal.first:g} and {goal.second:g}"
        how = "a normal approximation to the counts"
    return (
        f"Power was calculated for two-sided {test} at {digits.percent(goal.alpha)}, each of one planned comparison, "
        f"from {how}. The true variance components were taken to be those given. {given} "
        f"The calculations used {software()}."
    )


def _detects(row: Row, goal: Goal) -> str:
    name, is_effect = comparison_name(row), "num(" in row["term"] or row["comparison"] == "effect"
    if row["df"] is None:
        cannot = f"{name} cannot be tested" if is_effect else f"Means of {name} cannot be compared by a test"
        return f"{cannot}: there are no residual df."
    where = "For" if is_effect else "Between proportions of" if isinstance(goal, Proportions) else "Between means of"
    size = "no difference" if row["detectable"] is None else f"a difference of {digits.plain(row['detectable'], 3)}"
    sentence = f"{where} {name}, {size} can be detected with a power of {digits.percent(goal.target)}."
    if goal.difference is not None:
        power = "over 99.9%" if row["power"] > 0.999 else f"{100 * row['power']:.1f}%"
        short = ", short of the target" * (row["power"] < goal.target)
        sentence += f" For a difference of {digits.plain(goal.difference, 6)} the power is {power}{short}."
    return sentence
