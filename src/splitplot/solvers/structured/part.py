"""What an independent part of the rows must give, at one value of the parameters."""

from typing import Protocol

import numpy as np

from splitplot.arrays import Floats, Ints


class PartForms(Protocol):
    """The forms of W for the columns N, each worked out only when it is needed."""

    @property
    def log_det(self) -> float:
        """Infinite where W is not positive definite."""

    @property
    def cross(self) -> Floats:
        """N′W⁻¹N."""

    def forget(self) -> None:
        """Frees what can be worked out again."""

    def solve(self, values: Floats, into: Floats) -> None:
        """Puts W⁻¹ × `values` into the part's own rows. Both have the axes (row, column)."""

    def draw(self, random: np.random.Generator, into: Floats) -> None:
        """Fills the part's own rows of each column with normal values whose covariance is W."""

    def precisions(self, groups: Ints, into: Floats) -> None:
        """Adds z′W⁻¹z to the place of each group, for z its indicator."""


class ExactForms(PartForms, Protocol):
    """What the exact information needs as well.

    Wᵢ is the derivative of W in the part's i-th parameter. With many parameters the second forms N′W⁻¹WᵢW⁻¹WⱼW⁻¹N
    would be too many to keep, so they are given only as the two totals that are ever used.
    """

    @property
    def first(self) -> Floats:
        """[i]: N′W⁻¹WᵢW⁻¹N."""

    @property
    def traces(self) -> Floats:
        """[i]: tr(W⁻¹Wᵢ)."""

    @property
    def trace_products(self) -> Floats:
        """[i, j]: tr(W⁻¹WᵢW⁻¹Wⱼ)."""

    def second_traces(self, columns: Floats) -> Floats:
        """[i, j]: the trace of the second form of N × `columns`."""

    def second_total(self, columns: Floats, weights: Floats) -> Floats:
        """The total of the second forms of N × `columns`, each times its weight."""

    def curvature(self, columns: Floats) -> Floats:
        """[i, j]: tr(W⁻¹Wᵢⱼ), less the trace of the form of W⁻¹WᵢⱼW⁻¹ for N × `columns`."""


class RowsPart(Protocol):
    @property
    def places(self) -> Ints:
        """Of its parameters, among all."""

    def at(self, theta: Floats) -> PartForms:
        """`theta` holds all of the parameters."""
