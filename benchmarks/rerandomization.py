"""What rerandomization does to the 95% intervals of `effects` and to Fisher's test, with its rule and without.

Each population is fixed, and only the plan's seed changes. The average effect is zero, so a rejection is an error.
"""

import common  # noqa: F401

import sys
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import splitplot as sp
from splitplot.data import Dataset, read
from splitplot.specifications.plan import DesignSpec, PlanSpec
from splitplot.workflows.plan.declared import Declared
from splitplot.workflows.plan.planned import Planned

RUNS = int(sys.argv[1]) if len(sys.argv) > 1 else 600
DRAWS = 99


class Setting(NamedTuple):
    name: str
    group: str  # the column above the person
    sizes: list[int]
    treatment: str
    varying: float = 0.0  # how much the effect changes with age


SETTINGS = [
    Setting("101 people in sites of 1 to 41", "site", [41, 33, 23, 3, 1], "arm=a,b"),
    Setting("25 people in sites of 11 and 14", "site", [11, 14], "arm=a,b"),
    Setting("61 people, 2:1, effects vary with age", "site", [36, 25], "arm=a,a,b", varying=1.0),
    Setting("30 villages of 2 to 8", "village", [2, 4, 5, 6, 8] * 6, "arm=a,b@village"),
]


def population(setting: Setting) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]:
    """The roster, the outcomes under a, and the effects. Age and sex explain about half of the variance."""
    random = np.random.default_rng(1)
    group = np.repeat(np.arange(len(setting.sizes)), setting.sizes)
    age, noise = random.normal(size=(2, len(group))) + random.normal(0, 0.7, (2, len(setting.sizes)))[:, group]
    sex = random.integers(2, size=len(group))
    roster = {setting.group: group, "person": np.arange(len(group)), "age": age, "sex": np.array(["F", "M"])[sex]}
    return roster, age + sex + noise, setting.varying * (age - age.mean())


def filled(declared: Declared, seed: int, roster: dict, base: np.ndarray, effects: np.ndarray) -> tuple[Dataset, dict]:
    """The book with its plan, as xlsx has it, and without, as CSV has."""
    book = Planned.of(declared, PlanSpec(seed=seed)).book
    arm = np.array([row[-1] for row in book.rows()])
    table = {**roster, "arm": arm, "y": base + effects * (arm == "b")}
    return Dataset(replace(read(table).source, plan=book.recipe.rows())), table


def figures(result: sp.Effects) -> list[float]:
    found = result.to_dict()
    effect = found["effects"][0]
    return [effect["lower"] <= 0 <= effect["upper"], effect["upper"] - effect["lower"], found["fisher"][0]["p"] <= 0.05]


def main() -> None:
    print("| Design | Plan | Adjusted | Test follows the rule | Coverage | Length | Fisher's size |")
    print("|---|---|---|---|---|---|---|")
    for setting in SETTINGS:
        roster, base, effects = population(setting)
        units, plain = f"{setting.group}/person", DesignSpec(treatments=setting.treatment, roster=roster)
        once, again = Declared.of(units, plain), Declared.of(units, replace(plain, balance=["age", "sex"]))
        found: dict[str, list[list[float]]] = {}
        for seed in range(1, RUNS + 1):
            simple = filled(once, seed, roster, base, effects)[0]
            book, table = filled(again, seed, roster, base, effects)
            # Without its rule the book still merges the blocks that are too small.
            lost = [row for row in book.plan if row[0].split()[0] not in ("balance", "numbers", "categories", "rule")]
            unruled = Dataset(replace(read(table).source, plan=lost))
            for name, data, adjustment in [
                ("one draw | no | ", simple, "none"),
                ("balanced | no | no", unruled, "none"),
                ("balanced | no | yes", book, "none"),
                ("balanced | **yes** | **yes**", book, "auto"),
            ]:
                result = sp.effects(data, adjustment=adjustment, draws=DRAWS, seed=seed)
                found.setdefault(name, []).append(figures(result))
        for at, (name, rows) in enumerate(found.items()):
            covered, length, size = np.mean(rows, axis=0)
            print(f"| {setting.name * (not at)} | {name} | {100 * covered:.1f} | {length:.2f} | {100 * size:.1f} |")


if __name__ == "__main__":
    main()
