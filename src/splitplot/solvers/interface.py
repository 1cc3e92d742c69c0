"""What every solver gives at one value of the variance parameters θ. Nothing above the solvers needs more.

The model is y = Xβ + e, where e has the covariance V(θ), and Vᵢ is the derivative of V in the i-th parameter.
P = V⁻¹ − V⁻¹X(X′V⁻¹X)⁻¹X′V⁻¹ is the matrix of the restricted likelihood (Harville, 1977). Where a method takes
`restricted`, True asks for REML, which works with P, and False for ML, which works with V⁻¹.
"""

from typing import ClassVar, NamedTuple, Protocol, Self

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.covariance.sources import Sources
from splitplot.design.partitions import Partition
from splitplot.inference.estimates import Estimates
from splitplot.inference.rules.kenward_roger import KenwardRoger
from splitplot.inference.rules.rule import Rule, sandwich
from splitplot.inference.rules.satterthwaite import Satterthwaite

# REML's information is a difference. Below this share of its largest term, it is taken for rounding error.
RELIABLE = 2e-9


class Derivatives(NamedTuple):
    """Of the log-likelihood in θ. For a batch of responses, each has a further first axis."""

    gradient: Floats
    observed: Floats  # information
    expected: Floats
    whole: Floats  # ½ tr(V⁻¹VᵢV⁻¹Vᵢ), the information if β were known: the scale on which zero is judged

    @property
    def reliable(self) -> Bools:
        """For each parameter, whether its information stands clear of rounding error."""
        return self.expected.diagonal(axis1=-2, axis2=-1) > RELIABLE * self.whole


class Solution(Protocol):
    """Generalized least squares for one response at one θ."""

    # The exact information would be too dear, so the average of the observed and the expected stands for both.
    # It is for the search, and for `information_name`.
    is_average: ClassVar[bool]

    @property
    def theta(self) -> Floats: ...

    @property
    def sources(self) -> Sources:
        """The terms of V, and the places of their parameters in θ."""

    @property
    def rows(self) -> int: ...

    @property
    def is_valid(self) -> bool:
        """Whether V is positive definite. If it is not, only `at` and `value` may be used."""

    def at(self, theta: Floats) -> Self:
        """The same model and response at other parameters."""

    def value(self, restricted: bool) -> float:
        """The log-likelihood without its constant, for an orthonormal X. Minus infinity if V is not valid."""

    def derivatives(self, restricted: bool) -> Derivatives: ...

    def projected(self, values: Floats) -> Floats:
        """P times a vector with a value for each row, or times each column of a matrix."""

    def precisions(self, groups: Partition, restricted: bool) -> Floats:
        """z′Pz, or z′V⁻¹z, for the indicator z of each group of rows."""

    @property
    def coefficients(self) -> Floats:
        """β, for the kept columns of the model matrix."""

    def covariance_of(self, contrasts: Floats) -> tuple[Floats, Floats]:
        """The covariance of `contrasts` × β, and its derivative in each parameter."""

    def estimates(self, unit: float, uncertainty: Floats, unknowable: Floats, *, is_adjusted: bool) -> Estimates:
        """β times `unit`, with Kenward and Roger's (1997) rule if `is_adjusted`, and else Satterthwaite's.

        `uncertainty` is the covariance of θ. The rows of `unknowable` are changes of θ that the data cannot detect,
        and a contrast whose variance they would change gets no standard error.
        """


def information_name(solution: Solution, kind: str) -> str:
    """What a report must call this solution's "observed" or "expected" information."""
    return "average" if solution.is_average else kind


def dense_estimates(
    coefficients: Floats,
    basis: Floats,
    covariances: tuple[Floats, Floats, Floats | None],
    uncertainty: Floats,
    unknowable: Floats,
) -> Estimates:
    """For a solver that holds whole matrices for an orthonormal X, whose coefficients `basis` maps to β.

    `covariances` are the plain one, its derivatives, and Kenward and Roger's if that rule is wanted.
    """
    covariance, gradients, adjusted = covariances
    rule: Rule = Satterthwaite(covariance, gradients, uncertainty)
    if adjusted is not None:
        rule = KenwardRoger(adjusted, covariance, gradients, uncertainty)
    unmeasured = None
    if len(unknowable):
        scale = covariance + gradients[unknowable.any(axis=0)].sum(axis=0)
        unmeasured = sandwich(basis, np.concatenate([[scale], np.tensordot(unknowable, gradients, 1)]))
    return Estimates(coefficients, rule.mapped(basis), None, unmeasured)
