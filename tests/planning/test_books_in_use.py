"""From a list of entries or people to a filled book, its map and its analysis."""

import shlex

import numpy as np
import openpyxl
import pytest
from click.testing import CliRunner

import splitplot as sp
from splitplot.cli import main

PEOPLE = "person,site,sex,age\n" + "".join(
    f"P{n:02d},{'NSE'[n % 3]},{'FM'[n % 7 % 2]},{18 + n * n % 59}\n" for n in range(40)
)
CROSSOVER = "(site(2)/subject(6))*period(3) -t drug=3@subject:period --carryover drug"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "people.csv").write_text(PEOPLE)
    (tmp_path / "numbered.csv").write_text("No,Variety,Reps\n" + "".join(f"{n},V{n},3\n" for n in range(1, 10)))


def said(line, code=0):
    result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return " ".join(result.output.split())


def filled(declaration):
    printed = said(f"plan {declaration} --seed 1 --out book.xlsx")
    book, chance = openpyxl.load_workbook("book.xlsx"), np.random.default_rng(1)
    for row in book.worksheets[0].iter_rows(min_row=2):
        row[-1].value = chance.normal(50, 5)
    book.save("book.xlsx")
    return printed


def texts_of(plan):
    return [text.get_text() for text in plan.map().axes[0].texts]


def test_entries_come_from_the_column_of_their_name():
    assert "variety (V1, V2, V3," in said("plan plot(27) --levels variety=numbered.csv")


@pytest.mark.parametrize("units", ["rep(3)/block(3)/plot(3)", "rep(3)/plot(9)"])
def test_a_list_that_counts_the_whole_trial_does_not_break_its_replicates(units):
    assert "Delete that column, and each rep will" in said(f"plan {units} --levels variety=numbered.csv", 1)


def test_smaller_blocks_stay_in_line():
    plan = sp.Design("rep(2)/block(3)/plot(3)", "variety=8").plan(1, columns=3, serpentine=True)
    book = plan.book()
    rows = [3 * (int(rep) - 1) + int(block) for rep, block in zip(book["rep"], book["block"], strict=True)]
    assert list(map(int, book["field_row"])) == rows
    assert list(map(int, book["field_col"])) == [1, 2, 3, 3, 2, 1, 1, 2, 3, 2, 1, 1, 2, 3, 3, 2]
    assert any("2 places in all" in note.message for note in plan.notes)


@pytest.mark.parametrize(
    ("declaration", "kind"),
    [
        (CROSSOVER, "a crossover"),
        ("run(8) -t a=2 -t b=2 -t c=2 --generator c=a:b", "a fraction"),
        ("run(8) -t a=1..2 -t b=2 --model main", "an optimal design"),
        ("block(7)/plot(3) -t variety=7", "a trial in incomplete blocks"),
    ],
)
def test_effects_sends_a_book_that_needs_a_model_to_analyze(declaration, kind):
    filled(declaration)
    assert f"the book of {kind}" in said("effects book.xlsx", 1)


def test_effects_on_a_series_follows_the_randomization():
    filled("site/person --roster people.csv -t arm=2 --series site")
    printed = said("effects book.xlsx")
    assert "y ~ arm + Error(site) Design Randomized within blocks" in printed
    assert "for these sites alone" in printed


def test_a_crossovers_periods_are_no_series():
    assert "Error(site/(subject + period) + site:drug" in filled(CROSSOVER)
    filled(f"{CROSSOVER} --no-series --force")
    printed = said("analyze book.xlsx")
    assert "Means of y for drug" in printed
    assert "a series" not in printed


def test_a_balanced_roster_names_its_covariates_but_gives_means_of_its_arms():
    assert "arm + num(age) + cat(sex)" in filled("site/person --roster people.csv -t arm=2 --balance age --balance sex")
    assert "Means of y for arm" in said("analyze book.xlsx")
    assert "y ~ arm + num(age) + Error(site)" in said("analyze book.xlsx --by sex")


def test_planned_repeats_are_not_taken_for_slips():
    filled("block(2)/plot(10) -t variety=X,X,X,X,A,B,C,D,E,F,G,H,I,J,K,L,M,N,O,P")
    book = openpyxl.load_workbook("book.xlsx")
    del book["splitplot plan"]
    book.save("bare.xlsx")
    assert "occurs twice" in said("analyze bare.xlsx 'y ~ variety + Error(block)'")
    assert "occurs twice" not in said("analyze book.xlsx")


def test_the_design_line_of_a_series():
    filled("site(3)/rep(2)/block(3)/plot(3) -t variety=9 --series site")
    assert (
        "Design 3 sites, 2 reps in each, 3 blocks in each, 3 plots in each; variety on plots; a series, in which the "
        "effects of variety may differ among sites Treatments"
    ) in said("analyze book.xlsx")
    assert "variety (9 levels, taken as random) may differ among sites" in said(
        "analyze book.xlsx 'y ~ 1 + Error(variety + site/rep + variety:site)'"
    )


def test_whole_plots_at_sites_are_no_series():
    filled("site(4)/plot(2)/sub(3) -t water=2@plot -t variety=3")
    assert "a series" not in said("analyze book.xlsx 'y ~ water*variety + Error(site/water)'")


def test_a_rosters_map_names_its_people():
    texts = texts_of(sp.Design("site/person", "arm=2", roster="people.csv").plan(1))
    assert {f"P{n:02d}" for n in range(40)} <= set(texts)
    assert "101" not in texts


def test_a_map_keeps_a_long_title_and_marks_the_checks():
    counts = ",".join(["2", "4"] * 15)
    assert "30 blocks × 2 to 4 plots, seed 1" in texts_of(sp.Design(f"block(30)/plot({counts})", "a=2").plan(1))
    entries = {"variety": ["Old", *"ABCDEFGHIJ"], "replicates": [2, *[1] * 10]}
    legend = sp.Design("plot(12)", levels={"variety": entries}).plan(1).map().axes[0].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["Old"]
