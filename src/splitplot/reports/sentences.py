"""Tests and differences in plain words. A test that does not reject is never said to show no effect."""

import numpy as np

from splitplot.design.formula.products import Term
from splitplot.display import digits
from splitplot.display.columns import Row
from splitplot.inference.comparisons import ComparedSlice, Comparisons
from splitplot.inference.multiplicity import TITLES
from splitplot.inference.views import FEWEST_DF


def evidence(test: Row) -> str:
    if test["den_df"] is None:
        return (
            f"chi-square = {digits.statistic(test['f'] * test['df'])} on {test['df']} df, {digits.p_phrase(test['p'])}"
        )
    df = f"{digits.degrees(test['df'])} and {digits.degrees(test['den_df'])}"
    return f"F = {digits.statistic(test['f'])} on {df} df, {digits.p_phrase(test['p'])}"


def slope(row: Row, term: Term, subject: str, level: float, where: str = "") -> str:
    """`where` says what else the slope depends on, and at what that is held."""
    at = "".join(f" at {name} = {label}" for name, label in row["levels"].items())
    known = [row[key] for key in ("estimate", "lower", "upper") if row[key] is not None]
    estimate, *ends = map(digits.fixed(known), known)
    limits = f" ({digits.percent(level)} interval {' to '.join(ends)})" * bool(ends)
    numbers = [Term((variable,)) for variable in term.variables if variable.kind == "num"]
    is_line = len(numbers) == 1 and numbers[0].degree == 1
    what = f"slope in {numbers[0].name}" if is_line else f"coefficient of {row['term']}"
    return f"The {what}{at}{f', {where}' * bool(where)}, on the scale of {subject}, is {estimate}{limits}."


def differences(comparisons: Comparisons, most: int = 6) -> list[str]:
    """The largest difference in each slice. Its interval allows for its having been picked out."""
    families = [
        family
        for family in comparisons.families
        if np.nan_to_num(family.summary.t, nan=0).any() or np.isfinite(family.summary.se).any()
    ]
    left_out = len(families) - most
    if left_out > 0:
        families = sorted(families, key=lambda family: -np.nanmax(np.abs(family.summary.estimate)))[:most]
    closing = [
        f"Those are the {most} largest of {most + left_out:,}, and their intervals do not allow for that choice."
    ]
    return [_largest(comparisons, family) for family in families] + closing * (left_out > 0)


def _largest(comparisons: Comparisons, family: ComparedSlice) -> str:
    margin, summary, scale = comparisons.margin, family.summary, comparisons.margin.scale
    sizes = np.where(np.isfinite(summary.se), np.abs(summary.estimate), np.nan)
    for place, bound in summary.bounds.items():  # of infinite ones, the surest
        sizes[place] = min(abs(summary.estimate[place]), 1e6 + abs(bound.t)) if bound.side else np.nan
    at = int(np.nanargmax(sizes))
    pair, size = [family.first[at], family.second[at]], abs(summary.estimate[at])
    high, low = (
        ", ".join(f"{axis.name} {margin.labels[mean][axis.name]}" for axis in margin.compared)
        for mean in (pair if summary.estimate[at] >= 0 else pair[::-1])
    )
    reach = family.critical[at] * summary.se[at] if summary.df[at] >= FEWEST_DF else np.nan
    figures = np.array([size, size - reach, size + reach])
    if at in summary.bounds and scale.link:
        ends = np.sort(np.sign(summary.estimate[at]) * np.array(summary.bounds[at].limits(family.critical[at])))
        word, end = ("least", ends[0]) if np.isfinite(ends[0]) else ("most", ends[1])
        claim = (
            f"{high} has at {word} {digits.plain(float(np.exp(end)), 3)} times the {scale.link.compared} of {low} "
            f"(the one limit of a {digits.percent(margin.level)} interval)"
        )
    elif scale.is_log:
        figures = scale.ratio(figures)
        form = digits.fixed([np.fmin(figures[0], figures[2] - figures[1])], 3)
        what = scale.link.compared if scale.link else "geometric mean"
        what += " (of the shifted values)" * bool(scale.response.shift)
        claim = f"{high} has {form(figures[0])} times the {what} of {low}"
        if scale.classes:
            claim = f"the odds of a higher class are {form(figures[0])} times as great for {high} as for {low}"
    else:
        form = digits.stated(scale.decimals, [summary.se[at]]) or digits.fixed([summary.se[at]], 3)
        claim = f"{high} is {form(size)} above {low}" + f" on the scale of {scale.name}" * scale.is_transformed
    is_picked = len(family.first) > 1
    if np.isfinite(reach):
        method = f", by {TITLES[comparisons.method]}" * is_picked
        claim += f" ({digits.percent(margin.level)} interval {form(figures[1])} to {form(figures[2])}{method})"
    where = " and ".join(f"{name} {label}" for name, label in margin.slice_labels(family.members).items())
    against = " from the control" * (comparisons.control is not None)
    start = f"the largest difference{against} is that" if is_picked else "the estimate is that"
    return f"With {where}, {start} {claim}." if where else f"{start.capitalize()} {claim}."
