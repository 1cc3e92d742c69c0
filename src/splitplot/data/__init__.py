"""Files and data frames to typed columns."""

from splitplot.data.dataset import Dataset
from splitplot.data.factor import Factor
from splitplot.data.options import ReadOptions
from splitplot.data.reading import read
from splitplot.data.subset import Subset

__all__ = ["Dataset", "Factor", "ReadOptions", "Subset", "read"]
