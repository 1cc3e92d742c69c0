"""Laplace's approximation to the likelihood, with its exact gradient, and its maximum.

The parameters are the coefficients and then each kind of unit's standard deviation σ, with η = offset + Xβ + ZΛu
and u standard normal. The likelihood is even in σ, so σ needs no bound.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.models.generalized.counts import Counts
from splitplot.models.generalized.families import Local
from splitplot.models.generalized.system import Pattern, System

MAX_ITERATIONS = 200
_STEP = 1e-4  # of finite differences, in standard errors


class State(NamedTuple):
    parameters: Floats
    modes: Floats
    local: Local
    system: System
    value: float


@dataclass(frozen=True, eq=False)
class Laplace:
    counts: Counts
    x: Floats
    pattern: Pattern

    def at(self, parameters: Floats, modes: Floats) -> State:
        """Finds the units' modes by Newton's method, from `modes`."""
        beta, sigma = np.split(parameters, [self.x.shape[1]])
        fixed, pattern = self.counts.offset + self.x @ beta, self.pattern
        local, distance = self.counts.at(fixed + pattern.spread(sigma, modes)), np.inf
        for _ in range(MAX_ITERATIONS):
            system, value = System(pattern, sigma, local.weight), local.value - modes @ modes / 2
            gradient = pattern.gather(sigma, local.score) - modes
            step = system.solve(gradient)
            previous, distance = distance, float(step @ gradient)
            if distance < 1e-21 or previous / 4 < distance < 1e-12 or not np.isfinite(system.log_det):
                return State(parameters, modes, local, system, float(value - system.log_det / 2))
            for _ in range(60):
                local = self.counts.at(fixed + pattern.spread(sigma, modes + step))
                if distance < 1e-4 or local.value - np.square(modes + step).sum() / 2 > value:
                    break
                step /= 2
            modes = modes + step
        return State(parameters, modes, local, system, -np.inf)

    def gradient(self, state: State) -> Floats:
        """The determinant depends on the parameters directly, through η, and through the modes."""
        sigma, pattern, local = state.parameters[self.x.shape[1] :], self.pattern, state.local
        reach = state.system.reach(sigma)
        through_eta = -0.5 * (sigma @ reach) * local.skew
        through_modes = state.system.solve(pattern.gather(sigma, through_eta))
        total = local.score + through_eta - local.weight * pattern.spread(sigma, through_modes)
        by_sigma = (
            state.modes[pattern.places] @ total + through_modes[pattern.places] @ local.score - reach @ local.weight
        )
        return np.concatenate([total @ self.x, by_sigma])

    def rough_information(self, state: State) -> Floats:
        """Of the coefficients, leaving out the determinant's own curvature."""
        weighted = self.x.T * state.local.weight
        shared = self.pattern.gather(state.parameters[self.x.shape[1] :], weighted)
        return weighted @ self.x - state.system.solve(shared) @ shared.T

    def information(self, state: State) -> Floats:
        """The negated Hessian in all parameters, by central differences of the gradient."""
        steps = np.concatenate(
            [self.rough_information(state).diagonal() ** -0.5, np.full(len(self.pattern.places), 0.1)]
        )
        rows = [
            (self._moved(state, at, -step) - self._moved(state, at, step)) / (2 * step)
            for at, step in enumerate(10 * _STEP * steps)
        ]
        return (np.array(rows) + np.array(rows).T) / 2

    def _moved(self, state: State, at: int, step: float) -> Floats:
        return self.gradient(self.at(state.parameters + step * np.eye(1, len(state.parameters), at)[0], state.modes))

    def maximize(self, start: Floats) -> State | None:
        """Newton's method on the rough information, which BFGS updates correct. None if it does not converge."""
        state, p = self.at(start, np.zeros(self.pattern.size)), self.x.shape[1]
        gradient, correction = self.gradient(state), None
        for _ in range(MAX_ITERATIONS):
            information = correction if correction is not None else self._curvature(state, gradient)
            step = np.linalg.solve(information, gradient)
            distance = float(step @ gradient)
            if distance < 1e-12:
                return state
            step /= max(1.0, np.abs(step[p:]).max(initial=0) / 2, np.abs(self.x @ step[:p]).max() / 5)
            for _ in range(30):
                trial = self.at(state.parameters + step, state.modes)
                if trial.value >= state.value - 1e-12 * abs(state.value):
                    break
                step /= 2
            else:
                return state if distance < 1e-6 else None
            state, earlier, gradient = trial, gradient, self.gradient(trial)
            change, foreseen, correction = earlier - gradient, information @ step, None
            if distance < 0.01 and change @ step > 0.2 * (foreseen @ step):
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
            information[at] = information[:, at] = (gradient - self._moved(state, at, _STEP / 10)) / (_STEP / 10)
        scale = np.sqrt(np.abs(information.diagonal()) + 1e-8)
        values, vectors = np.linalg.eigh(information / scale / scale[:, None])
        return (vectors * np.maximum(np.abs(values), 1e-8)) @ vectors.T * scale * scale[:, None]
