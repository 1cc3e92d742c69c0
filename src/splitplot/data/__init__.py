"""Files and data frames to typed columns, and atomic writing."""

from splitplot.data.dataset import Dataset
from splitplot.data.factor import Factor
from splitplot.data.options import ReadOptions
from splitplot.data.reading import read
from splitplot.data.subset import Subset
from splitplot.data.writing import check_writable, write_file

__all__ = ["Dataset", "Factor", "ReadOptions", "Subset", "check_writable", "read", "write_file"]
