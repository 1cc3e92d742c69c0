"""Coverage and size for subgroups, lost outcomes and regions of contrasts, over populations drawn afresh.

Unless the arms differ in spread, effects are constant, the hardest case.
"""

import common  # noqa: F401

from collections.abc import Callable

import numpy as np
from effects_coverage import RUNS, Setting, experiment

import splitplot as sp

UNEQUAL = (2, 4, 6, 12)
# Each with where the subgroups lie: in single rows, whole plots or blocks.
SUBGROUPS = [
    (Setting("complete, 12 an arm", [[12] * 4]), "row"),
    (Setting("complete, 20 and 10, unequal spread", [[20, 20, 10, 10]], covariates=2, spread=2), "row"),
    (Setting("3 blocks, 12 an arm", [[12] * 4] * 3, covariates=1), "row"),
    (Setting("10 blocks, 2 an arm", [[2] * 4] * 10), "row"),
    (Setting("20 blocks, 1 an arm", [[1] * 4] * 20), "row"),
    (Setting("12 blocks, 1 an arm", [[1] * 4] * 12), "block"),
    (Setting("clusters, 6 an arm, of 2 to 12", [[6, 6]], UNEQUAL), "row"),
    (Setting("clusters, 10 an arm, of 2 to 12", [[10, 10]], UNEQUAL, covariates=2), "plot"),
    (Setting("clusters, 10 pairs, of 8", [[1, 1]] * 10, (8,)), "row"),
    (Setting("split-plot, 8 an arm, of 8", [[8, 8]], (8,), True, 1), "row"),
    (Setting("split-plot, 4 blocks of 2 an arm, of 8", [[2, 2]] * 4, (8,), True), "row"),
]
LOSSES = [
    Setting("complete, 12 an arm", [[12] * 4], covariates=1),
    Setting("10 blocks, 2 an arm", [[2] * 4] * 10),
    Setting("20 blocks, 1 an arm", [[1] * 4] * 20),
    Setting("clusters, 8 an arm, of 2 to 12", [[8, 8]], UNEQUAL, covariates=1),
    Setting("split-plot, 8 an arm, of 4", [[8, 8]], (4,), True),
]
CONTRASTS = ["a:b: 0:1=1, 0:0=-1", "a:b: 1:1=1, 0:0=-1", "a:b: 1:1=1, 0:1=-1"]  # the third follows from the others
REGIONS = [
    Setting("complete, 4 an arm", [[4] * 4]),
    Setting("6 blocks, 1 an arm", [[1] * 4] * 6),
    Setting("2 blocks, 9 an arm", [[9] * 4] * 2, covariates=2),
    Setting("split-plot, 6 an arm, of 2 to 12", [[6, 6]], UNEQUAL, True),
]


def formula(setting: Setting, *more: str) -> str:
    units = "/".join(["block"] * (len(setting.arms) > 1) + ["plot"] * bool(setting.sizes))
    treatments = "a" if setting.sizes and not setting.is_split else "a*b"
    covariates = [f"num(x{at})" for at in range(setting.covariates)]
    return "y ~ " + " + ".join([treatments, *more, *covariates, *[f"Error({units})"] * bool(units)])


def holds(row: dict, value: float) -> float:
    return np.nan if row["lower"] is None else row["lower"] <= value <= row["upper"]


def in_subgroups(setting: Setting, where: str, random: np.random.Generator) -> list[float]:
    """Two subgroups, of 40% and 60%, that differ in level and not in effect."""
    data, truth = experiment(setting, random)
    holder = np.arange(len(data["y"])) if where == "row" else data[where]
    data["g"] = (random.random(holder.max() + 1) < 0.6)[holder].astype(int)
    data["y"] = data["y"] + 2 * data["g"]
    fit = sp.effects(formula(setting, "a*cat(g)"), data, known_design=True)
    p = fit.subgroup_tests()[0]["p"]
    return [holds(fit.subgroups()[0], truth[0]), np.nan if p is None else p < 0.05]


def with_losses(setting: Setting, random: np.random.Generator) -> list[float]:
    """For `drop`, a tenth of the rows are lost whatever their treatment.

    For `bounds`, the outcome is yes or no, and the effect lies on the upper bound: only successes are lost
    from the second level of a, and only failures from the first.
    """
    data, truth = experiment(setting, random)
    y, a, chosen = data["y"], data["a"], random.random(len(data["y"])) < 0.1
    found = [np.nan] * 2
    try:
        fit = sp.effects(formula(setting), {**data, "y": np.where(chosen, np.nan, y)}, missing="drop")
        found[0] = holds(fit.effects()[0], truth[0])
    except sp.SplitplotError:
        pass
    base = y - np.array([0, 1, 2, 4])[2 * a + data["b"]]
    success = base > np.median(base)  # under every treatment, so the effect is zero
    lost = (random.random(len(y)) < 0.2) & (success == a)
    if lost.any():
        fit = sp.effects(formula(setting), {**data, "y": np.where(lost, np.nan, success)}, missing="bounds")
        found[1] = holds(fit.bounds()[0], 0)
    return found


def losses_differ(setting: Setting, random: np.random.Generator) -> list[float]:
    data = experiment(setting, random)[0]
    lost = random.random(len(data["y"])) < 0.1
    if not lost.any():
        return [0]
    data["y"] = np.where(lost, np.nan, data["y"])
    fit = sp.effects(formula(setting), data, missing="bounds", outcome_range=(-1e3, 1e3))
    return [fit.loss_tests()[0]["p"] < 0.05]


def in_region(setting: Setting, random: np.random.Generator) -> list[float]:
    data = experiment(setting, random)[0]
    try:
        return [sp.effects(formula(setting), data, contrast=CONTRASTS).joint("contrasts").contains([1, 4, 3])]
    except sp.SplitplotError:
        return [np.nan]


def report(setting: Setting, seed: int, run: Callable[..., list[float]], *more: str, runs: int = RUNS) -> None:
    random = np.random.default_rng(seed)
    shares = [
        f"{100 * np.nanmean(own):.1f}" + f" ({np.isnan(own).sum()} not given)" * bool(np.isnan(own).any())
        for own in np.array([run(setting, *more, random) for _ in range(runs)], dtype=float).T
    ]
    print("| " + " | ".join([setting.name, str(setting.covariates), *more, *shares]) + " |", flush=True)


if __name__ == "__main__":
    print(f"Percentages of {RUNS} runs; the standard error at 95% is {100 * (0.0475 / RUNS) ** 0.5:.2f}")
    print("| Design | Covariates | Subgroups of | Covered | Test rejects |")
    for seed, (each, where) in enumerate(SUBGROUPS):
        report(each, seed, in_subgroups, where)
    print("| Design | Covariates | Region covered |")
    for seed, each in enumerate(REGIONS):
        report(each, seed, in_region)
    print("| Design | Covariates | `drop` covered | `bounds` covered |")
    for seed, each in enumerate(LOSSES):
        report(each, seed, with_losses)
    print(f"| Design | Covariates | Test of losses rejects, in {RUNS // 4} runs |")
    for seed, each in enumerate(LOSSES):
        report(each, seed, losses_differ, runs=RUNS // 4)
