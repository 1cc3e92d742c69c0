"""Trials to time, and clocks. Import this first: it holds every library to one thread."""

import os

for variable in ("OMP", "OPENBLAS", "MKL", "RAYON"):
    os.environ[f"{variable}_NUM_THREADS"] = "1"
os.environ["POLARS_MAX_THREADS"] = "1"

import json
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pandas as pd

HERE = Path(__file__).parent


def crossed(units: dict[str, float], lost: float = 0.0, **counts: int) -> pd.DataFrame:
    """Every combination of the factors, with text labels. `units` gives the SD of terms such as "block:a"."""
    random = np.random.default_rng(1)
    codes = dict(zip(counts, np.indices(tuple(counts.values())).reshape(len(counts), -1), strict=True))
    y = 20 + random.normal(size=int(np.prod(list(counts.values()))))
    for term, sd in units.items():
        names = term.split(":")
        y += random.normal(scale=sd, size=[counts[name] for name in names])[tuple(codes[name] for name in names)]
    labels = {name: np.array([f"{name}{i + 1}" for i in range(counts[name])], dtype=object) for name in counts}
    frame = pd.DataFrame({name: labels[name][codes[name]] for name in counts} | {"y": y.round(4)})
    return frame.drop(random.choice(len(frame), round(lost * len(frame)), replace=False)).reset_index(drop=True)


def split_plot(blocks: int, lost: float = 0.0) -> pd.DataFrame:
    return crossed({"block": 1.0, "block:a": 0.8}, lost, block=blocks, a=3, b=4)


def timed(
    work: Callable[[], Any], budget: float = 3.0, clock: Callable[[], float] = time.perf_counter
) -> tuple[float, Any]:
    """The median time of as many runs as fit in `budget` seconds, after one to warm up, and the result."""
    times: list[float] = []
    while not times or (sum(times) < budget and len(times) < 300):
        start = clock()
        result = work()
        times.append(clock() - start)
    return median(times[1:] or times), result


def rscript(package: str = "base") -> str | None:
    """The first R that has this package, of those in RSCRIPT, which is a list like PATH; or else that on the PATH."""
    programs = filter(None, map(shutil.which, (os.environ.get("RSCRIPT") or "Rscript").split(os.pathsep)))
    check = ["-e", f"library({package})"]
    return next(
        (each for each in programs if not subprocess.run([each, *check], capture_output=True, check=False).returncode),
        None,
    )


def in_r(script: str, *arguments: object, timeout: float | None = None, program: str | None = None) -> Any:
    """What an R script in this folder prints as JSON."""
    program = program or rscript()
    if program is None:
        sys.exit("R is needed for the comparison: put Rscript on the PATH, or name it in RSCRIPT.")
    words = [program, str(HERE / script), *map(str, arguments)]
    return json.loads(subprocess.run(words, capture_output=True, text=True, check=True, timeout=timeout).stdout)


def command_cost(*words: object) -> tuple[float, float]:
    """The seconds and peak MiB of `splitplot WORDS`, on Linux."""
    program = (
        "import sys; from splitplot.cli import main; main(standalone_mode=False);"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0], file=sys.stderr)"
    )
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", program, *map(str, words)], capture_output=True, check=True)
    return time.perf_counter() - start, int(done.stderr) / 1024
