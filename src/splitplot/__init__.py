"""Plan and analyse experiments that have units inside units."""

from splitplot.api.analyze import analyze, analyze_each
from splitplot.api.design import Design
from splitplot.api.effects import effects
from splitplot.api.estimating.result import Effects
from splitplot.api.examples import example
from splitplot.api.fitting.fit import Fit
from splitplot.api.many.results import Results
from splitplot.api.potential_outcomes import PotentialOutcomes
from splitplot.api.report import report
from splitplot.api.simulate import simulate
from splitplot.api.simulating.result import Simulation
from splitplot.errors import SplitplotError
from splitplot.inference.means import Means
from splitplot.results.tables import Table

__all__ = [
    "Design",
    "Effects",
    "Fit",
    "Means",
    "PotentialOutcomes",
    "Results",
    "Simulation",
    "SplitplotError",
    "Table",
    "analyze",
    "analyze_each",
    "effects",
    "example",
    "report",
    "simulate",
]
