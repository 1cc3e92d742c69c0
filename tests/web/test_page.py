"""The page's six jobs, in a real browser against the real server."""

import base64
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import splitplot as sp
from splitplot.reports.files import WRITERS
from splitplot.web.uploads import MAX_BYTES
from splitplot.workflows.examples import find_example
from tests.support import ALFALFA, trial, written
from tests.web.tab import printed

DUNNETT = ("--means", "date", "--compare", "dunnett", "--control", "date=none")
# The controls that have no name, the ids that repeat, and the text whose contrast is below WCAG's 4.5.
FAULTS = """() => {
  const channels = (colour) => colour.match(/[\\d.]+/g).map(Number);
  const linear = (v) => (v <= 10 ? v / 3294 : ((v / 255 + 0.055) / 1.055) ** 2.4);
  const light = ([r, g, b]) => 0.2126 * linear(r) + 0.7152 * linear(g) + 0.0722 * linear(b) + 0.05;
  const ground = (own) => {
    const colour = channels(getComputedStyle(own).backgroundColor);
    return colour[3] === 0 ? ground(own.parentElement) : colour;
  };
  const all = [...document.body.querySelectorAll("*")], ids = all.map((own) => own.id).filter(Boolean);
  const isFaint = (own) => {
    if (own.disabled || ![...own.childNodes].some((node) => node.nodeType === 3 && node.data.trim())) return false;
    const ratio = light(channels(getComputedStyle(own).color)) / light(ground(own));
    return Math.max(ratio, 1 / ratio) < 4.5;
  };
  const isNameless = (own) =>
    own.matches("input, select, textarea") ? !own.labels.length
    : own.matches("button") && !own.textContent.trim() && !own.querySelector("img[alt]");
  const faults = all.filter((own) => isFaint(own) || isNameless(own)).map((own) => own.outerHTML.slice(0, 80));
  const isTooWide = document.documentElement.scrollWidth > innerWidth;
  return [...faults, ...ids.filter((id, at) => ids.indexOf(id) < at), ...(isTooWide ? ["too wide"] : [])];
}"""


@pytest.fixture
def alfalfa():
    return pd.read_csv(find_example("alfalfa").path)


def analyse(tab, formula):
    tab.click("#next")
    tab.write("formula", formula)
    while tab.locator("#yes").count():  # a formula that was offered anyway leaves its questions to be answered
        tab.click("#yes")


def assert_usable(tab):
    """At a tablet's width."""
    tab.set_viewport_size({"width": 768, "height": 1024})
    assert tab.evaluate(FAULTS) == []
    assert tab.locator("header").bounding_box()["height"] < 70


def test_a_sheet_is_chosen_and_the_questions_lead_to_the_formula(tab, alfalfa):
    with pd.ExcelWriter("two.xlsx", engine="openpyxl") as book:
        alfalfa.head(36).to_excel(book, sheet_name="first", index=False)
        alfalfa.to_excel(book, sheet_name="second", index=False)
    assert_usable(tab)
    tab.give("two.xlsx")
    assert tab.inner_text("#size").startswith("36 rows")
    tab.choose("sheet", "second")
    assert tab.inner_text("#size").startswith("72 rows")
    assert_usable(tab)
    tab.click("#next")
    first = [tab.inner_text("#question"), tab.inner_text("#drawing"), tab.input_value("#option-formula")]
    assert first[2] == json.loads(printed("suggest", "alfalfa.csv", "--json"))["layouts"][0]["formula"] == ALFALFA
    assert_usable(tab)
    tab.click("#no")
    second = [tab.inner_text("#question"), tab.inner_text("#drawing"), tab.input_value("#option-formula")]
    assert all(a != b for a, b in zip(first, second, strict=True))
    tab.back()
    tab.click("#yes")
    assert "then divided among the dates" in tab.inner_text("#question")
    tab.click("#yes")
    assert ["Within", "date", "3", "1.97274", "0.65758", "23.41", "<0.0001"] in tab.rows()  # as published
    tab.assert_same_as("analyze", "two.xlsx", ALFALFA, "--sheet", "second")
    assert_usable(tab)
    assert tab.eval_on_selector(".scroll", "(table) => table.scrollWidth <= table.clientWidth")  # p is in sight


def test_pasted_cells_with_an_ambiguous_decimal_mark(tab, alfalfa):
    cells = alfalfa.assign(**{"yield": alfalfa["yield"] + 1}).to_csv(
        sep="\t", decimal=",", float_format="%.3f", index=False
    )
    tab.fill("#cells", cells)
    tab.page.click("#use-cells")
    tab.opened()
    assert tab.locator("td.doubt").count() == 72
    tab.click("text=a decimal comma")
    assert tab.locator("td.doubt").count() == 0
    analyse(tab, ALFALFA)
    tab.assert_same_as("analyze", tab.download("data"), ALFALFA, "--decimal", ",")


def test_a_word_among_numbers_is_marked_and_a_large_file_is_never_sent(tab, alfalfa):
    with open("large.csv", "wb") as file:
        file.truncate(MAX_BYTES + 1)
    tab.set_input_files("#file", "large.csv")
    assert "up to 100 MiB" in tab.inner_text(".refusal")
    alfalfa.astype(str).replace({"yield": {"2.17": "dead"}}).to_csv("slip.csv", index=False)
    tab.give("slip.csv")
    assert set(tab.locator("td.doubt").all_inner_texts()) == {"dead"}
    assert "row 2" in tab.inner_text(".warning")


def test_a_wide_table_is_stacked(tab, alfalfa):
    alfalfa.pivot(index=["field", "variety"], columns="date", values="yield").to_csv("wide.csv")
    tab.give("wide.csv")
    tab.click("#fold-wide")
    for date in (dates := sorted(set(alfalfa["date"]))):
        tab.tick("wide", date)
    tab.write("wide-name", "date")
    tab.click("#stack")
    assert tab.inner_text("#size").startswith("72 rows")
    tab.click("#next")
    assert "date" in tab.input_value("#option-formula")
    tab.write("formula", ALFALFA)
    tab.click("#yes")
    tab.choose("question", "control")
    tab.choose("control", "date=none")
    tab.assert_shows(printed("analyze", "alfalfa.csv", ALFALFA, "--control", "date=none"))
    tab.assert_same_as("analyze", "wide.csv", ALFALFA, "--wide", f"date={','.join(dates)}", "--control", "date=none")


def test_the_questions_reach_a_rare_layout_of_three_treatments(tab):
    rows = pd.MultiIndex.from_product(map(list, ["123", "pqr", "st", "uvw"]), names=["block", "a", "b", "c"])
    pd.DataFrame({"y": np.random.default_rng(1).normal(size=54)}, rows).to_csv("three.csv")
    tab.give("three.csv")
    tab.click("#next")
    for _ in range(20):  # b and c ran in strips, and the plots where they meet were split for a
        asked = tab.inner_text("#question")
        if "where two strips meet" in asked:
            break
        is_true = asked.startswith("Did the levels of b run in strips across each block, and the levels of c in")
        tab.click("#yes" if is_true else "#no")
    assert tab.input_value("#option-formula") == "y ~ a*b*c + Error(block/(b*c))"


def test_weeks_side_by_side_are_stacked_at_a_yes_and_a_ranked_covariance_is_tried(tab):
    visits = pd.read_csv(find_example("visits").path).query("week <= 4")
    visits.pivot(index=["patient", "treatment"], columns="week", values="score").add_prefix("wk").to_csv("wide.csv")
    tab.give("wide.csv")
    tab.click("#next")
    assert tab.inner_text("#question").startswith("Do wk0, wk2 and wk4 hold one measurement")
    for button in ("#stack", "#yes", "#yes", "#yes", "#fold-covariance", "#option-ranking"):
        tab.click(button)
    ranking = tab.locator('[data-title^="Covariances that suit"]')
    assert 0 < ranking.bounding_box()["y"] < 400
    ranking.locator("tr:has-text('any pattern (unstructured)') button").click()
    tab.settle()
    formula = "value ~ treatment*wk + us(wk | patient)"
    assert tab.input_value("#option-formula") == formula
    tab.assert_shows(printed("analyze", "wide.csv", formula, "--wide", "wk=wk0,wk2,wk4", "--show", "covariances"))
    assert "the correlation by lag" in tab.inner_text("[id^=fold-checks]")


def test_yes_or_no_is_drawn_and_analysed_and_a_table_with_no_layout_says_so(tab):
    grew = np.where(np.random.default_rng(1).random(80) < 0.6, "yes", "no")
    trays = np.arange(80) // 10
    pd.DataFrame({"tray": trays, "treatment": trays % 2, "grew": grew}).to_csv("trays.csv", index=False)
    tab.give("trays.csv")
    tab.click("#next")
    assert (tab.locator(".refusal").count(), tab.locator("#drawing .sketch").count()) == (0, 1)
    tab.click("#yes")
    assert tab.code("Command") == 'splitplot analyze trays.csv "grew ~ treatment + Error(tray)" --family binomial'
    tab.click("#tab-data")
    tab.click("#other-data")
    Path("three.csv").write_text("variety,yield\nA,1.2\nB,2.3\nC,4.1\n")
    tab.give("three.csv")
    tab.click("#next")
    tab.tick("treatment", "variety")
    assert (tab.inner_text("#question"), tab.locator("#yes").count()) == ("No layout was found", 0)


def test_a_notes_formula_is_tried_and_undone_and_refusals_are_beside_their_controls(tab):
    tab.example("alfalfa")
    right = tab.rows()
    tab.write("formula", "yield ~ variety*date + Error(field)")
    wrong = tab.rows()
    tab.click(".warning >> text=Allow for that variation")
    assert (tab.input_value("#option-formula"), tab.rows()) == (ALFALFA, right)
    tab.back()
    assert tab.rows() == wrong != right
    tab.choose("family", "poisson")
    assert "cannot be fractional" in tab.inner_text('[data-option="family"] .refusal')
    assert tab.rows() == []
    tab.back()
    tab.click("#fold-others-analyze")
    tab.write("level", "high")
    assert "takes a number" in tab.inner_text('[data-option="level"] .refusal')
    tab.back()
    tab.write("formula", "yield ~ variety date")
    assert "date" in tab.inner_text('[data-option="formula"] .refusal mark')
    assert tab.locator(".refusal button").count() == 0


def test_downloads_and_reopening(new_tab):
    tab = new_tab()
    tab.example("alfalfa")
    formula = "yield ~ date + Error(field:variety)"  # it has few plots, which each format draws again
    tab.write("formula", formula)
    tab.choose("compare", "lsd")
    words = ("analyze", "alfalfa.csv", formula, *(word.replace("dunnett", "lsd") for word in DUNNETT))
    f = 0.65758 / ((0.21472 + 1.26391) / 51)  # from the published table, with the interaction pooled
    assert json.loads(Path(tab.download("json")).read_bytes()) == json.loads(printed(*words, "--json"))
    assert f"{f:.2f}" in Path(tab.download("html")).read_text(encoding="utf-8")
    with zipfile.ZipFile(tab.download("docx")) as word:
        assert f">{f:.2f}<" in word.read("word/document.xml").decode()
        assert any(name.startswith("word/media/") for name in word.namelist())
    cells = [cell for sheet in openpyxl.load_workbook(tab.download("xlsx")) for row in sheet.values for cell in row]
    assert pytest.approx(f, abs=0.005) in cells
    tab.wait_for_plots()
    with zipfile.ZipFile(tab.download("plots")) as plots:
        images, sized = (tab.locator(f"#report-result {each}").count() for each in ("figure", ".sized"))
        assert len(plots.namelist()) == 2 * images + 2 * sized
    assert [kind for kind in WRITERS if not tab.locator(f"#download-{kind}").count()] == []
    other = new_tab()
    other.give(tab.download("saved"))
    assert other.rows() == tab.rows()
    other.assert_same_as(*words)


def test_counts_and_many_traits_by_site(tab):
    shutil.copy(find_example("seeds").path, ".")
    tab.example("seeds")
    right, means = "water*seed + Error(site:block/water)", ("--means", "water", "--compare", "tukey")
    assert tab.locator("#option-out-of :checked").inner_text() == "itself and failed"
    tab.assert_same_as("analyze", "seeds.csv", f"cbind(emerged, failed) ~ {right}", *means)
    tab.choose("response", "aphids")
    tab.choose("family", "poisson")
    tab.assert_same_as("analyze", "seeds.csv", f"aphids ~ {right}", "--family", "poisson", *means)
    tab.choose("response", "height")
    tab.write("formula", "height ~ water*seed + Error(block/water)")
    tab.click("#fold-responses")
    tab.page.click('[data-option="responses"] input[value="mass"]')
    tab.page.click("#fold-rows")
    tab.tick("by", "site")
    tab.assert_same_as(
        "analyze", "seeds.csv", "height + mass ~ water*seed + Error(block/water)", "--by", "site", *means
    )


def test_effects_and_cancelling_while_another_tab_works(new_tab):
    shutil.copy(find_example("clinical").path, ".")
    tab, other = new_tab(), new_tab()
    other.example("alfalfa")
    tab.example("clinical")
    tab.click("#fold-others-effects")
    tab.fill("#option-draws", "900000")
    tab.keyboard.press("Tab")
    tab.wait_for_selector("#status progress[value]")
    other.choose("command", "effects")
    tab.click("#cancel")
    other.assert_same_as("effects", "alfalfa.csv", ALFALFA)
    assert "cancelled" in tab.inner_text("#report-result")
    tab.write("draws", "50")
    formula = find_example("clinical").formula
    tab.assert_same_as("effects", "clinical.csv", formula, "--show", "side-by-side", "--draws", "50")
    before = other.rows()
    other.reload()
    other.opened()
    assert other.rows() == before
    other.back()
    other.assert_shows(printed("analyze", "alfalfa.csv", ALFALFA, *DUNNETT))


def test_the_keyboard_alone(tab):
    def reach(name):
        for _ in range(60):
            if tab.evaluate("document.activeElement.id") == name:
                return
            tab.keyboard.press("Tab")
        pytest.fail(f"Tab never reaches {name}")

    def press(name, key="Enter"):
        reach(name)
        tab.keyboard.press(key)
        tab.settle()

    reach("cells")
    tab.keyboard.insert_text(Path("alfalfa.csv").read_text())
    press("use-cells")
    tab.opened()
    press("next")
    press("yes")
    press("yes")
    press("option-means-1", "Space")
    assert tab.evaluate("document.activeElement.id") == "option-means-1"
    tab.assert_shows(printed("analyze", "alfalfa.csv", ALFALFA, "--means", "date"))


def test_what_is_half_typed_outlasts_a_redrawing(tab):
    tab.example("alfalfa")
    tab.unfold_formula()
    tab.focus("#option-formula")
    tab.keyboard.press("Control+a")
    tab.keyboard.type("yield ~ var")
    tab.evaluate("dispatchEvent(new Event('popstate'))")
    tab.settle()
    assert tab.locator(".refusal").count() == 0
    tab.keyboard.type("iety + Error(field/variety)")
    tab.evaluate("dispatchEvent(new Event('popstate'))")
    tab.keyboard.press("Tab")
    tab.settle()
    assert tab.evaluate("history.state.formula") == "yield ~ variety + Error(field/variety)"


def test_labels_that_are_markup_stay_text(tab, alfalfa):
    labels = {"ladak": "<i id=own>ladak</i>", "ranger": "&amp; </td>", "cossack": '\ue000["formula","y"]\ue001'}
    alfalfa.replace(labels).rename(columns={"date": "<u id=own>"}).to_csv("<b>.csv", index=False)
    tab.give("<b>.csv")
    for step in ("#next", "#yes", "#yes", None):
        assert labels["ladak"] in tab.inner_text("main")
        assert tab.locator("#own, main b").count() == 0
        if step:
            tab.click(step)
    assert tab.locator(".findings button").count() == 0
    formula = tab.input_value("#option-formula")
    tab.assert_shows(str(sp.analyze(formula, "<b>.csv")))


def test_an_analysis_that_was_saved_by_one_column_opens_and_takes_a_second(tab):
    data = written(Path("pests.csv"), trial(1, ["block"], pest=2, date=2, block=4, a=3)).read_bytes()
    saved = {"format": "splitplot analysis", "version": 1, "command": "analyze", "formula": "y ~ a + Error(block)"}
    saved |= {"options": {"by": "pest"}, "data": {"name": "pests.csv", "base64": base64.b64encode(data).decode()}}
    Path("pests.splitplot").write_text(json.dumps(saved))
    tab.give("pests.splitplot")
    tab.assert_shows(printed("analyze", "pests.csv", saved["formula"], "--by", "pest"))
    tab.tick("by", "date")
    tab.assert_same_as("analyze", "pests.csv", saved["formula"], "--by", "pest", "--by", "date")
