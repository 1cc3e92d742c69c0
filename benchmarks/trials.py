"""Variety trials of a breeding programme's size, beside lmer's and lme-python's bare fits.

    python trials.py [MAIZE.csv] [--only WORD] [--patience SECONDS]

MAIZE.csv is agridat's barrero.maize, with the columns gen, env, rep and yield; without it, data of that shape are
generated. Each figure is CPU time in a process of its own, on Linux. A peer is stopped after `--patience` CPU seconds,
and 0 leaves the peers out.
"""

from common import rscript, HERE

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import pandas as pd


def frame_of(units: list[tuple[Any, float]], lost: float = 0.0, **codes: Any) -> pd.DataFrame:
    """`units` pairs the codes of each source of variation with its SD."""
    random = np.random.default_rng(1)
    y = 10 + random.normal(size=len(units[0][0]))
    for own, sd in units:
        y += random.normal(scale=sd, size=own.max() + 1)[own]
    frame = pd.DataFrame({name: [f"{name}_{code}" for code in own] for name, own in codes.items()} | {"y": y.round(4)})
    return frame[random.random(len(y)) >= lost]


def maize() -> pd.DataFrame:
    """847 hybrids in 107 trials of four replicates. Most are dropped after a trial or two, and a few stay for years."""
    random = np.random.default_rng(0)
    stays = np.minimum(np.ceil(random.lognormal(0.55, 1.2, 847)), 50).astype(int)
    trials = [(random.integers(107) + random.choice(min(2 * n + 6, 107), n, replace=False)) % 107 for n in stays]
    gen, env = np.repeat(np.arange(847), 4 * stays), np.repeat(np.concatenate(trials), 4)
    rep = np.arange(len(gen)) % 4
    units = [(gen, 0.9), (env, 3.8), (env * 4 + rep, 0.4), (gen * 107 + env, 0.6)]
    return frame_of(units, 0.02, gen=gen, env=env, rep=rep)


def subjects() -> pd.DataFrame:
    random = np.random.default_rng(0)
    subject = np.repeat(np.arange(3000), 40)
    item = np.concatenate([random.choice(1000, 40, replace=False) for _ in range(3000)])
    return frame_of([(subject, 1), (item, 1)], subject=subject, item=item, cond=random.integers(2, size=len(item)))


def blocks(varieties: int, size: int = 0, lost: float = 0.0) -> pd.DataFrame:
    """Three replicates, in incomplete blocks if they have a `size`."""
    random, plots = np.random.default_rng(0), np.arange(3 * varieties)
    gen, rep = np.concatenate([random.permutation(varieties) for _ in range(3)]), plots // varieties
    inner = {"block": plots // size} if size else {}
    return frame_of([(gen, 1), (rep, 1), *((own, 1) for own in inner.values())], lost, gen=gen, rep=rep, **inner)


def series() -> pd.DataFrame:
    site, block, gen = np.indices((30, 3, 300)).reshape(3, -1)
    units = [(gen, 1), (site, 3), (site * 3 + block, 1), (site * 300 + gen, 0.5)]
    return frame_of(units, site=site, block=block, gen=gen)


class Case(NamedTuple):
    data: Callable[[], pd.DataFrame]
    treatments: str
    units: list[str]
    options: dict[str, str]


MEANS = {"means": "gen"}
CASES = {
    "maize": Case(maize, "1", ["gen", "env", "env:rep", "gen:env"], {}),
    "subjects": Case(subjects, "cond", ["subject", "item"], {}),
    "incomplete 5,000": Case(lambda: blocks(5000, 10), "gen", ["rep", "block"], MEANS),
    "complete 4,900": Case(lambda: blocks(4900), "gen", ["rep"], MEANS),
    "complete 49,000": Case(lambda: blocks(49000), "gen", ["rep"], MEANS),
    "series": Case(series, "site*gen", ["site:block"], MEANS),
    "Dunnett 1,000": Case(lambda: blocks(1000, lost=0.03), "gen", ["rep"], {"control": "gen=gen_0"}),
    "Dunnett 5,000": Case(lambda: blocks(5000, lost=0.01), "gen", ["rep"], {"control": "gen=gen_0"}),
}


def mixed_formula(case: Case) -> str:
    return f"y ~ {case.treatments} + " + " + ".join(f"(1|{unit})" for unit in case.units)


def medians(work: Callable[[], dict[str, float]]) -> dict[str, float]:
    """Of the runs that two seconds allow, with the peak memory of the first."""
    start, runs = time.process_time(), [work()]
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    while time.process_time() < start + 2 and len(runs) < 5:
        runs.append(work())
    return {key: median(run[key] for run in runs) for key in runs[0]} | {"mib": peak}


def ours(case: Case, path: str) -> dict[str, float]:
    import splitplot as sp

    formula, frame = f"y ~ {case.treatments} + Error({' + '.join(case.units)})", pd.read_csv(path)
    for lost in (0, 0.03):  # imports
        str(sp.analyze("y ~ gen + Error(rep)", blocks(400, lost=lost), **MEANS))

    def work() -> dict[str, float]:
        times = [time.process_time()]
        fit = sp.analyze(formula, frame)
        times.append(time.process_time())
        if case.options:
            fit = sp.analyze(formula, frame, **case.options)
        for step in (fit.tests, lambda: fit.notes, lambda: str(fit)):
            step()
            times.append(time.process_time())
        bare, _, notes, _ = np.diff(times)
        residual = fit.variance_components()[-1]["variance"]
        return {"fit": bare, "notes": notes, "all": times[-1] - times[bool(case.options)], "residual": residual}

    return medians(work)


def lme_python(case: Case, path: str) -> dict[str, float]:
    import lme_python as lme
    import polars as pl

    frame = pl.read_csv(path)

    def work() -> dict[str, float]:
        start = time.process_time()
        fit = lme.lmer(mixed_formula(case), frame)
        return {"fit": time.process_time() - start, "residual": fit.sigma2}

    return medians(work)


def apart(words: list[str], patience: int | None) -> dict[str, float] | str:
    """What a process prints as JSON, or why it did not."""

    def limit() -> None:
        if patience:
            resource.setrlimit(resource.RLIMIT_CPU, (patience, patience + 1))
            resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))

    done = subprocess.run(words, capture_output=True, text=True, preexec_fn=limit, check=False)
    if done.returncode == 0:
        return json.loads(done.stdout.splitlines()[-1])
    if "alloc" in done.stderr:
        return "over 4 GiB"
    return f"over {patience} s" if done.returncode in (-24, -9) else f"failed: {done.stderr.strip()[-200:]}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("maize", nargs="?")
    parser.add_argument("--only", default="")
    parser.add_argument("--patience", type=int, default=60)
    parser.add_argument("--child", nargs=3, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.child:
        who, name, path = given.child
        print(json.dumps({"ours": ours, "lme-python": lme_python}[who](CASES[name], path)))
        return
    for name, case in ((name, case) for name, case in CASES.items() if given.only in name):
        is_real = name == "maize" and given.maize
        frame = pd.read_csv(given.maize).rename(columns={"yield": "y"}).dropna(subset="y") if is_real else case.data()
        with tempfile.TemporaryDirectory() as folder:
            frame.to_csv(path := f"{folder}/trial.csv", index=False)
            child = [sys.executable, __file__, "--child"]
            if isinstance(own := apart([*child, "ours", name, path], None), str):
                sys.exit(f"{name}: {own}")
            print(
                f"{name}, {len(frame):,} rows: the fit {own['fit']:.2f} s, the notes {own['notes']:.2f} s, "
                f"all of it printed {own['all']:.2f} s, {own['mib']:.0f} MiB"
            )
            peers = {
                "lmer": [rscript() or "Rscript", str(HERE / "trials.R"), path, mixed_formula(case)],
                "lme-python": [*child, "lme-python", name, path],
            }
            for peer, words in peers.items() if given.patience else ():
                if not isinstance(found := apart(words, given.patience), str):
                    agrees = abs(found["residual"] / own["residual"] - 1) < 1e-3
                    found = (
                        f"{found['fit']:.2f} s, {found['mib']:.0f} MiB; {found['fit'] / own['fit']:.1f} times our fit, "
                        f"{found['fit'] / own['all']:.2f} times all{'' if agrees else '; ITS ESTIMATES DIFFER'}"
                    )
                print(f"  {peer}: {found}", flush=True)


if __name__ == "__main__":
    main()
