"""The tables of `power`."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from splitplot.arrays import Floats
from splitplot.deferring import deferred
from splitplot.design.formula.products import Term
from splitplot.display import digits
from splitplot.display.caller import flag
from splitplot.display.columns import Column, Row, df_column, number_column, text_column
from splitplot.display.notes import Note
from splitplot.display.tables import Table
from splitplot.display.words import listing, plural
from splitplot.inference.distributions.noncentral import FTest
from splitplot.planning.power.comparisons import Comparison, is_effect
from splitplot.planning.power.goals import Goal, PowerCurve, Rates, TwoOutcomes
from splitplot.planning.power.precision import Precision
from splitplot.planning.power.sizing import Sizing

with deferred():
    from splitplot.inference.equivalence import Margins
    from splitplot.randomization.factorial import Factorial


def power_rows(precision: Precision, goal: Goal) -> list[tuple[Row, PowerCurve]]:
    precision.check()
    results: list[tuple[Row, PowerCurve]] = []
    for comparison in precision.comparisons:
        (sed, df, least, most), its_goal = precision.planned(comparison), goal.of(precision, comparison)
        row = {
            **_names(comparison),
            **_figures(its_goal, sed, df),
            "exact": precision.is_exact(comparison) and not isinstance(goal, TwoOutcomes),
            "sed_min": its_goal.true_sed(least),
            "sed_max": its_goal.true_sed(most),
            "power_min": its_goal.power(most, df),
        }
        results.append((row, PowerCurve(its_goal, sed, df)))
    return results


def power_table(rows: Sequence[Row], goal: Goal, precisions: Sequence[Precision]) -> Table:
    test, target = f"the two-sided t test at {digits.percent(goal.alpha)}", digits.percent(goal.target)
    is_mixed = any(not each.is_orthogonal for each in precisions)
    if goal.margins:
        footnotes = [_margins_footnote(goal, goal.margins)]
    elif isinstance(goal, TwoOutcomes):
        first, second = (digits.plain(each, 6) for each in (goal.first, goal.second))
        footnotes = [
            f"Power is the chance that a two-sided test at {digits.percent(goal.alpha)} tells {first} from {second}. "
            f"Detectable is the smallest {'rise' if goal.second > goal.first else 'fall'} from {first} that it finds "
            f"with a power of {target}."
        ]
    else:
        footnotes = [f"Detectable is the smallest difference that {test} finds with a power of {target}."]
        if goal.difference is not None:
            footnotes[0] += f" Power is the chance that it finds a difference of {digits.plain(goal.difference, 6)}."
    if isinstance(goal, TwoOutcomes):
        footnotes[0] += " Each is approximate, and for one planned comparison."
        footnotes += ["The SED is that of the rates' natural logarithms."] * isinstance(goal, Rates)
    else:
        footnotes[0] += " Each is for one planned comparison."
        if any(not row["exact"] and row["df"] > 0 for row in rows):
            rest = "; the rest is exact" * any(row["exact"] for row in rows)
            whose = "Kenward and Roger's" if is_mixed else "Satterthwaite's"
            footnotes.append(f"A * marks {whose} df, for which the power is approximate{rest}.")
    if any(each.is_adjusted for each in precisions):
        losses = ", and for losses that fall unevenly" * any(each.follow_up.dropout > 0 for each in precisions)
        footnotes.append(f"The SED allows for the analysis having to estimate the variances{losses}.")
    elif is_mixed:
        footnotes.append("The SED is Hussey and Hughes's. It takes the variances as known, so allow a little to spare.")
    if _vary(rows):
        footnotes.append(
            "Where the SED varies from pair to pair, between Least and Most, the rest is for its root mean square."
        )
    footnotes += _effect_footnotes(precisions)
    if any(np.isnan(row["df"]) for row in rows):
        footnotes.append("A dash marks a comparison with no residual df: it cannot be tested.")
    elif any(np.isnan(row.get("margin", row["detectable"])) for row in rows):
        size = "margin, however wide," if goal.margins else "difference, however large,"
        footnotes.append(f"A dash marks a comparison in which no {size} has that power.")
    view = partial(_power_view, not isinstance(goal, TwoOutcomes))
    return Table("Precision and power", rows, view, footnotes, _kind="power")


def _margins_footnote(goal: Goal, margins: Margins) -> str:
    order = ""
    if isinstance(goal, TwoOutcomes):
        order = f" ({digits.plain(goal.second, 6)} against {digits.plain(goal.first, 6)})"
    lower = "its reciprocal" if margins.scale.is_log else "its negative"
    return (
        f"Power is the chance of showing, by {margins.tests} at {digits.percent(goal.alpha)}, that the {margins.kind} "
        f"is {margins.claim}, when it is truly {digits.plain(goal.difference or 0, 6)}{order}. Margin is the strictest "
        f"one with a power of {digits.percent(goal.target)}{f', with {lower} as the lower' * margins.has_both}."
    )


def _effect_footnotes(precisions: Sequence[Precision]) -> list[str]:
    terms = [term for each in precisions for term in each.terms if is_effect(each.outline, term)]
    sentences = []
    if any(term.powers for term in terms):
        sentences.append("A number's difference is the change from one end of its range to the other.")
    if any(len(term.variables) == 1 < term.degree for term in terms):
        sentences.append("A square's is the mean of the two ends less the middle.")
    components = {name for each in precisions for name in each.outline.declaration.components}
    blended = [sum(name in components for name, _ in term.powers) for term in terms]
    if any(blended):
        sentences.append("While a component changes, the others make up the total in proportion to their ranges.")
    if max(blended, default=0) > 1:
        sentences.append(
            "A blend against its parts is what those components' product adds, in the middle of the widest exchange "
            "among them that the limits allow."
        )
    if any(len(term.variables) > max(count, 1) for term, count in zip(terms, blended, strict=True)):
        sentences.append(
            "An interaction's effect is half the change in one factor's difference, from one end or level of the "
            "other factor to the other."
        )
    return [" ".join(sentences)] if sentences else []


def _vary(rows: Sequence[Row]) -> bool:
    return any((row.get("sed_max") or 0) > (row.get("sed_min") or 0) * (1 + 1e-6) for row in rows)


def f_power_table(precision: Precision, goal: Goal, means: Mapping[Term, Floats]) -> Table:
    """The F tests of each term with given means, and of its margins."""
    precision.check()
    rows, treatments = {}, precision.outline.design.factors
    for given, values in sorted(means.items(), key=lambda pair: -pair[0].degree):
        factorial = Factorial({name: treatments[name].levels for name in given.factors})
        estimates = precision.margin(given).estimates
        for term in precision.outline.strata:
            if term.members <= given.members:
                contrasts = factorial.orthonormal(term.factors)
                den_df, gaps = estimates.test(contrasts).den_df, contrasts @ (values - values.mean())
                size = float(gaps @ np.linalg.solve(estimates.mapped(contrasts).rule.covariance, gaps))
                wider = precision.unevenness(term)
                size, den_df = (size, np.nan) if np.isnan(wider) else (size / wider**2, den_df)
                power = FTest(len(gaps), den_df, goal.alpha).power(size) if den_df > 0 else np.nan
                rows[term] = {
                    "term": term.name,
                    "df": len(gaps),
                    "den_df": den_df,
                    "noncentrality": size,
                    "power": power,
                }
    ordered = [rows[term] for term in precision.outline.strata if term in rows]
    return Table(f"Power of the F tests at {digits.percent(goal.alpha)}, for the means given", ordered, _f_view)


def replication_table(sizing: Sizing, varied: Sequence[str]) -> tuple[Table, list[Note]]:
    rows, footnotes, notes, precision = [], [], [], sizing.precision
    target = digits.percent(sizing.goal.target)
    for unit in varied:
        needed = [sizing.least(comparison, unit) for comparison in precision.comparisons]
        beyond: dict[str, dict[str, None]] = {}  # the terms that each obstacle keeps from the target
        for comparison, (count, power) in zip(precision.comparisons, needed, strict=True):
            rows.append({"unit": unit, **_names(comparison), "count": count, "power": power})
            if count is None:
                beyond.setdefault(sizing.obstacle(comparison, unit), {})[comparison.term.name] = None
        if beyond:
            notes += [
                Note("unreachable", f"No number of {plural(unit)} gives {listing(terms)} a power of {target}: {why}.")
                for why, terms in beyond.items()
            ]
        else:
            counts = {**precision.counts, unit: max(count or 0 for count, _ in needed)}
            footnotes.append(f"{precision.outline.declaration.units.spelled(counts)} is enough for all of them.")
        if not precision.outline.is_complete and (step := sizing.replanning(unit).step) > 1:
            footnotes.append(f"Only multiples of {step} {plural(unit)} were tried, to keep the replication even.")
    if notes:
        footnotes.append("Where no number is enough, Power is the most that any number gives.")
    return Table(f"The least replication for a power of {target}", rows, _replication_view, footnotes), notes


def budget_table(sizing: Sizing, costs: Floats, budget: float, varied: Sequence[str]) -> Table:
    units = sizing.precision.outline.declaration.units
    rows = [
        {
            "units": units.spelled(layout.counts),
            "counts": layout.counts,
            "cost": layout.cost,
            **_names(layout.comparison),
            **_figures(sizing.goal_in(layout), layout.sed, layout.df),
        }
        for layout in sizing.best(costs, budget, varied)
    ]
    best = "allows the strictest margins" if sizing.goal.margins else "detects the smallest difference"
    footnote = (
        f"The numbers of {listing(map(plural, varied))} were varied. The first layout is the best: its least precise "
        f"comparison, whose figures are shown, {best}. Choose what counts with {flag('term')}."
    )
    if any(1 in row["counts"].values() for row in rows):
        footnote += " To plan a layout with a count of 1, leave that unit out."
    return Table(f"The best layouts for a budget of {digits.plain(budget, 8)}", rows, _budget_view, [footnote])


def _names(comparison: Comparison) -> Row:
    return {"term": comparison.term.name, "comparison": comparison.words}


def _figures(goal: Goal, sed: float, df: float) -> Row:
    row = {"sed": goal.true_sed(sed), "df": df, "power": goal.power(sed, df), "detectable": goal.detectable(sed, df)}
    return {**row, "margin": goal.least_margin(sed, df)} if goal.margins else row


def _power(rows: Sequence[Row]) -> list[Column]:
    def percent(power: float) -> str:
        return ">99.9%" if power > 0.999 else f"{100 * power:.1f}%"

    return [] if all(np.isnan(row["power"]) for row in rows) else [number_column("Power", rows, "power", percent)]


def _figure_columns(rows: Sequence[Row], *, is_marked: bool = True) -> list[Column]:
    form = digits.fixed((row["sed"] for row in rows), 3)
    marks = ["*" * (is_marked and not row.get("exact", True) and row["df"] > 0) for row in rows]
    df = Column("df", [mark + cell for mark, cell in zip(marks, df_column(rows).cells, strict=True)])
    reach = "margin" if "margin" in rows[0] else "detectable"
    ranges = [row if _vary([row]) else {} for row in rows]
    ends = {"Least": "sed_min", "Most": "sed_max"} if _vary(rows) else {}
    return [
        number_column("SED", rows, "sed", form),
        *(number_column(title, ranges, key, form, "") for title, key in ends.items()),
        df,
        *_power(rows),
        number_column(reach.capitalize(), rows, reach, form),
    ]


def _labels(rows: Sequence[Row]) -> list[Column]:
    return [
        text_column("Term", [row["term"] for row in rows], ditto=True),
        *([text_column("Layout", [row["layout"] for row in rows])] if "layout" in rows[0] else []),
        text_column("Comparing", [row["comparison"] for row in rows]),
    ]


def _power_view(is_marked: bool, rows: Sequence[Row]) -> list[Column]:
    return [*_labels(rows), *_figure_columns(rows, is_marked=is_marked)]


def _f_view(rows: Sequence[Row]) -> list[Column]:
    return [
        text_column("Term", [row["term"] for row in rows]),
        df_column(rows),
        df_column(rows, "den_df", "Error df"),
        number_column("Noncentrality", rows, "noncentrality", digits.statistic),
        *_power(rows),
    ]


def _replication_view(rows: Sequence[Row]) -> list[Column]:
    units = text_column("Unit", [row["unit"] for row in rows], ditto=True)
    return [units, *_labels(rows), number_column("Needed", rows, "count", digits.degrees, "none enough"), *_power(rows)]


def _budget_view(rows: Sequence[Row]) -> list[Column]:
    return [
        text_column("Units", [row["units"] for row in rows]),
        text_column("Term", [row["term"] for row in rows]),
        number_column("Cost", rows, "cost", lambda cost: digits.plain(cost, 8)),
        *_figure_columns(rows),
    ]
