"""How often a series of trials finds a difference that is not there, by default and with `--no-series`."""

import numpy as np

import splitplot as sp

RUNS = 500
UNITS, SITES, VARIETIES = "site(4)/block(3)/plot(4)", 4, 4
INTERACTION = 0.5  # the variance of site × variety, with 1 for the plots


def main() -> None:
    for no_series in (True, False):
        plan = sp.Design(UNITS, f"variety={VARIETIES}", no_series=no_series).plan(1).to_dict()
        data = {name: [int(row[name]) for row in plan["book"]] for name in ("site", "block", "variety")}
        cells, chance = (np.array(data["site"]) - 1, np.array(data["variety"]) - 1), np.random.default_rng(1)
        found = 0
        for _ in range(RUNS):
            y = chance.normal(0, INTERACTION**0.5, (SITES, VARIETIES))[cells] + chance.normal(size=plan["n"])
            found += sp.analyze(plan["formula"], {**data, "y": y}).to_dict()["tests"][0]["p"] < 0.05
        print(f"{plan['formula']}: {100 * found / RUNS:.1f}% of {RUNS}")


if __name__ == "__main__":
    main()
