"""Tables of what a design would make of known potential outcomes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.display import digits
from splitplot.display.columns import Column, Row, number_column, text_column
from splitplot.display.tables import Table
from splitplot.display.words import counted, listing
from splitplot.randomization.population.adjusted import adjusted_moments, adjustment_named
from splitplot.randomization.population.allocation import allocate
from splitplot.randomization.population.exact_moments import ExactMoments, complete_moments, moments
from splitplot.randomization.population.reading import names_in
from splitplot.randomization.population.sizes import Sizes
from splitplot.randomization.population.stages import Stages
from splitplot.workflows.potential.tables import effect_rows, effect_view

_DESIGNS = {
    "complete": "a completely randomized design",
    "blocks": "randomized blocks",
    "clusters": "a cluster-randomized design",
    "split-plot": "a split-plot",
    "blocked-split-plot": "a blocked split-plot",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sampling(Table):
    """A `Table` of the variances of the estimated effects.

    Attributes:
        covariance: Of the effects: an array with a row and a column for each row of the table.
        bias: Of its estimator, as such an array.

    Example:
        >>> import splitplot as sp
        >>> table = {"plot": [1, 1, 2, 2, 3, 3, 4, 4], "off": [1, 2, 4, 5, 2, 4, 7, 7], "on": [3, 4, 8, 9, 3, 5, 9, 12]}
        >>> known = sp.PotentialOutcomes(table, ["off", "on"], whole_plot="plot")
        >>> known.sampling("complete").covariance.shape
        (1, 1)
    """

    covariance: Floats
    bias: Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BestArms(Table):
    """A `Table` of the best sizes of the arms.

    Attributes:
        arms: The best sizes, as `sampling` takes them.
        subplots: The best sizes within a whole plot; None with no split.
        variance: The summed variance with those sizes.
        equal_variance: The same with equal arms.

    Example:
        >>> import splitplot as sp
        >>> table = {"plot": [1, 1, 2, 2, 3, 3, 4, 4], "off": [1, 2, 4, 5, 2, 4, 7, 7], "on": [3, 4, 8, 9, 3, 5, 9, 12]}
        >>> known = sp.PotentialOutcomes(table, ["off", "on"], whole_plot="plot")
        >>> best = known.best_arms("complete")
        >>> best.variance <= best.equal_variance
        True
    """

    arms: list[int] | dict[str, list[int]]
    subplots: list[int] | None
    variance: float
    equal_variance: float


def sampling_table(stages: Stages, sizes: Sizes, adjustment: str) -> Sampling:
    adjustment = adjustment_named(adjustment)
    exact = moments(stages, sizes) if adjustment == "none" else adjusted_moments(stages, sizes, adjustment)
    variance, bias = np.diag(exact.covariance), np.diag(exact.bias)
    rows = effect_rows(stages.population, se=np.sqrt(variance), variance=variance, expected=variance + bias, bias=bias)
    notes = [_assignment(stages, sizes)]
    if adjustment == "none":
        title, heading = f"Exact sampling variances in {_DESIGNS[stages.design]}", "Mean estimated variance"
        notes.append(_estimator(stages, sizes, exact))
    else:
        title = f"Asymptotic sampling variances in {_DESIGNS[stages.design]}, with the adjustment '{adjustment}'"
        heading = "Estimated variance"
        notes.append(
            f"Adjusted for {listing(stages.population.covariates)}. These large-sample figures leave out the cost of "
            "estimating the slopes, so a small experiment may do worse. Bias is by how much the estimated variance "
            "exceeds the true one in large samples."
        )
    view = effect_view({"se": "SE"}, {"variance": "Variance", "expected": heading, "bias": "Bias"})
    return Sampling(title, rows, view, notes, covariance=exact.covariance, bias=exact.bias)


def efficiency_table(stages: Stages, sizes: Sizes) -> Table:
    in_split, other = np.diag(moments(stages, sizes).covariance), np.diag(complete_moments(stages, sizes).covariance)
    ratio = np.divide(other, in_split, out=np.full(len(in_split), np.nan), where=in_split > 0)
    notes = [
        _assignment(stages, sizes),
        "Efficiency is the complete design's variance over the split-plot's: above 1, the split-plot is better.",
    ]
    if not in_split.all():
        notes.append("An effect that the split-plot estimates without error has no ratio.")
    return Table(
        "Exact variances in a split-plot and under complete randomization",
        effect_rows(stages.population, split_plot=in_split, complete=other, efficiency=ratio),
        effect_view({"split_plot": "Split-plot", "complete": "Complete"}, {"efficiency": "Efficiency"}),
        notes,
    )


def best_arms_table(stages: Stages, asked: object) -> BestArms:
    terms = list(dict.fromkeys(map(stages.population.term_named, names_in(asked, "terms"))))
    allocation = allocate(stages, terms)
    blocks: Sequence[str | None] = stages.population.block_labels if stages.blocked else [None]
    rows: list[Row] = []

    def add(block: str | None, unit: str, names: Sequence[str], sizes: Ints, even: Ints) -> None:
        for labels, size, other in zip(stages.arms(names), sizes.tolist(), even.tolist(), strict=True):
            levels = dict(zip(names, labels, strict=True))
            rows.append({"block": block, "unit": unit, "levels": levels, "size": size, "equal_size": other})

    for block, sizes, even in zip(blocks, allocation.best.arms, allocation.equal.arms, strict=True):
        add(block, stages.noun, stages.upper, sizes, even)
    if stages.lower:
        add(None, "subplot", stages.lower, allocation.best.subplots, allocation.equal.subplots)

    best, equal, gain = allocation.variance, allocation.equal_variance, "as with"
    if best < equal * (1 - 1e-9):
        gain = f"{digits.plain(100 * (1 - best / equal), 3)}% less than the {digits.plain(equal)} of"
    uneven = np.ptp(allocation.equal.arms, axis=1).any() or np.ptp(allocation.equal.subplots) > 0
    notes = [
        f"The summed variance of {listing(terms) or 'all effects'} is {digits.plain(best)}, {gain} "
        f"{'nearly ' * bool(uneven)}equal arms.",
        f"Where there is room each arm keeps two {stages.noun}s, so that its variance can be estimated.",
    ]
    if not allocation.exhaustive:
        notes.append(
            "There are too many ways to split a whole plot to try them all. Each stage's sizes are the best for the "
            "other's, but changing both might gain a little more."
        )
    arms = allocation.best.arms.tolist()
    return BestArms(
        f"Best sizes of the arms in {_DESIGNS[stages.design]}",
        rows,
        _sizes_view,
        notes,
        arms=dict(zip(stages.population.block_labels, arms, strict=True)) if stages.blocked else arms[0],
        subplots=allocation.best.subplots.tolist() if stages.lower else None,
        variance=best,
        equal_variance=equal,
    )


def _sizes_view(rows: Sequence[Row]) -> list[Column]:
    counts = ["subplots of a whole plot" if row["unit"] == "subplot" else f"{row['unit']}s" for row in rows]
    blocks = ["all" if row["block"] is None else row["block"] for row in rows]
    return [
        *([] if rows[0]["block"] is None else [text_column("Block", blocks, ditto=True)]),
        text_column("Number of", counts, ditto=True),
        text_column("Arm", [", ".join(f"{name} = {label}" for name, label in row["levels"].items()) for row in rows]),
        number_column("Best", rows, "size", "{:,}".format),
        number_column("Equal", rows, "equal_size", "{:,}".format),
    ]


def _assignment(stages: Stages, sizes: Sizes) -> str:
    text = _arms(stages.upper, sizes.arms, stages.noun)
    if stages.blocked:
        text += " in each block" if np.ptp(sizes.arms, axis=0).max() == 0 else ", depending on the block"
    if stages.lower:
        text += f"; {_arms(stages.lower, sizes.subplots[None], 'subplot')} in each whole plot"
    ignored = stages.population.blocks is not None and not stages.blocked
    return f"Randomized: {text}.{' The blocks are not used.' * ignored}"


def _arms(names: Sequence[str], sizes: Ints, noun: str) -> str:
    if sizes.min() == sizes.max():
        count = counted(int(sizes.max()), noun)
    elif np.ptp(sizes, axis=0).max() == 0:
        count = f"{listing(sizes[0])} {noun}s"
    else:
        count = f"{sizes.min():,} to {sizes.max():,} {noun}s"
    return f"{' × '.join(names)} to arms of {count}"


def _estimator(stages: Stages, sizes: Sizes, exact: ExactMoments) -> str:
    small = int((sizes.arms.min(axis=1) == 1).sum())
    if np.isnan(exact.bias).any():
        cure = f"Give each arm two {stages.noun}s"
        if stages.blocked:
            cure += ", or have two or more such blocks, of one size or each with under half of their units"
        return f"The variance cannot be estimated from this design, since an arm has one {stages.noun}. {cure}."
    text = "Bias is by how much the estimated variance exceeds the true one, over all randomizations."
    if small:
        text += f" The {small:,} blocks with an arm of one {stages.noun} use the spread of their estimated effects."
    return text
