"""Analyse experiments that have units inside units."""

from splitplot.api.analyze import analyze
from splitplot.api.examples import example
from splitplot.api.fit import Fit
from splitplot.errors import SplitplotError
from splitplot.inference.means import Means
from splitplot.results.tables import Table

__all__ = ["Fit", "Means", "SplitplotError", "Table", "analyze", "example"]
