"""The structured solver's entry."""

import numpy as np

from splitplot.arrays import Floats
from splitplot.covariance.sources import Sources
from splitplot.design.treatments import Treatments
from splitplot.solvers.interface import Solution
from splitplot.solvers.structured.equations import Equations
from splitplot.solvers.structured.exact import ExactSolution


def structured_solution(sources: Sources, treatments: Treatments, y: Floats, most_work: float = np.inf) -> Solution:
    """At the parameters' start. `most_work` bounds the multiplications of one iteration, for an unasked fit."""
    equations = Equations.of(sources, treatments, y, most_work)
    if not equations.is_by_sites:
        return ExactSolution(equations, sources.parameters.start)
    from splitplot.solvers.structured.average import AverageSolution  # it loads SciPy's sparse matrices

    return AverageSolution(equations, sources.parameters.start)
