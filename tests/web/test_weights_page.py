"""Weights, chosen by clicking."""

import shlex
from itertools import product

import numpy as np
import pandas as pd

from tests.web.test_questions_page import analyse, pick


def test_means_of_unequal_numbers_are_weighted(tab):
    rng = np.random.default_rng(2)
    pens = pd.DataFrame(product(range(1, 7), ["hay", "oats", "silage"]), columns=["Block", "Treatment"])
    pens["Lambs"] = rng.integers(2, 30, len(pens))
    pens["Gain"] = (20 + pens.Block + rng.normal(size=len(pens)) / np.sqrt(pens.Lambs)).round(2)
    pens.to_csv("pens.csv", index=False)
    analyse(tab, "pens.csv")
    tab.get_by_text("Weights of the rows").click()
    pick(tab, "Column of weights", "Lambs")
    words = shlex.split(tab.code("Command"))[1:]
    assert words[words.index("--weights") + 1] == "Lambs"
    tab.assert_same_as(*words)
    tab.shot("weights")
