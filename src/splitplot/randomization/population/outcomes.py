"""A full table of potential outcomes, and the sums of squares and products that describe it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.formula.products import Term
from splitplot.display.words import did_you_mean
from splitplot.errors import SplitplotError
from splitplot.randomization.factorial import Factorial, FactorialEffects

Spread = tuple[Floats, Floats]
"""Rows of deviations, and the weight of each in a sum of squares and products."""


def group_means(values: Floats, codes: Ints) -> Floats:
    """One row for each code. Every code up to the largest must occur."""
    sums = np.column_stack([np.bincount(codes, column) for column in values.T])
    return sums / np.bincount(codes)[:, None]


def deviations(values: Floats, codes: Ints) -> Floats:
    return values - group_means(values, codes)[codes]


def resolution(values: Floats) -> float:
    """The size below which a difference of these values is rounding: a sliver of their spread, or their last bits."""
    return float(1e-10 * np.ptp(values, axis=0).max() + 4 * np.finfo(float).eps * np.abs(values).max())


@dataclass(frozen=True, eq=False)
class Population:
    """A row for each unit and a column for each treatment. Whole plots are numbered across all blocks."""

    factorial: Factorial
    columns: tuple[str, ...]
    outcomes: Floats
    plots: Ints | None
    blocks: Ints | None
    block_labels: tuple[str, ...]
    covariates: dict[str, Floats]

    @cached_property
    def effects(self) -> FactorialEffects:
        """All of them, the main effects first. Together they span all contrasts of the treatments."""
        names = self.factorial.levels
        terms = (Term.of(*some) for degree in range(1, len(names) + 1) for some in combinations(names, degree))
        return self.factorial.stacked(terms)

    @cached_property
    def centred(self) -> Floats:
        shifted = self.outcomes - self.outcomes[0]
        return shifted - shifted.mean(axis=0)

    @cached_property
    def noise(self) -> float:
        return resolution(self.outcomes)

    def term_named(self, name: str) -> str:
        known = list(dict.fromkeys(term for term, _ in self.effects.names))
        for term in known:
            if sorted(term.split(":")) == sorted(part.strip() for part in name.split(":")):
                return term
        raise SplitplotError(f"There is no term '{name}'. {did_you_mean(name, known, 'terms')}")

    def whole_plots(self, needed_by: str) -> Ints:
        if self.plots is None:
            raise SplitplotError(f"{needed_by} needs whole plots. Give PotentialOutcomes their column as whole_plot.")
        return self.plots

    def true_effects(self) -> Floats:
        values = ((self.outcomes - self.outcomes[:, :1]) @ self.effects.weights.T).mean(axis=0)
        return np.where(np.abs(values) > self.noise, values, 0.0)

    def products(self, spread: Spread, contrasts: Floats | None = None) -> Floats:
        """Weighted sums of squares and products of the contrasts, exactly zero for one that is only rounding.

        `contrasts` may have a leading axis, which is summed over. They are applied to a square root of the
        sums, so that a small variance is not lost beside a large one that the contrast cancels.
        """
        rows, weights = spread
        contrasts = np.eye(rows.shape[1]) if contrasts is None else contrasts
        stack = contrasts.reshape(-1, *contrasts.shape[-2:])
        roots = np.linalg.qr(rows * np.sqrt(weights)[:, None], mode="r") @ stack.transpose(0, 2, 1)
        floor = self.noise * np.sqrt(weights.sum()) * np.abs(stack).sum(axis=2)
        roots *= (np.linalg.norm(roots, axis=1) > floor)[:, None, :]
        flat = roots.reshape(-1, stack.shape[1])
        return flat.T @ flat

    def total(self) -> Spread:
        return self.centred, np.full(len(self.centred), 1 / (len(self.centred) - 1))

    def between(self, codes: Ints) -> Spread:
        sizes = np.bincount(codes)
        return group_means(self.centred, codes), sizes / max(len(sizes) - 1, 1)

    def within(self, codes: Ints) -> Spread:
        return deviations(self.centred, codes), np.full(len(codes), 1 / max(len(codes) - codes.max() - 1, 1))

    def additivity(self) -> tuple[str, ...]:
        spreads = {"strict": self.total()}
        for name, codes in (("whole-plots", self.plots), ("blocks", self.blocks)):
            if codes is not None:
                spreads |= {f"between-{name}": self.between(codes), f"within-{name}": self.within(codes)}
        held = tuple(kind for kind, spread in spreads.items() if not self.products(spread, self.effects.weights).any())
        return tuple(spreads) if "strict" in held else held
