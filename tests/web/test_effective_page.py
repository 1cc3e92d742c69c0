"""Effective doses and a link, asked by clicking."""

from itertools import product

import pandas as pd

from splitplot.workflows.examples import find_example
from tests.web.tab import printed
from tests.web.test_questions_page import analyse, ask, enter, options, pick, tick


def test_a_bioassay_gives_its_lethal_doses_by_probits(new_tab):
    worms = pd.DataFrame(product(["I", "II", "III"], [1, 2, 4, 8]), columns=["block", "dose"])
    worms["dead"] = [2, 7, 13, 18, 3, 5, 11, 19, 1, 8, 12, 17]
    worms["alive"] = 20 - worms["dead"]
    worms.to_csv("worms.csv", index=False)
    formula = "cbind(dead, alive) ~ num(log(dose)) + Error(block)"
    tab = new_tab()
    analyse(tab, "worms.csv")
    tab.write("formula", "cbind(dead, alive) ~ dose + Error(block)")
    ask(tab, "Effective doses, such as the ED50")
    enter(tab, "Value 1", "50")
    enter(tab, "Value 2", "97,5")
    tab.get_by_text("More options").click()
    tab.choose("link", "probit")
    assert {"probit", "50,97.5"} <= set(options(tab))
    assert tab.locator(".answer h4").first.inner_text().startswith("Effective doses")
    tab.assert_shows(printed("analyze", "worms.csv", formula, *options(tab)))
    tab.shot("effective-doses", whole=True)


def test_a_measurement_gets_named_curves_for_its_effective_and_best_doses(new_tab):
    pd.read_csv(find_example("weeds").path).to_csv("weeds.csv", index=False)
    tab = new_tab()
    analyse(tab, "weeds.csv")

    def assert_answers(title, right):
        assert tab.locator(".answer h4").first.inner_text().startswith(title)
        tab.assert_shows(printed("analyze", "weeds.csv", f"biomass ~ {right} + Error(block/herbicide)", *options(tab)))
        tab.wait_for_plots()
        assert tab.locator(".answer img").first.is_visible()

    ask(tab, "Effective doses, such as the ED50")
    assert_answers("Effective doses", "herbicide*log_logistic(dose)")
    tab.shot("named-curves", whole=True)
    pick(tab, "Fit dose by", "a curve, then level (quadratic plateau)")
    tick(tab, "A curve of its own for each", "herbicide")
    ask(tab, "The best dose or setting")
    tab.choose("optimum", "min")
    assert_answers("The setting", "herbicide + quadratic_plateau(dose)")
