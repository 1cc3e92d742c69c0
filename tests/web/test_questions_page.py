"""Each question that the results can answer, asked by clicking, from a user's own file."""

import json
import re
import shlex
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from tests.web.tab import printed

YIELD, RATE = "Yield (g/plot)", "N rate, kg/ha"
BY_LEVELS = f"`{YIELD}` ~ `{RATE}` + Error(Block)"
BY_CURVE = f"`{YIELD}` ~ num(`{RATE}`) + num(`{RATE}`)^2 + Error(Block)"


def analyse(tab, file):
    """Takes the likeliest layout."""
    tab.give(file)
    tab.click("#next")
    tab.agree()
    tab.get_by_label("What do you want to know?").wait_for()


def pick(tab, label, words):
    tab.get_by_label(label, exact=True).select_option(label=words)
    tab.settle()


def ask(tab, words):
    pick(tab, "What do you want to know?", words)


def enter(tab, label, text):
    tab.get_by_label(label, exact=True).fill(text)
    tab.keyboard.press("Tab")
    tab.settle()


def tick(tab, group, label):
    tab.get_by_role("group", name=group, exact=True).get_by_label(label, exact=True).click()
    tab.settle()


def options(tab):
    """Those of the command that the page offers."""
    return shlex.split(tab.code("Command"))[4:]


def assert_answers(tab, title, file, formula, *words):
    """The table and a picture are whole in the first screen, and the figures are those of the command."""
    assert options(tab) == list(words)
    tab.assert_shows(printed("analyze", file, formula, *words))
    answer = tab.locator(".answer").first
    assert answer.locator("h4").inner_text().startswith(title)
    tab.evaluate("scrollTo(0, 0)")
    tab.wait_for_plots()
    for box in (answer.locator(part).bounding_box() for part in (".scroll", "img")):
        assert box["y"] + box["height"] < 768
    tab.shot(re.sub(r"\W+", "-", " ".join(words) or "plain").strip("-")[:40])


def test_a_trial_of_rates_is_asked_every_kind_of_question(new_tab):
    rates = pd.DataFrame(product(["I", "II", "III", "IV"], [0, 50, 100, 150, 200]), columns=["Block", RATE])
    noise = np.random.default_rng(3).normal(0, 12, len(rates))
    rates[YIELD] = (400 + 3.6 * rates[RATE] - 0.012 * rates[RATE] ** 2 + noise).round(1)
    rates.to_csv("rates.csv", index=False)
    by_levels, by_curve = ("rates.csv", BY_LEVELS), ("rates.csv", BY_CURVE)
    tab = new_tab()
    analyse(tab, "rates.csv")
    assert_answers(tab, "Means of", *by_levels)
    pick(tab, "Compare by", "SNK (Student–Newman–Keuls)")
    tab.get_by_label("Trends too").click()
    tab.settle()
    assert_answers(tab, "Means of", *by_levels, "--compare", "snk", "--compare", "trend")

    ask(tab, "Equivalence, non-inferiority")
    assert options(tab) == []
    pick(tab, "Control", "200")
    enter(tab, "Lower margin", "-25,5")
    assert_answers(tab, "Non-inferiority", *by_levels, "--control", f"{RATE}=200", "--equivalence", "-25.5,")

    ask(tab, "A contrast of my own")
    for level, weight in (("0", "-1"), ("50", "1/2")):
        enter(tab, level, weight)
    assert (options(tab), tab.locator(".refusal").count()) == ([], 0)
    enter(tab, "100", "0,5")
    assert_answers(tab, "Contrasts", *by_levels, "--contrast", f"`{RATE}`: 0=-1, 50=1/2, 100=0.5")

    ask(tab, "The best dose or setting")
    assert_answers(tab, "The setting", *by_curve, "--optimum", "max")
    assert "A star marks the best setting" in tab.inner_text(".answer figcaption")
    ask(tab, "The dose that pays best")
    enter(tab, f"Price of {YIELD}", "0,8")
    enter(tab, f"Price of {RATE}", "1,250")
    assert "Write 1.250 or 1250" in tab.inner_text("aside")
    assert (options(tab), tab.locator(".refusal").count()) == ([], 0)
    enter(tab, f"Price of {RATE}", "1,25")
    assert_answers(tab, "The setting", *by_curve, "--price", f"{YIELD}=0.8", "--price", f"{RATE}=1.25")
    tab.assert_usable()

    ask(tab, "A prediction")
    enter(tab, f"{RATE}, row 1", "62,5")
    enter(tab, f"{RATE}, row 2", "1.125")
    settings = tab.download("settings")
    assert pd.read_csv(settings)[RATE].tolist() == [62.5, 1.125]
    assert_answers(tab, "Predictions", *by_curve, "--predict", settings)
    assert [row[0] for row in tab.rows()[:2]] == ["62.5", "1.125"]

    other = new_tab()
    other.give(tab.download("saved"))
    assert other.get_by_label(f"{RATE}, row 1").input_value() == "62.5"
    ask(other, "A ranking")
    other.get_by_text("Which rows").click()
    pick(other, "Choose rows by", RATE)
    enter(other, "At least", "50")
    pick(other, "Choose rows by", "Block")
    tick(other, "Block", "II")
    assert_answers(other, "Means of", *by_levels, "--sort", "--where", f"{RATE}>=50", "--where", "Block!=II")
    other.assert_same_as("analyze", *by_levels, *options(other))
    other.assert_usable()


def test_a_fungicide_trial_reaches_its_table_and_figure(tab):
    products, rng = {"Untreated": 1, "Azole 1.0 L": 0.45, "SDHI + azole": 0.2}, np.random.default_rng(5)
    plots = pd.DataFrame(product([1, 2, 3, 4], products, [7, 14, 28]), columns=["Block", "Treatment", "Day"])
    for disease, speed in {"Rust (%)": 1.5, "Septoria (%)": 0.9}.items():
        plots[disease] = (speed * plots["Day"] * plots["Treatment"].map(products) + rng.uniform(1, 4, 36)).round(1)
    plots.to_csv("fungicides.csv", index=False)
    analyse(tab, "fungicides.csv")
    tab.get_by_text("Several responses at once").click()
    tick(tab, "Responses", "Rust (%)")
    over_time = shlex.split(tab.code("Command"))[3]
    tab.shot("over-time")
    ask(tab, "One table for a paper")
    pick(tab, "Control", "Treatment: Untreated")
    pick(tab, "Compare by", "SNK (Student–Newman–Keuls)")
    pick(tab, "Treatments in", "columns")
    tab.shot("summary-over-time")
    tab.get_by_text("Readings over time").click()
    pick(tab, "Readings over", "Day")
    pick(tab, "Summarized by", "the area under the curve")
    tab.get_by_text("Change it").first.click()
    pick(tab, "Kind of figure", "bars")
    pick(tab, "Error bars", "confidence limits")
    enter(tab, "Width, mm", "127")
    enter(tab, "Height, mm", "63,5")
    enter(tab, "Title", "Rust and septoria, 2026")
    formula = over_time.partition("~")[0] + "~ Treatment + Error(Block/Treatment)"
    asked = {"--show": "summary", "--layout": "columns", "--compare": "snk", "--control": "Treatment=Untreated"}
    asked |= {"--figure": "bars", "--error-bars": "limits", "--figure-size": "127x63.5"}
    asked |= {"--title": "Rust and septoria, 2026", "--summarize": "Day=area"}
    words = [word for pair in asked.items() for word in pair]
    assert_answers(tab, "Means", "fungicides.csv", formula, *words)
    assert tab.inner_text("#report-result h2") == "Rust and septoria, 2026"
    by_command = json.loads(printed("analyze", "fungicides.csv", formula, *words, "--json"))
    assert json.loads(Path(tab.download("json")).read_bytes()) == by_command

    tab.get_by_text("Download this figure").first.click()
    with tab.expect_download() as waiting:
        tab.get_by_role("button", name="PNG").click()
    header = Path(waiting.value.path()).read_bytes()[16:24]
    assert (int.from_bytes(header[:4]), int.from_bytes(header[4:])) == (5 * 600, 2.5 * 600)  # inches at 600 dpi

    pick(tab, "Readings over", "(none)")
    assert shlex.split(tab.code("Command"))[3] == over_time
    tab.get_by_text("Which rows").click()
    tick(tab, "Separately for each", "Day")
    tab.assert_shows(printed("analyze", "fungicides.csv", formula, *words[:-2], "--by", "Day"))
    tab.shot("by-day")
    tab.assert_usable()
