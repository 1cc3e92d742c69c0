"""How closely two stages agree with one, with the weights that are written and with 1/SE².

python benchmarks/two_stages.py [RUNS] [SETTING ...]
"""

import common  # noqa: F401

import csv
import sys
import tempfile
from pathlib import Path

import numpy as np

import splitplot as sp

REPS, BLOCK, ABSENT = 3, 5, 0.15
PLAIN = "variety + Error(site + site:variety)"
# Sites, varieties, a site's own units, and the model across the sites.
SETTINGS = {
    "complete": (6, 20, "rep", PLAIN),
    "incomplete": (6, 20, "rep/block", PLAIN),
    "us": (4, 40, "rep", "site + Error(us(site | variety))"),
    "fa": (6, 40, "rep", "site + Error(fa(site | variety))"),
}


def series(sites: int, varieties: int, has_blocks: bool, chance: np.random.Generator) -> dict[str, np.ndarray]:
    """The plots' variance runs from 0.5 to 2 over the sites. Varieties and replicates have 1, the rest 0.5."""
    site, rep, place = np.indices((sites, REPS, varieties)).reshape(3, -1)
    variety = np.concatenate([chance.permutation(varieties) for _ in range(sites * REPS)])
    y = chance.normal(0, 2, sites)[site] + chance.normal(size=(sites, REPS))[site, rep]
    y += chance.normal(size=varieties)[variety] + chance.normal(0, 0.5**0.5, (sites, varieties))[site, variety]
    y += chance.normal(0, 0.5**0.5, (sites, REPS, varieties))[site, rep, place // BLOCK] * has_blocks
    y += chance.normal(size=len(y)) * np.geomspace(0.5, 2, sites)[site] ** 0.5
    grown = (chance.random((sites, varieties)) > ABSENT)[site, variety]
    labels = {"site": site, "rep": rep, "block": place // BLOCK, "variety": variety}
    return {name: np.char.add(name, codes[grown].astype(str)) for name, codes in labels.items()} | {"y": y[grown]}


def figures(fit: sp.Fit, is_fixed: bool) -> tuple[np.ndarray, float, float]:
    """The varieties' effects, their SED or SE, and the variance of site × variety or the sites' mean variance."""
    if is_fixed:
        means = fit.means("variety")
        effects, error = means["estimate"], means.seds()[0]["sed"]
        variances = [row["variance"] for row in fit.variance_components() if row["stratum"] == "site:variety"]
    else:
        rows = [row for row in fit.predictions() if set(row["levels"]) == {"site", "variety"}]
        rows.sort(key=lambda row: (row["levels"]["site"], row["levels"]["variety"]))
        effects, error = np.array([row["prediction"] for row in rows]), np.mean([row["se"] for row in rows])
        variances = [r["estimate"] for r in fit.covariance() if r["parameter"] == "variance" and "variety" in r["term"]]
    return effects - effects.mean(), error, float(np.mean(variances))


def study(name: str, runs: int, file: Path) -> None:
    sites, varieties, units, across = SETTINGS[name]
    chance, results = np.random.default_rng(1), {"weight": [], "by_se": []}
    for _ in range(runs):
        data = series(sites, varieties, "block" in units, chance)
        whole = sp.analyze(f"y ~ {across[:-1]} + site:{units}) + unequal(site)", data)
        effects, error, variance = figures(whole, across == PLAIN)
        sp.analyze_each(f"y ~ variety + Error({units})", data, by="site", means="variety").save(file, force=True)
        rows = list(csv.DictReader(file.read_text().splitlines()))
        means = {key: [row[key] for row in rows] for key in rows[0]} | {"by_se": [float(r["se"]) ** -2 for r in rows]}
        for weights, each in results.items():
            two = figures(sp.analyze(f"y ~ {across}", means, weights=weights, weights_known=True), across == PLAIN)
            gap = np.sqrt(np.mean((two[0] - effects) ** 2)) / error
            each.append((np.corrcoef(two[0], effects)[0, 1], gap, two[1] / error, two[2], variance))
    for weights, each in results.items():
        correlation, gap, error, two, one = np.mean(each, axis=0)
        print(f"{name:11}{weights:7} r {correlation:.4f}  gap {gap:.3f}  error {error:.3f}  variance {two / one:.3f}")


def main() -> None:
    runs, *names = sys.argv[1:] or ["30"]
    with tempfile.TemporaryDirectory() as folder:
        for name in names or SETTINGS:
            study(name, int(runs), Path(folder) / "means.csv")


if __name__ == "__main__":
    main()
