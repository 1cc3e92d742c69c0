"""Totals and means that agree with their rows give the clean result. Those that do not are refused."""

import numpy as np
import pytest

import splitplot as sp
from tests.data.files.test_workbooks import workbook
from tests.support import assert_rows, codes, message

FORMULA = "y ~ trt + Error(block)"
Y = np.random.default_rng(3).normal(11, 1.5, (4, 3)).round(2)
BLOCKS, TREATMENTS = ["B1", "B2", "B3", "B4"], ["A", "B", "C"]


def text(rows, header="block,trt,y"):
    lines = (",".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row) for row in rows)
    return "\n".join([header, *lines, ""]).encode()


def long(after=lambda b, y: [], before=lambda b, y: [], once=False):
    rows = []
    for block, ys in zip(BLOCKS, Y, strict=True):
        plots = [["" if once and trt != "A" else block, trt, y] for trt, y in zip(TREATMENTS, ys, strict=True)]
        rows += [*before(block, ys), *plots, *after(block, ys)]
    return rows


CLEAN = sp.analyze(FORMULA, text(long()))
MARGINS = list(zip(TREATMENTS, Y.T, strict=True))
FORMS = {
    "subtotals": long(lambda b, y: [[b, "Total", y.sum()]]),
    "other words": long(lambda b, y: [[b, "Total yield", y.sum()], [b, "All", y.mean()]]),
    "above their rows": long(before=lambda b, y: [[b, "Mean", y.mean()]]),
    "totals, means and SDs": long(lambda b, y: [[b, "Sum", y.sum()], [b, "Avg.", y.mean()], [b, "SD", y.std()]]),
    "Excel's subtotals": [*long(lambda b, y: [[f"{b} Total", "", y.sum()]]), ["Grand Total", "", Y.sum()]],
    "blank labels": [*long(lambda b, y: [["", "", y.sum()]]), ["", "", Y.sum()]],
    "one blank label": long(lambda b, y: [[b, "", y.mean()]]),
    "a blank grand mean": [*long(), ["", "", Y.mean()]],
    "treatments' means": [*long(), *(["Mean", trt, y.mean()] for trt, y in MARGINS), ["Mean", "Mean", Y.mean()]],
    "named margins": [*long(), *(["", f"Mean of {trt}", y.mean()] for trt, y in MARGINS)],
    "at the top": [["Total", "all", Y.sum()], *long()],
    "fewer digits": [*long(), ["Moyenne", "", f"{Y.mean():.1f}"]],
    "statistics": [*long(), ["Mean", "", Y.mean()], ["LSD (5%)", "", "ns"], ["CV", "", "12%"], ["n", "", 12]],
    "an LSD alone": [*long(), ["LSD", "", 1.2]],
}


@pytest.mark.parametrize("rows", FORMS.values(), ids=FORMS)
def test_summaries_give_the_clean_result(rows):
    fit = sp.analyze(FORMULA, text(rows))
    assert_rows(fit.tests(), CLEAN.tests())
    assert set(codes(fit)) == {"summary-rows", *codes(CLEAN)}


def test_every_way_in_names_them():
    rows = FORMS["subtotals"]
    frame = dict(zip(("block", "trt", "y"), zip(*rows, strict=True), strict=True))
    assert "rows 4, 8, 12 and 16" in message(sp.analyze(FORMULA, frame), "summary-rows")
    for source in text(rows), workbook(Trial=[["block", "trt", "y"], *rows]):
        for result in sp.effects(FORMULA, source), sp.suggest(source):
            assert "rows 5, 9, 13 and 17" in message(result, "summary-rows")


@pytest.mark.parametrize("label", ["Total", ""])
def test_in_a_column_that_the_formula_ignores(label):
    rows = [row for trt, ys in MARGINS for row in [*([k, trt, y] for k, y in enumerate(ys)), [label, trt, ys.sum()]]]
    assert_rows(sp.analyze("y ~ trt", text(rows)).tests(), sp.analyze("y ~ trt", text(long())).tests())


@pytest.mark.parametrize("labels", [["", "Total"], ["Total", ""], ["", ""]])
def test_with_labels_filled_down(labels):
    rows = [*long(lambda b, y: [[*labels, y.sum()]], once=True), [*labels, Y.sum()]]
    assert_rows(sp.analyze(FORMULA, text(rows), fill_down=True).tests(), CLEAN.tests())


@pytest.mark.parametrize("label", ["Block mean", ""])
def test_in_a_wide_table(label):
    rows = [*([trt, *ys, ys.mean()] for trt, ys in MARGINS), [label, *Y.mean(axis=1), Y.mean()]]
    fit = sp.analyze(FORMULA, text(rows, "trt,B1,B2,B3,B4,Mean"), wide="block=B1,B2,B3,B4")
    assert_rows(fit.tests(), CLEAN.tests())


def test_a_total_that_disagrees_is_refused_with_its_row():
    rows = long(lambda b, y: [[b, "Total", y.sum() + (b == "B3")]])
    with pytest.raises(sp.SplitplotError, match="'Total' in row 13,"):
        sp.analyze(FORMULA, text(rows))
    with pytest.raises(sp.SplitplotError, match="'Total' in row 14,"):
        sp.analyze(FORMULA, text([*long(), ["Total", "", 12.5]]))


def test_a_treatment_named_total():
    data = text(long()).replace(b",C,", b",Total,")
    with pytest.raises(sp.SplitplotError, match='order="trt=A,B,Total"'):
        sp.analyze(FORMULA, data)
    assert_rows(sp.analyze(FORMULA, data, order="trt=A,B,Total").tests(), CLEAN.tests())
    assert sp.analyze(FORMULA, data, where={"trt": ["A", "B"]}).n == 8


@pytest.mark.parametrize("name", ["Mean Green", "Total herbicide", "N", "SD", "Max"])
def test_names_that_only_sound_like_summaries(name):
    fit = sp.analyze(FORMULA, text(long()).replace(b",C,", f",{name},".encode()))
    assert (fit.n, codes(fit)) == (12, codes(CLEAN))


def test_scores_that_equal_the_mean_by_chance_are_never_left_out():
    rows = [[block, trt, y] for block in BLOCKS for trt, y in [("poor", 3), ("good", 3), ("average", 3)]]
    with pytest.raises(sp.SplitplotError, match="If 'average' is a real trt"):
        sp.analyze(FORMULA, text(rows))


def test_an_ignored_column_of_grades_and_blanks_changes_nothing():
    rows = [[*row, ["good", "average", "poor", ""][at % 4]] for at, row in enumerate(long())]
    assert_rows(sp.analyze(FORMULA, text(rows, "block,trt,y,soil")).tests(), CLEAN.tests())


def test_a_repeated_header_is_skipped():
    rows = long(before=lambda b, y: [["block", "trt", "y"]] * (b == "B3"))
    fit = sp.analyze(FORMULA, text(rows))
    assert_rows(fit.tests(), CLEAN.tests())
    assert "row 8" in message(fit, "repeated-header")


@pytest.mark.parametrize("between", [[], [["block", "trt", "y"]], [[], ["block", "trt", "y"]]])
@pytest.mark.parametrize("rows", [long(), long()[:6], FORMS["subtotals"]])
def test_a_table_pasted_twice_is_refused(rows, between):
    with pytest.raises(sp.SplitplotError, match="pasted twice"):
        sp.analyze(FORMULA, text([*rows, *between, *rows]))


def test_labels_and_orders_outlast_the_totals_of_a_wide_table():
    rows = [*([trt, *ys] for trt, ys in MARGINS), ["Total", *Y.sum(axis=1)]]
    options = {"wide": "block=B1,B2,B3,B4", "order": "trt=C,A,B", "label": ["trt=Spray", "y=Yield"]}
    fit, clean = (sp.analyze(FORMULA, text(each, "trt,B1,B2,B3,B4"), **options) for each in (rows, rows[:-1]))
    assert str(fit.means("trt")) == str(clean.means("trt"))
    assert "Spray" in str(fit.means("trt"))
