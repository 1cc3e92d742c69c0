"""How often the tests of stability reject a true null at 5%, and their time on a large grid."""

import sys
import time

import numpy as np

from splitplot.postfit.stability import bootstrap
from splitplot.postfit.stability.figures import GridAxes
from splitplot.postfit.stability.fits import Additive, joint_regression

RUNS = int(sys.argv[1]) if sys.argv[1:] else 1_000
DRAWS = 199  # where each grid needs a bootstrap of its own. Fewer draws cost power, and do not change the size.
# The grid; its share of gaps; the SD of the sites' effects; the noisiest site's SD over the quietest's; if it is known.
CASES = [
    ((18, 9), 0.0, 3.0, 1, False),
    ((6, 4), 0.0, 3.0, 1, False),
    ((18, 9), 0.1, 3.0, 1, False),
    ((18, 9), 0.3, 3.0, 1, False),
    ((18, 9), 0.3, 0.7, 1, False),
    ((18, 9), 0.0, 3.0, 2, True),
    ((18, 9), 0.0, 3.0, 2, False),
]


def null_grid(chance, shape, gaps, site_sd, noise):
    while True:
        seen = chance.random(shape) >= gaps
        if min(seen.sum(axis=0).min(), seen.sum(axis=1).min()) >= 3:
            break
    main = chance.normal(size=(shape[0], 1)) + site_sd * chance.normal(size=shape[1])
    return np.where(seen, main + noise * chance.normal(size=shape), np.nan)


def real_axis(chance, shape):
    """Its root mean square is twice the noise's."""
    u, v = (chance.normal(size=size) for size in shape)
    return 2 * np.outer((u - u.mean()) / u.std(), (v - v.mean()) / v.std())


def main() -> None:
    chance, draws_for = np.random.default_rng(1), bootstrap.draws_for
    bootstrap.draws_for = lambda shape, is_simple: draws_for(shape, is_simple=True) if is_simple else DRAWS
    for shape, gaps, site_sd, ratio, is_known in CASES:
        noise = np.broadcast_to(np.geomspace(ratio**-0.5, ratio**0.5, shape[1]), shape)
        errors, first, second, slopes = noise**2 if is_known else None, [], [], []
        for run in range(RUNS):
            # With one pattern of precisions, so few draws from one seed would give every run the same error.
            bootstrap.SEED = run if is_known else 0
            grid = null_grid(chance, shape, gaps, site_sd, noise)
            first.append(GridAxes(Additive(grid), errors).test(0))
            second.append(GridAxes(Additive(grid + real_axis(chance, shape)), errors).test(1))
            slopes.extend(joint_regression(Additive(grid)).p)
        sizes = (f"{100 * np.mean(p[np.isfinite(p)] <= 0.05):.1f}" for p in map(np.array, (first, second, slopes)))
        print(shape, gaps, site_sd, ratio, is_known, *sizes, f"no slopes: {np.isnan(slopes).mean():.0%}", flush=True)
    bootstrap.draws_for = draws_for
    for gaps in (0.0, 0.4):
        grid, start = null_grid(chance, (900, 24), gaps, 3.0, 1.0) + real_axis(chance, (900, 24)), time.process_time()
        axes = GridAxes(Additive(grid))
        print(f"900 × 24, gaps {gaps}: {axes.established} axis, in {time.process_time() - start:.1f} s")


if __name__ == "__main__":
    main()
