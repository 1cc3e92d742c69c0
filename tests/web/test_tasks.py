"""What the page's tasks answer, with no browser."""

import base64
import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from splitplot.display.cures import Cure
from splitplot.errors import SplitplotError
from splitplot.parsing.parser import parse
from splitplot.web.cured_formula import cured_formula
from splitplot.web.tasks import Asked, perform
from splitplot.workflows.examples import find_example
from tests.planning.test_added_columns import FIRST, SECOND, book
from tests.web.test_cures import SYNTAX, buttons, messages_in, prose, repeated


def answer(task, data, **fields):
    content = data.to_csv(index=False).encode() if isinstance(data, pd.DataFrame) else Path(data).read_bytes()
    return {key: value for event in perform(Asked(task, content, **fields)) for key, value in event.items()}


def test_downloads_hold_the_figures_and_the_plots():
    fields = {"data": find_example("alfalfa").path, "formula": "yield ~ date + Error(field:variety)"}

    def file(kind):
        return io.BytesIO(base64.b64decode(answer("analyze", download=kind, **fields)["content"]))

    f = 0.65758 / ((0.21472 + 1.26391) / 51)  # from the published table, with the interaction pooled
    with zipfile.ZipFile(file("docx")) as word:
        assert f">{f:.2f}<" in word.read("word/document.xml").decode()
        assert any(name.startswith("word/media/") for name in word.namelist())
    cells = [cell for sheet in openpyxl.load_workbook(file("xlsx")) for row in sheet.values for cell in row]
    assert pytest.approx(f, abs=0.005) in cells
    with zipfile.ZipFile(file("plots")) as plots:
        assert len(plots.namelist()) == sum(2 + 2 * plot.is_sized for plot in answer("analyze", **fields)["plots"])


def test_the_questions_can_reach_a_rare_layout_of_three_treatments():
    rows = pd.MultiIndex.from_product(map(list, ["123", "pqr", "st", "uvw"]), names=["block", "a", "b", "c"])
    table = pd.DataFrame({"y": np.random.default_rng(1).normal(size=54)}, rows).reset_index()
    layouts = answer("suggest", table)["suggested"]["layouts"]
    (rare,) = (each for each in layouts if each["formula"] == "y ~ a*b*c + Error(block/(b*c))")
    assert [each for each in layouts if set(each["questions"]) <= set(rare["questions"])] == [rare]


def test_a_book_with_a_possible_covariate_offers_formulas(tmp_path):
    with pytest.raises(SplitplotError) as refusal:
        answer("analyze", book(tmp_path, {"initial": FIRST, "weight": SECOND}))
    offered = {button["words"]: button.get("formula") for button in buttons(str(refusal.value))}
    assert offered["Analyse weight, adjusted for initial"] == "weight ~ variety + num(initial) + Error(block)"


def test_a_cure_leaves_the_rest_of_a_formula_as_it_was_typed():
    asked, cure = parse("y ~ a * b + (1|block)"), Cure("", formula="y ~ a*b + Error(block) + unequal(a)")
    assert cured_formula(asked, cure).text == "y ~ a * b + (1|block) + unequal(a)"


def test_a_covariance_that_the_ranking_leaves_out_is_named_in_words():
    few = repeated().query("number < 2")
    fields = {"formula": "size ~ variety*week + Error(plant)", "options": {"show": ["covariances"]}}
    texts = [prose(text) for _, text in messages_in(answer("analyze", few, **fields)["result"])]
    assert any(text.startswith("Left out: any pattern (unstructured)") for text in texts)
    assert list(filter(SYNTAX.search, texts)) == []
