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
    tab.click("#fold-weights")
    pick(tab, "Column of weights", "Lambs")
    words = shlex.split(tab.code("Command"))[1:]
    assert words[words.index("--weights") + 1] == "Lambs"
    tab.assert_same_as(*words)
    tab.shot("weights")


def test_a_series_is_done_in_two_stages(tab):
    rng = np.random.default_rng(3)
    plots = pd.DataFrame(product("ABCD", range(1, 4), ["x", "y", "z"]), columns=["Site", "Block", "Treatment"])
    plots["Gain"] = rng.normal(20, size=len(plots)).round(2)
    plots.to_csv("plots.csv", index=False)
    analyse(tab, "plots.csv")
    tab.write("formula", "Gain ~ Treatment + Error(Block)")
    tab.get_by_text("Which rows").click()
    tab.tick("by", "Site")
    tab.click("#download")
    tab.click("#download-means")
    assert "Name the varieties" in tab.get_by_role("alert").inner_text()
    tab.shot("first-stage-refused")
    tab.tick("means", "Treatment")
    name = tab.download("means")
    formula = tab.locator("#failed pre").inner_text()
    tab.shot("first-stage")
    assert formula == "Gain ~ Treatment + Error(Site + Site:Treatment)"
    tab.give_another(name)
    tab.click("#next")
    tab.shot("second-design")
    tab.agree()
    tab.write("formula", formula)
    tab.click("#fold-weights")
    pick(tab, "Column of weights", "weight")
    tab.click("#option-weights_known")
    tab.shot("second-stage")
    tab.assert_same_as("analyze", name, formula, "--weights", "weight", "--weights-known")
