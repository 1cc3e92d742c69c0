"""Laplace's approximation to the likelihood, with its exact gradient, and its maximum.

The parameters are the coefficients; then each kind of unit's standard deviation σ, or for slopes the factor of their
covariance; and then the family's own. η = offset + Xβ + ZΛu, with u standard normal. The likelihood is even in σ, so
σ needs no bound.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.family import Local
from splitplot.models.generalized.terms import RandomTerms
from splitplot.solvers.weighted.system import Pattern, System

MAX_ITERATIONS = 200
_STEP = 1e-3  # of finite differences, in standard errors
# Twice the gain in log-likelihood that is left to the modes. The determinant's error is about its square root.
_EXACT, _ROUGH = 1e-21, 1e-9


class State(NamedTuple):
    parameters: Floats
    modes: Floats
    local: Local
    system: System
    value: float
    loadings: Floats
    eta: Floats


@dataclass(frozen=True, eq=False)
class Laplace:
    counts: Counts
    x: Floats
    terms: RandomTerms

    @cached_property
    def pattern(self) -> Pattern:
        return Pattern.of(self.terms.groups, len(self.x))

    @cached_property
    def units(self) -> Floats:
        """Of each parameter: that of η, except for the family's own."""
        return np.repeat([self.counts.unit, 1.0], [self.x.shape[1] + len(self.terms.owners), len(self.counts.start)])

    def parts(self, parameters: Floats) -> list[Floats]:
        """β, σ and the family's shape."""
        p = self.x.shape[1]
        return [parameters[:p], parameters[p : p + len(self.terms.owners)], parameters[p + len(self.terms.owners) :]]

    def at(self, parameters: Floats, modes: Floats, tolerance: float = _EXACT) -> State:
        """Finds the units' modes by Newton's method, from `modes`."""
        beta, sigma, shape = self.parts(parameters)
        fixed, pattern, loadings = self.counts.offset + self.x @ beta, self.pattern, self.terms.loadings(sigma)
        local, distance = self.counts.at(eta := fixed + pattern.spread(loadings, modes), shape), np.inf
        if local.value == -np.inf and modes.any():  # those of other parameters give an impossible mean
            return self.at(parameters, 0 * modes, tolerance)
        for _ in range(MAX_ITERATIONS):
            guide = system = System(pattern, loadings, local.weight)
            if not np.isfinite(system.log_det):  # some likelihoods curve upwards far from their peak
                guide = System(pattern, loadings, np.abs(local.weight))
            value, gradient = local.value - modes @ modes / 2, pattern.gather(loadings, local.score) - modes
            step = guide.solve(gradient)
            previous, distance = distance, float(step @ gradient)
            is_lost = not (np.isfinite(guide.log_det + distance) and value > -np.inf)
            if distance < tolerance or previous / 4 < distance < 1e-12 or is_lost:
                value += self.counts.constant(shape) if len(shape) else 0.0
                return State(parameters, modes, local, system, float(value) - float(system.log_det) / 2, loadings, eta)
            for _ in range(60):
                local = self.counts.at(eta := fixed + pattern.spread(loadings, modes + step), shape)
                if distance < 1e-4 or local.value - np.square(modes + step).sum() / 2 > value:
                    break
                step /= 2
            else:  # rounding hides any gain, and would again
                break
            modes = modes + step
        return State(parameters, modes, local, system, -np.inf, loadings, eta)

    def near(self, state: State, parameters: Floats, tolerance: float) -> State:
        """The same, from the modes that `state` foresees: after a small step they need no more work."""
        (beta, sigma, _), pattern, local = self.parts(parameters), self.pattern, state.local
        loadings = self.terms.loadings(sigma)
        if np.abs(loadings - state.loadings).sum() > np.abs(state.loadings).sum() / 4:
            return self.at(parameters, state.modes, tolerance)
        moved = self.counts.offset + self.x @ beta + pattern.spread(loadings, state.modes) - state.eta
        step = state.system.solve(pattern.gather(loadings, local.score - local.weight * moved) - state.modes)
        return self.at(parameters, state.modes + step, tolerance)

    def gradient(self, state: State) -> Floats:
        """The determinant depends on the parameters directly, through η, and through the modes."""
        loadings, pattern, local, counts = state.loadings, self.pattern, state.local, self.counts
        reach = state.system.reach(loadings)
        through_weights = -0.5 * (loadings * reach).sum(axis=0)
        through_modes = state.system.solve(pattern.gather(loadings, through_weights * local.skew))
        through_scores = pattern.spread(loadings, through_modes)
        total = local.score + through_weights * local.skew - local.weight * through_scores
        by_loadings = (
            state.modes[pattern.places] * total + through_modes[pattern.places] * local.score - reach * local.weight
        )
        shape = self.parts(state.parameters)[2]
        by_shape = counts.by_shape(state.eta, shape, through_scores, through_weights)
        return np.concatenate([total @ self.x, self.terms.by_sigma(by_loadings), by_shape])

    def rough_information(self, state: State) -> Floats:
        """Of the coefficients, leaving out the determinant's own curvature."""
        weighted = self.x.T * state.local.weight
        shared = self.pattern.gather(state.loadings, weighted)
        return weighted @ self.x - state.system.solve(shared) @ shared.T

    def information(self, state: State) -> Floats:
        """The negated Hessian in all parameters, by central differences of the gradient.

        The foreseen modes err alike on both sides, so their error cancels.
        """
        steps = 0.1 * self.units
        steps[: self.x.shape[1]] = np.abs(self.rough_information(state).diagonal()) ** -0.5
        rows = [
            (self._moved(state, at, -step, 1e-12) - self._moved(state, at, step, 1e-12)) / (2 * step)
            for at, step in enumerate(_STEP * steps)
        ]
        return (np.array(rows) + np.array(rows).T) / 2

    def _moved(self, state: State, at: int, step: float, tolerance: float) -> Floats:
        parameters = state.parameters.copy()
        parameters[at] += step
        return self.gradient(self.near(state, parameters, tolerance))

    def maximize(self, start: Floats, gain: float = 1e-12) -> State | None:
        """Newton's method on the rough information, which BFGS updates correct. None if it does not converge.

        It stops when less than half of `gain` is left to the log-likelihood.
        """
        state, p = self.at(start, np.zeros(self.pattern.size), _ROUGH), self.x.shape[1]
        if not np.isfinite(state.value):
            return None
        gradient, correction, tolerance = self.gradient(state), None, _ROUGH
        for _ in range(MAX_ITERATIONS):
            information = correction if correction is not None else self._curvature(state, gradient)
            step = np.linalg.solve(information, gradient)
            distance = float(step @ gradient)
            if distance < gain:
                return state
            sizes = step / self.units
            step /= max(1.0, np.abs(sizes[p:]).max(initial=0) / 1.4, np.abs(self.x @ sizes[:p]).max() / 5)
            slack, tolerance = 10 * tolerance**0.5, min(max(1e-6 * distance**2, _EXACT), _ROUGH)
            for _ in range(30):
                trial = self.near(state, state.parameters + step, tolerance)
                # Some real gain is asked for, or a σ could swing between the same value and its negative.
                if trial.value >= state.value + step @ gradient / 20 - 1e-12 * abs(state.value) - slack:
                    break
                step /= 2
            else:
                return state if distance < 1e-6 else None
            state, earlier, gradient = trial, gradient, self.gradient(trial)
            change, foreseen, correction = earlier - gradient, information @ step, None
            if distance < 0.5 + len(self.x) / 100 and change @ step > 0.2 * (foreseen @ step):
                correction = (
                    information
                    + np.outer(change, change) / (change @ step)
                    - np.outer(foreseen, foreseen) / (foreseen @ step)
                )
        return None

    def _curvature(self, state: State, gradient: Floats) -> Floats:
        """Positive definite: where the likelihood curves upwards, the size of the curvature serves."""
        p, count = self.x.shape[1], len(gradient)
        information = np.zeros((count, count))
        information[:p, :p] = self.rough_information(state)
        for at in range(p, count):
            step = _STEP * self.units[at]
            information[at] = information[:, at] = (gradient - self._moved(state, at, step, _ROUGH)) / step
        scale = np.sqrt(np.abs(information.diagonal()) + 1e-8 / self.units**2)
        values, vectors = np.linalg.eigh(information / scale / scale[:, None])
        return (vectors * np.maximum(np.abs(values), 1e-8)) @ vectors.T * scale * scale[:, None]
