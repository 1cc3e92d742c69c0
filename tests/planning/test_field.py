"""The field's rows, columns and numbering, and a series of trials."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import splitplot as sp
from tests.support import fill_book


def grid(book, column):
    cells = {(int(row["field_row"]), int(row["field_col"])): row[column] for row in book}
    rows, columns = np.max(list(cells), axis=0)
    return [[cells.get((r + 1, c + 1)) for c in range(columns)] for r in range(rows)]


def filled(plan, path, values):
    plan.save(path)
    return fill_book(path, values)


def test_nested_plots_snake_through_the_field():
    design = sp.Design("block(2)/plot(4)", "a=4")
    assert grid(design.plan(1, columns=3).book(), "plot_number") == [
        ["101", "102", "103"],
        ["104", "201", "202"],
        ["203", "204", None],
    ]
    assert grid(design.plan(1, columns=4, serpentine=True).book(), "plot_number") == [
        ["101", "102", "103", "104"],
        ["204", "203", "202", "201"],
    ]


def test_strips_stay_straight_while_their_numbers_snake():
    book = sp.Design("rep(2)/(row(2)*col(3))", ["a=2@row", "b=3@col"]).plan(1, columns=6, serpentine=True).book()
    assert grid(book, "plot_number") == [
        ["101", "102", "103", "201", "202", "203"],
        ["106", "105", "104", "206", "205", "204"],
    ]
    assert grid(book, "col") == [["1", "2", "3"] * 2] * 2
    assert list(book["plot_number"]) == sorted(book["plot_number"])


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(2, 4), st.integers(2, 5), st.integers(1, 9), st.booleans())
def test_the_field_changes_no_treatment_and_puts_no_two_plots_in_one_place(blocks, plots, columns, serpentine):
    design = sp.Design(f"block({blocks})/plot({plots})", f"a={plots}")
    book = design.plan(3, columns=columns, serpentine=serpentine).book()
    assert list(book["a"]) == list(design.plan(3).book()["a"])
    places = np.array([book["field_row"], book["field_col"]], dtype=int).T
    assert len(np.unique(places, axis=0)) == blocks * plots
    assert not serpentine or (np.abs(np.diff(places, axis=0)).sum(axis=1) == 1).all()


def test_a_width_that_cuts_units_is_noted_or_refused():
    design = sp.Design("block(3)/plot(6)", "a=6")
    assert [n.message for n in design.plan(1, columns=8).notes if "6 or 12" in n.message]
    assert "field-shape" not in [note.code for note in design.plan(1, columns=3).notes]
    with pytest.raises(sp.SplitplotError, match="needs the field's width"):
        design.plan(1, serpentine=True)
    with pytest.raises(sp.SplitplotError, match="columns=4, or a multiple"):
        sp.Design("row(4)*col(4)", "a=4").plan(1, columns=6)


def test_a_series_is_tested_against_site_by_treatment(tmp_path):
    plan = sp.Design("site(4)/block(3)/plot(5)", "a=5", series="site").plan(2, columns=5, serpentine=True)
    book, y = plan.book(), np.random.default_rng(1).normal(size=60)
    assert max(map(int, book["field_row"])) == 3
    fit = sp.analyze(filled(plan, tmp_path / "book.xlsx", y))
    cells = np.zeros((4, 5))
    np.add.at(cells, (np.array(book["site"], int) - 1, np.array(book["a"], int) - 1), y / 3)
    main = cells.mean(axis=0) - cells.mean()
    rest = cells - cells.mean(axis=1, keepdims=True) - main
    (test,) = fit.tests()
    assert (test["den_df"], test["f"]) == (12, pytest.approx(4 * main @ main / 4 / ((rest**2).sum() / 12)))
    assert not {"plan-mismatch", "series"} & {note.code for note in fit.notes}


@pytest.mark.parametrize(
    ("units", "treatments", "named"),
    [
        ("site(4)/block(3)/plot(5)", "a=5", ["site"]),
        ("(site(3)*year(2))/block(2)/plot(4)", "a=4", ["site", "year"]),
        ("site(3)/block(2)/plot(2)/subplot(3)", ["a=2@plot", "b=3"], ["site"]),
        ("site(2)/rep(2)/block(3)/plot(3)", "a=9", ["site"]),
    ],
)
def test_replicates_within_sites_make_a_series(tmp_path, units, treatments, named):
    design, alone = sp.Design(units, treatments), sp.Design(units, treatments, no_series=True)
    assert design.plan(2).to_dict() == sp.Design(units, treatments, series=named).plan(2).to_dict()
    assert design.plan(2).to_dict()["book"] == alone.plan(2).to_dict()["book"]
    assert "site:a" in design.formula
    assert "site:a" not in alone.formula
    fit = sp.analyze(filled(design.plan(2), tmp_path / "book.xlsx", np.random.default_rng(1).normal(size=design.n)))
    assert fit.to_dict()["formula"] == design.formula


def test_no_series_keeps_one_that_is_named():
    design = sp.Design("(site(3)*year(2))/block(2)/plot(4)", "a=4", series="site", no_series=True)
    assert design.formula.endswith("block + site:a)")


@pytest.mark.parametrize(
    ("units", "treatments"),
    [
        ("block(4)/plot(3)/subplot(4)", ["a=3@plot", "b=4"]),
        ("pen(8)/calf(10)", ["a=2@pen", "b=2"]),
        ("block(4)/(row(3)*col(4))", ["a=3@row", "b=4@col"]),
        ("block(4)/plot(3)/sample(2)", ["a=3@plot"]),
        ("row(4)*col(4)", ["a=4"]),
    ],
)
def test_one_trial_is_no_series(units, treatments):
    assert sp.Design(units, treatments).formula == sp.Design(units, treatments, no_series=True).formula


def test_sites_crossed_with_years_have_three_interactions():
    design = sp.Design("(site(3)*year(2))/block(2)/plot(4)", "a=4", series=["site", "year"])
    df = dict(zip(design.null_anova()["stratum"], design.null_anova()["df"], strict=True))
    assert (df["site:year:a"], df["Within"]) == (2 * 1 * 3, 6 * 3)
    with pytest.raises(sp.SplitplotError, match="No treatment varies within a plot"):
        sp.Design("block(3)/plot(4)/sample(2)", "a=4@plot", series="plot").plan(1)


def test_entries_keep_their_order_and_their_names_in_the_book(tmp_path):
    names = ["Zulu, late", "007", "a@b", "Alpha"]
    (tmp_path / "entries.csv").write_text("line,replicates\n" + "".join(f'"{n}",{1 + (n == "007")}\n' for n in names))
    plan = sp.Design("block(3)/plot(5)", levels={"variety": tmp_path / "entries.csv"}).plan(1)
    assert list(plan.book()["variety"]).count("007") == 6
    fit = sp.analyze(filled(plan, tmp_path / "book.xlsx", np.random.default_rng(1).normal(size=15)))
    assert [row["levels"]["variety"] for row in fit.means("variety").to_dict()] == names
    assert "plan-mismatch" not in [note.code for note in fit.notes]


@pytest.mark.parametrize(
    ("text", "message"),
    [("line\nA\nB\nA\n", "more than once"), ("line,replicates\nA,1\nB,0.5\n", "a whole number of 1 or more")],
)
def test_a_faulty_list_of_entries_is_refused(tmp_path, text, message):
    (tmp_path / "entries.csv").write_text(text)
    with pytest.raises(sp.SplitplotError, match=message):
        sp.Design("block(3)/plot(2)", levels=f"variety={tmp_path / 'entries.csv'}")
