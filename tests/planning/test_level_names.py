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
