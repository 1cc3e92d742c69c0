"""Settings that shorten a run. They hold for the whole process, so a host program that calls the command gets none."""

import gc
import os
import sys

from splitplot.deferring import StandIn


def prepare() -> None:
    # Loading libraries makes many objects and no garbage, and by default the collector would scan them again and again.
    gc.set_threshold(50_000)
    # An idle BLAS thread spins for 2^n cycles before it sleeps. With the usual 28, that outlasts a small analysis.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")


def spare_numpys_tools() -> None:
    """SciPy copies all of NumPy's names, which loads a Fortran wrapper and a test framework that it never uses."""
    if "numpy" not in sys.modules:
        import numpy

        vars(numpy).update({name: StandIn(f"numpy.{name}") for name in ("f2py", "testing") if name not in vars(numpy)})


def finish() -> None:
    """Spares the last collection, of memory that the system is about to take back."""
    gc.freeze()
