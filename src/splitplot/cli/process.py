"""Settings that shorten a run. They hold for the whole process, so the library never makes them."""

import gc
import os
import sys

from splitplot.deferring import StandIn


def prepare() -> None:
    loaded = 0

    def set_modules_aside(phase: str, _: object) -> None:
        """What a module makes is never garbage, but the collector would scan it again and again."""
        nonlocal loaded
        if phase == "stop" and len(sys.modules) > loaded:
            loaded = len(sys.modules)
            gc.freeze()

    gc.callbacks.append(set_modules_aside)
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
