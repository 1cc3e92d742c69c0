"""Generated trials. Import this first: it holds every library to one thread."""

import os

for variable in ("OMP", "OPENBLAS", "MKL", "RAYON"):
    os.environ[f"{variable}_NUM_THREADS"] = "1"
os.environ["POLARS_MAX_THREADS"] = "1"

from pathlib import Path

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
