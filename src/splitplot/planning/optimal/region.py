"""The settings that may be run, and over which predictions are judged."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property, reduce
from math import prod

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.design.formula.products import Term
from splitplot.display.caller import flag
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.planning.optimal.axes import Coding, ComponentAxis, SettingAxis
from splitplot.planning.optimal.mixture import PlannedMixture
from splitplot.planning.optimal.model import PlannedModel
from splitplot.planning.optimal.rules import Prohibition, Settings

POINTS = 20_000
_TRIED = 300_000
_KEPT = 5_000
_BATCHES = 30
_NARROW = 0.15  # of the grid: a smaller region may slip between the settings of the wide search


class AllowedRegion:
    def __init__(self, model: PlannedModel, rules: Sequence[Prohibition]) -> None:
        self.model, self.rules = model, rules
        self.constrained = {name for rule in rules for name in rule.names}
        self.mixture = PlannedMixture.of(model.declaration) if model.declaration.mixture_texts else None
        self.axes = list(map(self._axis, model.declaration.treatments))
        self._places = {axis.name: at for at, axis in enumerate(self.axes)}
        self.components = [self._places[name] for name in model.declaration.components]
        self.coding = Coding.of(self.axes, model.coefficients)

    def _axis(self, name: str) -> SettingAxis:
        treatment, degree = self.model.declaration.treatments[name], self.model.degrees.get(name, 0)
        if self.mixture and name in self.mixture.names:
            return ComponentAxis.within(self.mixture, treatment, degree)
        return SettingAxis.of(treatment, degree, self._limits_of(name), is_constrained=name in self.constrained)

    @cached_property
    def blends(self) -> Ints:
        """The mixture's, as levels: [blend, component]."""
        return np.column_stack([axis.in_blends for axis in self.axes if isinstance(axis, ComponentAxis)])

    @property
    def is_central(self) -> Bools:
        """Of each blend."""
        assert self.mixture
        return self.mixture.is_central

    @cached_property
    def allowed_blends(self) -> Ints:
        """The places of those that can be run at some setting of the process factors."""
        if self.constrained.isdisjoint(self.model.declaration.components):
            return np.arange(len(self.blends))
        return np.unique(self._drawn[~self.forbids(self._tried), self.components[0]])

    def with_axes(self, model: PlannedModel, axes: Sequence[SettingAxis]) -> "AllowedRegion":
        """The same region, for judging runs on other units, whose further settings follow its own in `axes`."""
        other = copy(self)
        vars(other).update(model=model, axes=list(axes), coding=Coding.of(axes, model.coefficients))
        vars(other).update(_tried=self._tried)
        return other

    def _limits_of(self, name: str) -> list[float]:
        return [limit for rule in self.rules for column, limit in rule.limits if column == name]

    def values(self, levels: Ints) -> Floats:
        return np.column_stack([axis.grid[levels[:, at]] for at, axis in enumerate(self.axes)])

    def forbids(self, levels: Ints) -> Bools:
        return self._any(self._settings(levels))

    def _settings(self, levels: Ints) -> Settings:
        return lambda name: self.axes[self._places[name]].grid[levels[..., self._places[name]]]

    def _any(self, settings: Settings) -> Bools:
        return reduce(np.logical_or, (rule.forbids(settings) for rule in self.rules))

    @cached_property
    def _tried(self) -> Ints:
        if not self.mixture:
            return self._drawn
        levels = self._drawn.copy()
        levels[:, self.components] = self.blends[levels[:, self.components[0]]]
        return levels

    @cached_property
    def _drawn(self) -> Ints:
        """Every combination of the settings that the rules name, if they are few, with the others at random.

        A mixture's first component stands for the whole blend.
        """
        random, counts = np.random.default_rng(1), np.array([len(axis.grid) for axis in self.axes])
        named = [at for at, axis in enumerate(self.axes) if axis.name in self.constrained]
        if self.mixture:
            counts[self.components[0]] = len(self.blends)
            named = list(dict.fromkeys(self.components[0] if at in self.components else at for at in named))
        total = prod(counts[named].tolist())
        rows = _TRIED if total > _TRIED else total * -(-_KEPT // total)
        levels = random.integers(counts, size=(rows, len(counts)))
        if named and total <= _TRIED:
            levels[:, named] = np.column_stack(np.unravel_index(random.permutation(rows) % total, counts[named]))
        return levels

    @cached_property
    def _allowed(self) -> Ints:
        return self._tried[~self.forbids(self._tried)] if self.rules else self._tried

    @property
    def permitted(self) -> Ints:
        """A sample of the settings of the grid that no rule forbids."""
        return self._allowed[:_KEPT]

    @property
    def idle_rules(self) -> list[Prohibition]:
        return [rule for rule in self.rules if not rule.forbids(self._settings(self._tried)).any()]

    def check(self) -> None:
        """Refuses a region on which no design could fit the model."""
        for axis in self.axes:
            if len(axis.grid) <= axis.degree:
                raise SplitplotError(
                    f"{axis.name} has {len(axis.grid)} levels, and its power {axis.degree} needs {axis.degree + 1}. "
                    f"List more levels, give it a range, or lower the power in {flag('model')}."
                )
        if not self.rules:
            return
        if not len(self.permitted):
            total = [rule for rule in self.rules if rule.forbids(self._settings(self._tried)).all()]
            which = f'"{total[0].text}" forbids' if total else "Together, the rules forbid"
            raise SplitplotError(
                f"{which} every setting, so nothing could be run. {flag('forbid')} names what is NOT allowed: turn "
                f"its signs round, loosen it, or widen the levels of {listing(sorted(self.constrained))}."
            )
        # A level that is rarely allowed may be missing from the sample, so one run of each is added.
        firsts = [np.unique(column, return_index=True)[1] for column in self._allowed.T]
        matrix = self.coding.matrix(self.values(np.vstack([self.permitted, self._allowed[np.concatenate(firsts)]])))
        if np.linalg.matrix_rank(matrix, tol=1e-6) < matrix.shape[1]:
            root = np.asarray(np.linalg.qr(matrix, mode="r"))
            ranks = (np.linalg.matrix_rank(root[:, : at + 1], tol=1e-6) for at in range(matrix.shape[1]))
            raise SplitplotError(self._inestimable(self.coding.terms[next(a for a, r in enumerate(ranks) if r <= a)]))

    def _inestimable(self, term: Term) -> str:
        model = self.model
        message = f"The settings that {flag('forbid')} leaves cannot estimate all of {term.name}. Loosen the rules"
        if term.degree == 1:
            return f"{message}, or leave out a level that cannot be run, or a factor that the others decide."
        written = f"{model.name or f'({model.declaration.model})'} - {term.source}"
        return f"{message}, or leave that term out: {flag('model', written)}."

    def plain(self, at: int) -> Ints:
        """The levels that an operator expects: any that were listed, or a range's ends, middle and named limits."""
        axis = self.axes[at]
        if not axis.treatment.span:
            return np.arange(len(axis.grid))
        return axis.nearest(np.append([-1, 0, 1], axis.coded(np.array(self._limits_of(axis.name)))))

    def coarse(self, at: int) -> Ints:
        """The levels of the wide search: those that are best for a polynomial, and the edges of the region."""
        axis = self.axes[at]
        if not axis.treatment.span:
            return np.arange(len(axis.grid))
        if axis.name not in self.constrained:
            return axis.nearest(np.cos(np.linspace(0, np.pi, axis.degree + 1)))
        possible = np.unique(self._allowed[:, at])
        if len(self._allowed) < _NARROW * len(self._tried):
            return possible
        low, high = axis.coded(axis.grid[possible[[0, -1]]])
        limits = axis.coded(np.array(self._limits_of(axis.name)))
        return axis.nearest(np.concatenate([np.linspace(low, high, max(5, axis.degree + 1)), limits]))

    @cached_property
    def points(self) -> Floats:
        """Values spread evenly over the region: ranges are continuous, and listed levels equally likely."""
        random, batches = np.random.default_rng(2), list[Floats]()
        for batch in range(_BATCHES):
            shares = [(random.permutation(POINTS) + 0.5) / POINTS for _ in self.axes]
            values = np.column_stack([_spread(axis, share) for axis, share in zip(self.axes, shares, strict=True)])
            if self.mixture:
                values[:, self.components] = self.mixture.spread(POINTS, batch * POINTS)
            if self.rules:
                values = values[~self._any(dict(zip(self._places, values.T, strict=True)).__getitem__)]
            batches.append(values)
            if sum(map(len, batches)) >= POINTS:
                break
        points = np.vstack(batches)
        # A region with no volume, such as a few exact values of a number, is known only by its grid.
        return points if len(points) >= POINTS / 20 else self.values(self.permitted)

    @cached_property
    def moments(self) -> Floats:
        """The mean of xx′, exact where there are no rules and no mixture."""
        if self.rules:
            matrix = self.coding.matrix(self.points)
            return matrix.T @ matrix / len(matrix)
        moments = np.ones((len(self.coding.picks),) * 2)
        for at, axis in enumerate(self.axes):
            if at not in self.components:
                values, weights = axis.quadrature()
                part = self.coding.part(at, values)
                moments *= (part.T * weights) @ part
        if self.mixture:
            part = reduce(np.multiply, (self.coding.part(at, self.points[:, at]) for at in self.components))
            moments *= part.T @ part / len(part)
        return moments

    def edges(self) -> Floats:
        """Corners and other settings at which the variance of a prediction is likely to be least or greatest."""
        random = np.random.default_rng(3)
        choices = [a.nearest(np.array([-1, 0, 1])) if a.treatment.span else np.arange(len(a.grid)) for a in self.axes]
        mixed = np.column_stack([random.choice(levels, _KEPT) for levels in choices])
        ends = [levels[[0, -1]] if a.treatment.span else levels for a, levels in zip(self.axes, choices, strict=True)]
        levels = np.vstack([mixed, np.column_stack([random.choice(each, _KEPT) for each in ends]), self.permitted])
        if self.mixture:
            levels[: 2 * _KEPT, self.components] = random.choice(self.blends[self.is_central], 2 * _KEPT)
        return self.values(levels[~self.forbids(levels)] if self.rules else levels)


def _spread(axis: SettingAxis, shares: Floats) -> Floats:
    if not axis.treatment.span:
        return np.floor(shares * len(axis.grid))
    low, high = axis.treatment.span
    return low + shares * (high - low)
