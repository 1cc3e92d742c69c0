"""How often the note `impossible-limits` is given, and whether its advice can be followed.

Each run is a 3 × 4 split-plot in 3 blocks, with the means of each factor and of both asked for.
"""

import re
import sys

import numpy as np
from scipy.special import expit

import splitplot as sp

BLOCK, A, B = np.indices((3, 3, 4)).reshape(3, -1)
SOUND = {
    "yield, CV about 15%": ("yield", lambda eta, z, rng: (5 + 0.5 * eta + 0.5 * z).round(2)),
    "yield below 1, CV about 30%": ("yield", lambda eta, z, rng: (0.5 + 0.1 * eta + 0.1 * z).round(2)),
    "whole numbers near 50, CV about 30%": ("y", lambda eta, z, rng: (50 + 10 * eta + 10 * z).round()),
    "a normal response near 2 SD above zero": ("y", lambda eta, z, rng: (30 + 10 * eta + 10 * z).round(1)),
    "scores in the middle of 1 to 9": ("score", lambda eta, z, rng: (5 + 0.6 * eta + 0.7 * z).round().clip(1, 9)),
    "percentages near 50": ("cover", lambda eta, z, rng: (50 + 7 * eta + 7 * z).round().clip(0, 100)),
    "counts near 30": ("insects", lambda eta, z, rng: rng.poisson(30 * np.exp(0.15 * eta))),
}
BOUNDED = {
    "scores near 9": ("y", lambda eta, z, rng: (7.5 + 1.2 * eta + z).round().clip(1, 9)),
    "percentages near 0": ("cover", lambda eta, z, rng: (100 * expit(eta - 2 + 0.6 * z)).round()),
    "counts near 2": ("insects", lambda eta, z, rng: rng.poisson(2 * np.exp(0.7 * eta))),
}


def main(runs: int) -> None:
    print("| Response | Noted, % | Advice followed, with limits in range |\n|---|---|---|")
    for seed, (title, (name, draw)) in enumerate({**SOUND, **BOUNDED}.items()):
        rng, noted, followed = np.random.default_rng(seed), 0, 0
        for _ in range(runs):
            eta = rng.normal(0, 0.4, 3)[BLOCK] + rng.normal(0, 0.4, 9)[3 * BLOCK + A] + 0.9 * (A - 1) + 0.3 * (B - 1.5)
            data = {"block": BLOCK, "a": A, "b": B, name: draw(eta, rng.normal(size=len(A)), rng)}
            fit = sp.analyze(f"{name} ~ a*b + Error(block/a)", data, means=["a", "b", "a:b"])
            for note in (note for note in fit.notes if note.code == "impossible-limits"):
                noted += 1
                if "\n" in note.message:
                    family = re.search(r'use family="(.*)"', note.message)
                    again = sp.analyze(note.message.splitlines()[-1], data, family=family and family[1], means="a:b")
                    followed += all(note.code != "impossible-limits" for note in again.notes)
        print(f"| {title} | {100 * noted / runs:.0f} | {followed} of {noted} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 50)
