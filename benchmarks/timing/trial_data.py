"""Generated trials with independent errors."""

from typing import Any

import numpy as np
import pandas as pd
import polars as pl
from common import crossed, split_plot

AGES = np.array([120, 480, 660, 1000, 1230, 1370, 1580])
DOSES = np.array([0, 1, 2, 4, 8, 16, 32, 64])


def frame_of(units: list[tuple[Any, float]], lost: float = 0.0, **codes: Any) -> pd.DataFrame:
    """`units` pairs the codes of each source of variation with its SD."""
    random = np.random.default_rng(1)
    y = 10 + random.normal(size=len(units[0][0]))
    for unit, sd in units:
        y += random.normal(scale=sd, size=unit.max() + 1)[unit]
    frame = pd.DataFrame(
        {name: [f"{name}_{code}" for code in column] for name, column in codes.items()} | {"y": y.round(4)}
    )
    return frame[random.random(len(y)) >= lost]


def maize(hybrids: int) -> pd.DataFrame:
    """In 107 trials of four replicates. Most hybrids are dropped after a trial or two, and a few stay for years."""
    random = np.random.default_rng(0)
    stays = np.minimum(np.ceil(random.lognormal(0.55, 1.2, hybrids)), 50).astype(int)
    trials = [(random.integers(107) + random.choice(min(2 * n + 6, 107), n, replace=False)) % 107 for n in stays]
    gen, env = np.repeat(np.arange(hybrids), 4 * stays), np.repeat(np.concatenate(trials), 4)
    rep = np.arange(len(gen)) % 4
    units = [(gen, 0.9), (env, 3.8), (env * 4 + rep, 0.4), (gen * 107 + env, 0.6)]
    return frame_of(units, 0.02, gen=gen, env=env, rep=rep)


def subjects_and_items(subjects: int, items: int) -> pd.DataFrame:
    random = np.random.default_rng(0)
    subject = np.repeat(np.arange(subjects), 40)
    item = np.concatenate([random.choice(items, 40, replace=False) for _ in range(subjects)])
    return frame_of([(subject, 1), (item, 1)], subject=subject, item=item, cond=random.integers(2, size=len(item)))


def varieties_in_blocks(varieties: int, size: int = 0, lost: float = 0.0) -> pd.DataFrame:
    """Three replicates, in incomplete blocks if they have a `size`."""
    random, plots = np.random.default_rng(0), np.arange(3 * varieties)
    gen, rep = np.concatenate([random.permutation(varieties) for _ in range(3)]), plots // varieties
    inner = {"block": plots // size} if size else {}
    return frame_of([(gen, 1), (rep, 1), *((block, 1) for block in inner.values())], lost, gen=gen, rep=rep, **inner)


def growing_subjects(count: int) -> pd.DataFrame:
    random, (subject, visit) = np.random.default_rng(1), np.indices((count, len(AGES))).reshape(2, -1)
    mean = random.normal(200, 30, count)[subject] / (1 + np.exp(-(AGES[visit] - 700) / 350))
    return pd.DataFrame({"subject": [f"s{at}" for at in subject], "age": AGES[visit], "y": random.normal(mean, 8)})


def pots(herbicides: int) -> pd.DataFrame:
    """Three at each dose."""
    random, (herbicide, dose, _) = np.random.default_rng(1), np.indices((herbicides, len(DOSES), 3)).reshape(3, -1)
    mean = 10 + 90 / (1 + (DOSES[dose] / random.lognormal(np.log(8), 0.4, herbicides)[herbicide]) ** 2)
    names = [f"h{at:03}" for at in herbicide]
    return pd.DataFrame({"herbicide": names, "dose": DOSES[dose], "y": random.normal(mean, 5)})


def with_covariates(blocks: int) -> pd.DataFrame:
    """Half of the blocks have 12 rows and half 13, so `auto` takes the joint adjustment."""
    frame = crossed({"block": 1.0}, block=blocks, a=2, b=2, unit=3).drop(columns="unit")
    frame = pd.concat([frame, frame.iloc[::24]], ignore_index=True)
    x = np.random.default_rng(2).normal(size=(3, len(frame))).round(3)
    return frame.assign(x1=x[0], x2=x[1], x3=x[2], y=(frame["y"] + x.sum(axis=0)).round(4))


def traits(count: int, *, same_lost: bool) -> pl.DataFrame:
    """The responses y0, y1, ... of a split-plot in 6 blocks. Each has lost 4 of its 72 plots."""
    random = np.random.default_rng(2)
    y = random.normal(size=(count, 6, 3, 4)) + 0.8 * random.normal(size=(count, 6, 3, 1))
    y = (y + random.normal(size=(count, 6, 1, 1))).reshape(count, 72)
    lost = random.permuted(np.tile(np.arange(72) < 4, (count, 1)), axis=1)
    y = np.where(lost[0] if same_lost else lost, np.nan, y)
    responses = pl.DataFrame({f"y{at}": values for at, values in enumerate(y)})
    return pl.from_pandas(split_plot(6).drop(columns="y")).hstack(responses)
