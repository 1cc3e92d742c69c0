"""How often the tests of stability reject a true null at 5%, the power of AMMI's, and its time on a large grid."""

import sys
import time

import numpy as np

from splitplot.postfit.stability import bootstrap
from splitplot.postfit.stability.figures import GridAxes
from splitplot.postfit.stability.fits import Additive, joint_regression

RUNS = int(sys.argv[1]) if sys.argv[1:] else 1_000
DRAWS = 99  # fewer draws cost power, and do not change the size.
# The grid; its share of gaps; the SD of the sites' effects; the greatest error SD over the least, by site and variety.
CASES = [
    ((18, 9), 0.0, 3.0, 1, 1),
    ((18, 9), 0.0, 3.0, 2, 1),
    ((18, 9), 0.0, 3.0, 4, 1),
    ((18, 9), 0.0, 3.0, 2, 3),
    ((18, 9), 0.1, 3.0, 1, 1),
    ((18, 9), 0.3, 0.7, 1, 1),
    ((18, 9), 0.3, 3.0, 4, 1),
    ((6, 4), 0.0, 3.0, 1, 1),
    ((6, 4), 0.0, 3.0, 4, 1),
    ((6, 12), 0.0, 3.0, 4, 1),
    ((40, 4), 0.0, 3.0, 4, 1),
]


def null_grid(chance, shape, gaps, site_sd, noise):
    while True:
        seen = chance.random(shape) >= gaps
        if min(seen.sum(axis=0).min(), seen.sum(axis=1).min()) >= 3:
            break
    main = chance.normal(size=(shape[0], 1)) + site_sd * chance.normal(size=shape[1])
    return np.where(seen, main + noise * chance.normal(size=shape), np.nan)


def real_axis(chance, shape):
    """Its root mean square is 1, as the noise's is."""
    u, v = (chance.normal(size=size) for size in shape)
    return np.outer((u - u.mean()) / u.std(), (v - v.mean()) / v.std())


def main() -> None:
    chance, draws_for = np.random.default_rng(1), bootstrap.draws_for
    bootstrap.draws_for = lambda cells: DRAWS
    print("case; size for the first axis, the second and the slopes; power for axes of 0.5, 1 and 2; no slopes")
    for case in CASES:
        shape, gaps, site_sd, by_site, by_variety = case
        noise = np.outer(np.geomspace(1, by_variety, shape[0]), np.geomspace(1, by_site, shape[1]))
        noise /= np.sqrt(np.square(noise).mean())
        first, second, slopes, powers = [], [], [], {0.5: [], 1: [], 2: []}
        for run in range(RUNS):
            bootstrap.SEED = run  # so few draws from one seed would give every run much the same error
            grid, axis = null_grid(chance, shape, gaps, site_sd, noise), real_axis(chance, shape)
            first.append(GridAxes(Additive(grid)).test(0))
            second.append(GridAxes(Additive(grid + 2 * axis)).test(1))
            slopes.extend(joint_regression(Additive(grid)).p)
            for size, found in powers.items() if run % 4 == 0 else ():
                found.append(GridAxes(Additive(grid + size * axis)).test(0))
        every = map(np.array, (first, second, slopes, *powers.values()))
        rates = (f"{100 * np.mean(p[np.isfinite(p)] <= 0.05):.1f}" for p in every)
        print(case, *rates, f"{np.isnan(slopes).mean():.0%}", flush=True)
    bootstrap.draws_for, bootstrap.SEED = draws_for, 0
    for gaps in (0.0, 0.4):
        grid, start = (
            null_grid(chance, (900, 24), gaps, 3.0, 1.0) + 2 * real_axis(chance, (900, 24)),
            time.process_time(),
        )
        axes = GridAxes(Additive(grid))
        print(f"900 × 24, gaps {gaps}: {axes.established} axis, in {time.process_time() - start:.1f} s")


if __name__ == "__main__":
    main()
