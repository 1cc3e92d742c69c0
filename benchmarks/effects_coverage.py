"""Coverage of the default 95% intervals and regions of `effects`, over normal populations drawn afresh.

Effects are constant, the hardest case, since the variance estimate then has no slack. Where arms are to
differ in spread, each unit's noise is scaled by its arm, and the estimand is the population's own average.
"""

import common  # noqa: F401

import sys
from typing import NamedTuple

import numpy as np

import splitplot as sp

RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 4_000
SIGNS = np.array([[-1, -1, 1, 1], [-1, 1, -1, 1], [1, -1, -1, 1]]) / 2


class Setting(NamedTuple):
    name: str
    arms: list[list[int]]  # in each block: the units of each treatment, or the whole plots of each level of a
    sizes: tuple[int, ...] = ()  # that a whole plot may have
    is_split: bool = False
    covariates: int = 0
    spread: float = 1.0  # of the second level of a, over that of the first


SETTINGS = [
    Setting("complete, 4 an arm", [[4] * 4]),
    Setting("complete, 3 to 9 an arm, unequal spread", [[9, 9, 3, 3]], spread=3),
    Setting("4 blocks, 1 an arm", [[1] * 4] * 4),
    Setting("mixed blocks", [[1] * 4, [1, 1, 1, 2], [2, 1, 2, 1], [1] * 4, [3] * 4]),
    Setting("clusters, 4 an arm", [[4, 4]], (4,)),
    Setting("clusters, 4 an arm, of 2 to 12", [[4, 4]], (2, 4, 6, 12)),
    Setting("split-plot, 4 an arm", [[4, 4]], (4,), True),
    Setting("split-plot, 4 an arm, of 2 to 12", [[4, 4]], (2, 4, 6, 12), True),
    Setting("split-plot, 8 and 4, of 2 to 12, unequal spread", [[8, 4]], (2, 4, 6, 12), True, spread=2),
    Setting("split-plot, 4 blocks of 1 an arm", [[1, 1]] * 4, (4,), True),
    Setting("split-plot, 2 blocks of 2 an arm, of 2 to 12", [[2, 2]] * 2, (2, 4, 6, 12), True),
    Setting("2 blocks, 9 an arm", [[9] * 4] * 2, covariates=2),
    Setting("5 blocks, 2 an arm", [[2] * 4] * 5, covariates=2),
    Setting("4 blocks, 2 to 5 an arm", [[2, 2, 5, 5], [5, 5, 2, 2], [2, 5, 2, 5], [3] * 4], covariates=2),
    Setting("complete, 3 an arm", [[3] * 4], covariates=2),
    Setting("clusters, 4 an arm", [[4, 4]], (4,), covariates=1),
    Setting("clusters, 10 an arm, of 2 to 12", [[10, 10]], (2, 4, 6, 12), covariates=2),
    Setting("split-plot, 4 an arm", [[4, 4]], (4,), True, 1),
    Setting("split-plot, 4 an arm, of 2 to 12", [[4, 4]], (2, 4, 6, 12), True, 1),
    Setting("split-plot, 10 an arm, of 2 to 12", [[10, 10]], (2, 4, 6, 12), True, 2),
    Setting("split-plot, 4 blocks of 2 an arm", [[2, 2]] * 4, (4,), True, 2),
    Setting("split-plot, 3 blocks of 2 to 4 an arm", [[2, 4], [4, 2], [3, 3]], (4,), True, 2),
    Setting("8 blocks, 2 to 4 an arm", [[2, 2, 4, 4], [4, 4, 2, 2], [2, 4, 2, 4], [3] * 4] * 2, covariates=2),
    Setting("split-plot, 6 blocks of 2 to 4 an arm", [[2, 4], [4, 2], [3, 3]] * 2, (4,), True, 2),
]


def experiment(setting: Setting, random: np.random.Generator) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """A population, one assignment of it, and its true effects."""
    arm = np.concatenate([random.permutation(np.repeat(np.arange(len(own)), own)) for own in setting.arms])
    size = random.choice(setting.sizes or (1,), len(arm))
    plot = np.repeat(np.arange(len(arm)), size)
    block = np.repeat(np.arange(len(setting.arms)), np.sum(setting.arms, axis=1))[plot]
    a, b = (arm[plot], plot * 0) if setting.sizes else divmod(arm, 2)
    if setting.is_split:
        b = np.concatenate([random.permutation(count) % 2 for count in size])

    def noise() -> np.ndarray:
        return random.normal(size=len(plot)) + bool(setting.sizes) * random.normal(size=len(arm))[plot]

    covariates = {f"x{at}": noise() for at in range(setting.covariates)}
    base = sum(covariates.values()) + random.normal(size=len(setting.arms))[block]
    outcomes = base[:, None] + noise()[:, None] * np.repeat([1, setting.spread], 2) + [0, 1, 2, 4]
    y = outcomes[np.arange(len(plot)), 2 * a + b]
    means = outcomes.mean(axis=0)
    truth = means[2:3] - means[0] if setting.sizes and not setting.is_split else SIGNS @ means
    return {"block": block, "plot": plot, "a": a, "b": b, "y": y, **covariates}, truth


def study(setting: Setting, random: np.random.Generator) -> str:
    terms = ["a"] if setting.sizes and not setting.is_split else ["a", "b", "a:b"]
    units = "/".join(["block"] * (len(setting.arms) > 1) + ["plot"] * bool(setting.sizes))
    covariates = [f"num(x{at})" for at in range(setting.covariates)]
    formula = "y ~ " + " + ".join(terms + covariates + [f"Error({units})"] * bool(units))
    covered, chosen = [], set()
    for _ in range(RUNS):
        data, truth = experiment(setting, random)
        fit = sp.effects(formula, data)
        chosen.add(fit.adjustment)
        pairs = zip(fit.effects(), truth, strict=True)
        each = [np.nan if row["lower"] is None else row["lower"] <= value <= row["upper"] for row, value in pairs]
        if len(terms) > 1:
            try:
                each.append(fit.joint("a + b").contains(truth[:2]))
            except sp.SplitplotError:
                each.append(np.nan)
        covered.append(each)
    shares = [
        f"{100 * np.nanmean(own):.1f}" + (f" ({np.isnan(own).sum()} not given)" if np.isnan(own).any() else "")
        for own in np.array(covered, dtype=float).T
    ]
    return " | ".join([str(setting.covariates), ", ".join(sorted(chosen)), *shares, *[""] * (4 - len(shares))])


if __name__ == "__main__":
    print(f"Percentages of {RUNS} runs; the standard error at 95% is {100 * (0.0475 / RUNS) ** 0.5:.2f}")
    print("| Design | Covariates | `auto` chose | a | b | a:b | Region of a and b |")
    for seed, each in enumerate(SETTINGS):
        print(f"| {each.name} | {study(each, np.random.default_rng(seed))} |", flush=True)
