"""The kinds of comparison that a term offers: pairs of its means, or the effect of its numbers over their ranges."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations, combinations_with_replacement, product
from math import comb, factorial, prod
from typing import cast

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.design.formula.products import Term
from splitplot.display import digits
from splitplot.display.caller import flag
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.inference.estimates import Estimates
from splitplot.inference.margins import Margin
from splitplot.inference.rules.satterthwaite import Satterthwaite
from splitplot.inference.seds import kinds_of_pairs, pairs_of
from splitplot.planning.optimal.mixture import WHOLE, PlannedMixture
from splitplot.planning.skeleton import Outline

ANY_TWO = "any two means"
_MOST_CLASSES = 3  # of replication, each of whose pairs gets a line


@dataclass(frozen=True, eq=False)
class Comparison:
    """One pair of the term's means, or many that share a line. With `rows`, it pairs those in place of the means."""

    term: Term
    words: str
    first: Ints
    second: Ints
    rows: Floats | None = None  # weights on the model's columns
    # In an orthogonal factorial, its variance is these × the strata's variances / n, whatever the numbers of units.
    shares: Floats = field(default_factory=lambda: np.zeros(0))


def carried_over(outline: Outline, term: Term) -> str | None:
    """The term's column of what came just before, in a crossover. Its first level is that nothing did."""
    declaration, factors = outline.declaration, outline.design.factors
    carried = [declaration.treatment(text).levels for text in declaration.carryover_texts]
    derived = (name for name in term.factors if name not in {*declaration.treatments, *declaration.units.factors})
    return next((name for name in derived if factors[name].levels[1:] in carried), None)


def is_studied(outline: Outline, term: Term) -> bool:
    """False for what the formula only allows for, such as a crossover's periods."""
    is_treatment = any(variable.column in outline.declaration.treatments for variable in term.variables)
    return is_treatment or carried_over(outline, term) is not None


def parts_of(estimates: Estimates, first: Ints, second: Ints) -> Floats:
    """[pair, parameter]: the derivative of each difference's variance by each parameter of the covariance."""
    pieces = cast(Satterthwaite, estimates.rule).gradients
    parts = (pieces[:, first, first] + pieces[:, second, second] - 2 * pieces[:, first, second]).T
    return np.where(np.abs(parts) > 1e-10 * np.abs(parts).max(), parts, 0.0)


def single_pairs(outline: Outline, term: Term, margin: Margin) -> Iterator[Comparison]:
    """For a whole factorial: a pair for each SED, or the two extremes where there are many."""
    first, second = pairs_of(margin)
    shares = parts_of(margin.estimates, first, second) * outline.design.rows
    keys = (shares / np.abs(shares).max()).round(9)
    for words, members in kinds_of_pairs(margin, first, second, keys):
        pairs = np.flatnonzero(members)
        distinct = pairs[np.sort(np.unique(keys[pairs], axis=0, return_index=True)[1])]
        if len(distinct) > 4 or outline.design.skeleton is None:
            sed = margin.estimates.differences(first[distinct], second[distinct]).se
            extremes = distinct[np.argsort(sed, kind="stable")[[0, -1]]]
            distinct = extremes if np.ptp(sed) > 1e-9 * sed.max() else extremes[:1]
        for at in distinct.tolist():
            sides = (" ".join(margin.labels[i].values()) for i in (first[at], second[at]))
            text = words if len(distinct) == 1 else f"{words.replace(ANY_TWO, 'means')}, as {' and '.join(sides)}"
            yield Comparison(term, text, first[[at]], second[[at]], shares=shares[at])


def pooled_pairs(outline: Outline, term: Term, margin: Margin) -> Iterator[Comparison]:
    """All the pairs of each kind, as the analysis will list their SEDs."""
    first, second = pairs_of(margin)
    if previous := carried_over(outline, term):
        follows = margin.levels[:, [axis.name for axis in margin.axes].index(previous)] > 0
        both = follows[first] & follows[second]
        return iter([Comparison(term, "carry-over of any two", first[both], second[both])])
    if (used := ~np.isnan(margin.estimates.differences(first, second).estimate)).any():
        first, second = first[used], second[used]
    parts = parts_of(margin.estimates, first, second)
    keys = parts / np.abs(parts).max()
    kinds = _by_replication(outline, term, first, second) or kinds_of_pairs(margin, first, second, keys)
    return (Comparison(term, words, first[members], second[members]) for words, members in kinds)


def _by_replication(outline: Outline, term: Term, first: Ints, second: Ints) -> list[tuple[str, Bools]]:
    """Checks and new entries, or a doubled control, are compared with quite different precision."""
    treatment = outline.declaration.treatments.get(term.factors[0])
    if term.degree > 1 or treatment is None or not 1 < len(set(treatment.weights)) <= _MOST_CLASSES:
        return []
    counts, kinds = outline.design.factors[treatment.name].counts, []
    more, fewer = np.maximum(counts[first], counts[second]), np.minimum(counts[first], counts[second])
    for low, high in combinations_with_replacement(np.unique(counts).tolist(), 2):
        if (members := (fewer == low) & (more == high)).any():
            kinds.append((f"replication {low} and {high}", members))
    return kinds


def at_the_last_visit(outline: Outline, term: Term, margin: Margin, time: str) -> Iterator[Comparison]:
    """What a trial over time is sized for: the last visit, and the change since the first."""
    levels, axis = outline.design.factors[time].levels, term.factors.index(time)
    start, end = (np.flatnonzero(margin.levels[:, axis] == at) for at in (0, len(levels) - 1))
    if term.degree == 1:
        if len(levels) > 2:
            yield Comparison(term, f"{time} {levels[0]} and {levels[-1]}", start, end)
        return
    first, second = np.triu_indices(len(end), 1)
    yield Comparison(term, f"at {time} {levels[-1]}", end[first], end[second])
    means = outline.design.treatments.mean_rows(term.factors, margin.levels)
    yield Comparison(term, f"change, {time} {levels[0]} to {levels[-1]}", first, second, means[end] - means[start])


def is_effect(outline: Outline, term: Term) -> bool:
    """Whether the term is sized by its effect, and not by pairs of means."""
    is_two_level = all(len(outline.design.factors[name].levels) == 2 for name in term.factors)
    is_screened = not outline.is_complete and not outline.declaration.in_order
    return bool(term.powers) or (is_screened and term.degree > 1 and is_two_level)


def effect_of(outline: Outline, term: Term) -> Comparison:
    """The whole range of the term's own part of the response, with every other number in the middle of its range.

    With each number coded from −1 to 1, that is twice the coefficient, or the coefficient itself for a square.
    """
    treatments, ranges = outline.design.treatments, _ranges(outline)
    cells = treatments.grid.combinations(term.factors)
    blended = [(name, power) for name, power in term.powers if name in outline.declaration.components]
    powers = [pair for pair in term.powers if pair not in blended]
    contrasts = [
        [({name: np.interp(share, (0, 1), ranges[name])}, weight) for share, weight in _divided_difference(power)]
        for name, power in powers
    ]
    if outline.declaration.components:
        mixture = PlannedMixture.of(outline.declaration)
        blends = _blend_contrast(mixture, term, blended)
        contrasts.append([(dict(zip(mixture.names, blend, strict=True)), weight) for blend, weight in blends])
    parts = []
    for points in product(*contrasts):
        at = {name: (low + high) / 2 for name, (low, high) in ranges.items()}
        at |= {name: value for values, _ in points for name, value in values.items()}
        settings = {name: np.full(len(cells), value) for name, value in at.items()}
        parts.append(prod(weight for _, weight in points) * treatments.mean_rows(term.factors, cells, settings))
    rows = np.sum(parts, axis=0)
    if len(cells) > 2 ** len(term.factors):
        first, second = np.triu_indices(len(cells), 1)
        return Comparison(term, f"effect, for any two of {listing(term.factors)}", first, second, rows)
    signs = (cells - 0.5).prod(axis=1)
    span = 2 if term.factors or any(power % 2 for _, power in (powers if blended[1:] else term.powers)) else 1
    rows = np.stack([span * signs @ rows, np.zeros(rows.shape[1])])
    words = "blend against its parts" if len(blended) == term.degree > 1 else _effect_words(term, ranges)
    return Comparison(term, words, np.array([0]), np.array([1]), rows)


def _divided_difference(power: int) -> list[tuple[float, float]]:
    """Shares of a range, with the weights that give the coefficient of this power when it runs from −1 to 1."""
    scale = (power / 2) ** power / factorial(power)
    return [(step / power, (-1) ** (power - step) * comb(power, step) * scale) for step in range(power + 1)]


def _blend_contrast(mixture: PlannedMixture, term: Term, powers: list[tuple[str, int]]) -> list[tuple[Floats, float]]:
    """Blends within the limits, with the weights that give the components' part in the term's effect."""
    if not powers:
        return [(mixture.centre / WHOLE, 1.0)]
    if len(powers) == 1:
        ((name, power),) = powers
        return [(mixture.along(name, share), weight) for share, weight in _divided_difference(power)]
    if any(power > 1 for _, power in powers):
        raise SplitplotError(f"{term.name} has no one effect to size. Choose other terms with {flag('term')}.")
    # Scheffé's (1963) weights on the centroids give what the product adds in the middle of these corners.
    corners, count = mixture.corners([name for name, _ in powers]), len(powers)
    return [
        (np.mean(some, axis=0), (-1) ** (count - size) * (size / count) ** (count - 1))
        for size in range(1, count + 1)
        for some in combinations(corners, size)
    ]


def _ranges(outline: Outline) -> dict[str, tuple[float, float]]:
    treatments, numbers = outline.declaration.treatments, outline.design.numbers
    ranges = {name: treatments[name].span or (float(each.min()), float(each.max())) for name, each in numbers.items()}
    if not outline.declaration.components:
        return ranges
    mixture = PlannedMixture.of(outline.declaration)
    return ranges | dict(zip(mixture.names, zip(mixture.low / WHOLE, mixture.high / WHOLE, strict=True), strict=True))


def _effect_words(term: Term, ranges: dict[str, tuple[float, float]]) -> str:
    if term.degree == 1:
        return " to ".join(digits.plain(end, 6) for end in ranges[term.powers[0][0]])
    is_square = len(term.variables) == 1 and term.degree == 2
    return "ends against middle" if is_square else "effect"
