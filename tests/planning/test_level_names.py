"""A level's name is refused only if its field book could not be analysed."""

import numpy as np
import pytest

import splitplot as sp


@pytest.mark.parametrize("label", ["#N/A", "#DIV/0!", "#REF!"])
def test_a_spreadsheet_error_is_no_level(label):
    design = sp.Design("block(4)/plot(3)", f"a={label},x,y")
    with pytest.raises(sp.SplitplotError, match=r"cannot be a level of a.*another name"):
        design.plan(1)
    assert design.power(variance={"plot": 1}).comparisons()[0]["df"] == 6


@pytest.mark.parametrize("label", ["N/A", "NA", "#n/a", "#1", "-", "None"])
def test_a_name_that_only_looks_missing_is_planned_and_analysed(label, tmp_path):
    design = sp.Design("block(4)/plot(3)", f"a={label},x,y")
    design.plan(1).save(path := tmp_path / "book.csv")
    header, *rows = path.read_text(encoding="utf-8").splitlines()
    values = np.random.default_rng(0).normal(size=12)
    path.write_text("\n".join([header, *(f"{row}{y}" for row, y in zip(rows, values, strict=True))]), encoding="utf-8")
    assert sp.analyze(design.formula, path).tests()[0]["df"] == 2


@pytest.mark.parametrize("treatments", ["n=none, `60, split` ,`x`", {"n": ["none", "60, split", "`x`"]}])
def test_a_level_may_hold_a_comma(treatments):
    book = sp.Design("plot(6)", treatments).plan(1).book()
    assert sorted(book["n"]) == sorted(["none", "60, split", "`x`"] * 2)


@pytest.mark.parametrize("levels", [",a,b", "a,,b", "a,b,"])
def test_an_empty_level_is_refused(levels):
    with pytest.raises(sp.SplitplotError, match="A treatment is"):
        sp.Design("plot(6)", f"n={levels}")
