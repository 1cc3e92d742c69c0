"""Covariance structures, from a data frame to the table of Kenward–Roger tests. Every time is CPU time.

python covariance.py [PART] runs us, growth, slopes, field or series, or all.
gls gets PEER_SECONDS of CPU (default 360).
"""

from common import HERE, command_cost, in_r, timed

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import splitplot as sp

PATIENCE = int(os.environ.get("PEER_SECONDS", "360"))
US = "y ~ arm*visit + us(visit | subject)"
SERIAL = "y ~ arm*num(day) + ar1(num(day) | subject)"
SLOPES = "y ~ arm*num(day) + (num(day) | subject)"
FIELD = "y ~ variety + ar1(row, col)"
PLAIN = {
    US: "y ~ arm*visit + Error(subject)",
    SERIAL: "y ~ arm*num(day) + Error(subject)",
    SLOPES: "y ~ arm*num(day) + Error(subject)",
    FIELD: "y ~ variety + Error(block)",
}


def labels(name: str, codes: np.ndarray) -> pl.Series:
    return name + pl.Series(codes + 1).cast(pl.String)


def repeated(
    subjects: int, visits: int, *, lost: float = 0.0, irregular: bool = False, rho: float = 0.7
) -> pl.DataFrame:
    """Two arms of subjects who differ in level and slope. Irregular days are each subject's own."""
    random = np.random.default_rng(1)
    subject, visit = np.indices((subjects, visits))
    day = (visit - (visits - 1) / 2 + irregular * random.uniform(-0.4, 0.4, visit.shape)).round(4)
    y = random.normal(size=visit.shape) @ np.linalg.cholesky(rho ** np.abs(visit[0] - visit[0, :, None])).T
    y += 20 + random.normal(size=(subjects, 1)) + day * random.normal(0.5, 0.4, (subjects, 1))
    names = {"subject": subject, "arm": subject % 2, "visit": visit}
    frame = pl.DataFrame({name: labels(name, codes.ravel()) for name, codes in names.items()})
    return frame.with_columns(day=day.ravel(), y=y.ravel().round(4)).filter(random.random(y.size) >= lost)


def field(rows: int = 40, columns: int = 50, varieties: int = 500, lost: float = 0.0) -> pl.DataFrame:
    """Complete blocks of whole rows, on a trend."""
    random = np.random.default_rng(1)
    row, col = np.indices((rows, columns)).reshape(2, -1)
    variety = np.concatenate([random.permutation(varieties) for _ in range(len(row) // varieties)])
    down, across = (np.linalg.cholesky(0.6 ** np.abs(np.arange(n) - np.arange(n)[:, None])) for n in (rows, columns))
    y = 20 + (down @ random.normal(size=(rows, columns)) @ across.T).ravel() + random.normal(size=varieties)[variety]
    names = {"variety": labels("v", variety), "block": labels("b", np.arange(len(row)) // varieties)}
    return pl.DataFrame({**names, "row": row + 1, "col": col + 1, "y": y.round(4)}).filter(
        random.random(len(y)) >= lost
    )


def series(varieties: int, lost: float) -> pl.DataFrame:
    """10 fields of 25 × 40 plots in blocks of 20. Each has that many of 1,000 varieties, and a trend of its own."""
    random, frames = np.random.default_rng(1), []
    (row, col), effects = np.indices((25, 40)).reshape(2, -1), random.normal(size=1_000)
    block = np.arange(1_000) // 20
    for site in range(10):
        variety = random.permutation(np.resize(random.permutation(1_000)[:varieties], 1_000))
        down, across = (
            np.linalg.cholesky(random.uniform(0.3, 0.8) ** np.abs(np.arange(n) - np.arange(n)[:, None]))
            for n in (25, 40)
        )
        y = random.uniform(0.7, 1.6) * (down @ random.normal(size=(25, 40)) @ across.T).ravel()
        y += random.normal(10, 2) + random.normal(effects, 0.5)[variety] + random.normal(0, 0.4, 50)[block]
        names = {
            "site": labels("s", np.full(1_000, site)),
            "variety": labels("v", variety),
            "block": labels("b", block),
        }
        frames.append(pl.DataFrame({**names, "row": row + 1, "col": col + 1, "y": random.normal(y, 0.4).round(4)}))
    return pl.concat(frames).filter(random.random(10_000) >= lost)


def cpu(work: Callable[[], Any], budget: float = 1.5) -> float:
    return timed(work, budget, time.process_time)[0]


def to_tests(formula: str, frame: pl.DataFrame) -> float:
    return cpu(lambda: sp.analyze(formula, frame).tests())


def report_wait(formula: str, frame: pl.DataFrame, path: Path) -> None:
    """What a user waits for: the fit printed with all of its notes, with the structure and without."""
    frame.write_csv(path)
    for name, each in [("with the structure", formula), ("under plain Error()", PLAIN[formula])]:
        before = sum(os.times()[2:4])
        memory = command_cost("analyze", path, each)[1]
        seconds = sum(os.times()[2:4]) - before
        printed = f"print(fit) {cpu(lambda each=each: str(sp.analyze(each, frame)), 1):.2f} s; " if seconds < 5 else ""
        print(f"  {name}: {printed}the command {seconds:.1f} s, {memory:.0f} MiB", flush=True)


def report_ratio(peer: str, result: Any, formula: str, frame: pl.DataFrame, ddf: str = "kenward-roger") -> None:
    """A peer's time counts only if its F ratios agree with ours."""
    ours, tests = to_tests(formula, frame), sp.analyze(formula, frame, ddf=ddf).tests()
    gap = max(abs(result["f"][row["term"].replace("num(day)", "day")] - row["f"]) / max(row["f"], 1) for row in tests)
    ratio = f"{result['seconds'] / ours:.2f} times ours" if gap < 0.01 else "NOT COUNTED: it disagrees"
    print(f"  {peer}: {result['seconds'] * 1e3:.1f} ms against our {ours * 1e3:.1f} ms, {ratio}; F within {gap:.0e}")


def us(path: Path) -> None:
    """The first has the layout of Kenward's cattle."""
    for subjects, visits, lost in [(60, 11, 0.0), (200, 4, 0.0), (200, 4, 0.15)]:
        frame = repeated(subjects, visits, lost=lost)
        frame.write_csv(path)
        print(f"us, {subjects} subjects, {visits} visits, {lost:.0%} lost")
        report_ratio("mmrm", in_r("covariance.R", HERE, path, "mmrm"), US, frame)
        report_wait(US, frame, path)


def growth(path: Path) -> None:
    for formula, irregular in [(US, False), (SERIAL, True), (SLOPES, False), (SLOPES, True)]:
        frames = [repeated(subjects, 6, lost=0.05, irregular=irregular) for subjects in (10_000, 100_000)]
        few, many = (to_tests(formula, frame) for frame in frames)
        print(f"{formula}, {'ir' * irregular}regular times")
        print(f"  100,000 subjects: {many:.2f} s, {many / few:.1f} times the {few:.3f} s of 10,000")
        report_wait(formula, frames[1], path)


def slopes(path: Path) -> None:
    for subjects in (100, 1_000, 10_000):
        for irregular in (False, True):
            frame = repeated(subjects, 6, lost=0.05, irregular=irregular, rho=0.0)
            # lme-python tests the arms at day 0, and we at the mean day.
            frame = frame.with_columns(pl.col("day") - pl.col("day").mean())
            frame.write_csv(path)
            print(f"slopes, {subjects:,} subjects, {'ir' * irregular}regular times")
            done = subprocess.run([sys.executable, __file__, "lme-python", path], capture_output=True, check=True)
            report_ratio("lme-python", json.loads(done.stdout), SLOPES, frame, "satterthwaite")
            if subjects == 1_000:
                report_wait(SLOPES, frame, path)


def lme_python(path: str) -> None:
    """In a process of its own. It gives Satterthwaite's tests, which are less work."""
    import lme_python as lme

    frame = pl.read_csv(path)

    def work() -> dict[str, float]:
        fit = lme.lmer("y ~ arm*day + (day|subject)", frame)
        fit.with_satterthwaite(frame)
        table = fit.anova()
        return dict(zip(table.terms, table.f_value, strict=True))

    seconds, f = timed(work, 1.5, time.process_time)
    print(json.dumps({"seconds": seconds, "f": f}))


def fields(path: Path) -> None:
    """gls has no separable correlation, so its F is of another model and is only shown."""
    frame = field()
    ours, (test,) = to_tests(FIELD, frame), sp.analyze(FIELD, frame).tests()
    print(f"A field of 2,000 plots and 500 varieties: {ours:.2f} s, F = {test['f']:.2f}")
    print(f"  with 5% of the plots lost: {to_tests(FIELD, field(lost=0.05)):.2f} s")
    print(f"  with a nugget: {to_tests(f'{FIELD} + Error(Within)', frame):.2f} s")
    report_wait(FIELD, frame, path)
    if not PATIENCE:
        return
    result = in_r("covariance.R", HERE, path, "gls", PATIENCE)
    if result is None:
        print(f"  gls: no result in {PATIENCE} s, over {PATIENCE / ours:.0f} times ours")
    else:
        seconds, f = result["seconds"], result["f"]["variety"]
        print(f"  gls: {seconds:.0f} s, {seconds / ours:.0f} times ours; F = {f:.2f}")


def sites(path: Path) -> None:
    """With one plot of each variety at a site, site:variety is the nugget."""
    full = "variety + site:block + site:variety"
    for units, varieties, lost in [("variety", 1_000, 0.0), (full, 1_000, 0.03), (full, 500, 0.03)]:
        series(varieties, lost).write_csv(path)
        formula = f"y ~ site + Error({units}) + ar1(row, col | site, by = site)"
        print(f"{formula}, {varieties} varieties at each site, {lost:.0%} lost")
        for options in [(), ("--heritability", "variety")]:
            before = sum(os.times()[2:4])
            memory = command_cost("analyze", path, formula, *options)[1]
            print(f"  {' '.join(['the command', *options])}: {sum(os.times()[2:4]) - before:.1f} s, {memory:.0f} MiB")


PARTS = {"us": us, "growth": growth, "slopes": slopes, "field": fields, "series": sites}

if __name__ == "__main__":
    if sys.argv[1:2] == ["lme-python"]:
        lme_python(sys.argv[2])
    else:
        with tempfile.TemporaryDirectory() as folder:
            for part in sys.argv[1:] or PARTS:
                PARTS[part](Path(folder) / "trial.csv")
