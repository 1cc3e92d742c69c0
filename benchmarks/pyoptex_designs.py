"""One problem of optimal_designs.py by pyoptex, in the environment that has it. Prints the design and its CPU time."""

import json
import sys
import time

from pyoptex._seed import set_seed
from pyoptex.doe.fixed_structure import Factor
from pyoptex.doe.fixed_structure.splitk_plot import Plot, create_parameters, create_splitk_plot_design, default_fn
from pyoptex.doe.fixed_structure.splitk_plot.metric import Dopt, Iopt
from pyoptex.utils.model import model2Y2X, partial_rsm_names

if __name__ == "__main__":
    sizes, counts, model, criterion, starts = json.loads(sys.argv[1])
    plots = [Plot(level=len(sizes) - 1 - at, size=size, ratio=1) for at, size in enumerate(sizes)]
    owners = [plot for plot, count in zip(plots, counts, strict=True) for _ in range(count)]
    factors = [Factor(f"x{at}", plot, type="continuous") for at, plot in enumerate(owners)]
    terms = partial_rsm_names({factor.name: "quad" if model == "quadratic" else "tfi" for factor in factors})
    metric = Dopt() if criterion == "D" else Iopt()
    parameters = create_parameters(factors, default_fn(factors, metric, model2Y2X(terms, factors)))
    create_splitk_plot_design(parameters, n_tries=1)  # numba compiles here, off the clock
    set_seed(1)
    start = time.process_time()
    design, _ = create_splitk_plot_design(parameters, n_tries=starts)
    print(json.dumps({"seconds": time.process_time() - start, "settings": design.to_numpy().tolist()}))
