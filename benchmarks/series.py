"""Factors and related lines, against glmmTMB and gaston. Name some of the `CASES` to run only those."""

import sys
import tempfile
import time
from pathlib import Path

from common import command_cost, in_r, rscript, timed

# isort: split
import numpy as np
from series_data import lines, marker_table, series

import splitplot as sp

FACTORS = "y ~ site + Error(fa(site | variety, factors = 2))"


def compare(package: str, ours: float, *paths: Path) -> None:
    if (program := rscript(package)) is None:
        print(f"  {package}: skipped, since no R has it. RSCRIPT can list several programs.", flush=True)
        return
    peer = in_r("series.R", package, *paths, program=program)
    print(f"  {package}: {peer['seconds']:.1f} s, {peer['figure']:.5f}; ratio {peer['seconds'] / ours:.2f}", flush=True)


def factors(folder: Path, sites: int, varieties: int, plots: int) -> None:
    data, _ = series(sites, varieties, plots)
    data.to_csv(path := folder / "series.csv", index=False)

    def fitted() -> float:
        fit = sp.analyze(FACTORS, data)
        fit.tests()
        return fit.log_likelihood

    ours, value = timed(fitted, 4.0, time.process_time)
    print(f"{sites} × {varieties}, {len(data):,} plots: {ours:.2f} s, log-likelihood {value:.3f}", flush=True)
    compare("glmmTMB", ours, path)


def everything(folder: Path) -> None:
    data, scores = series(24, 884, 514, markers=2_000)
    data.to_csv(path := folder / "fields.csv", index=False)
    marker_table(scores).to_csv(markers := folder / "markers.csv", index=False)
    options = ["--markers", f"variety={markers}", "--heritability", "variety", "--detail", "full"]
    seconds, peak = command_cost("analyze", path, f"{FACTORS} + ar1(row, col | site, by = site)", *options)
    print(f"24 × 884 with markers and trends, the whole command: {seconds:.1f} s, {peak:.0f} MiB", flush=True)


def related_lines(folder: Path) -> None:
    data, scores = lines(4_000, 5_000)
    data.to_csv(path := folder / "lines.csv", index=False)
    np.savetxt(markers := folder / "scores.csv", scores, "%d", ",")
    table, start = marker_table(scores), time.process_time()
    variance = sp.analyze("y ~ 1 + Error(variety)", data, markers={"variety": table}).variance_components()["variance"]
    ours = time.process_time() - start
    print(f"4,000 lines, 5,000 markers: {ours:.1f} s, residual variance {variance[-1]:.5f}", flush=True)
    compare("gaston", ours, path, markers)


CASES = {
    "small": lambda folder: factors(folder, 10, 300, 420),
    "large": lambda folder: factors(folder, 24, 884, 514),
    "everything": everything,
    "lines": related_lines,
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        for case in sys.argv[1:] or CASES:
            CASES[case](Path(name))
