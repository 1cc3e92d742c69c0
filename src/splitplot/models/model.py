"""What every fitted model offers, whichever way it was fitted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from splitplot.arrays import Floats
from splitplot.design.layout import Layout
from splitplot.inference.estimates import Estimates

FEWEST_DF = 1  # `auto` gives up negative variances that leave a test fewer error df


@dataclass(frozen=True, eq=False)
class Components:
    """The variance of each kind of unit; NaN marks what cannot be estimated."""

    variance: Floats
    se: Floats
    lower: Floats
    upper: Floats
    names: Sequence[str] | None = None  # where they are not those of the design's first kinds of unit


class Model(Protocol):
    @property
    def design(self) -> Layout: ...

    @property
    def method(self) -> str:
        """The method that ran, as `--method` spells it."""

    @property
    def estimator(self) -> str: ...

    @property
    def ddf(self) -> str: ...

    @property
    def estimates(self) -> Estimates:
        """The coefficients of the model matrix's kept columns."""

    @property
    def log_likelihood(self) -> float | None:
        """As lme4 reports it; None for a method that maximizes none."""

    @property
    def parameter_count(self) -> int:
        """Of the treatments and the covariance together, as lme4 counts them."""

    def components(self, level: float) -> Components: ...
