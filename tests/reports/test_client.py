"""A client's copy rewrites formulas, and leaves the user's own text as it is."""

import numpy as np
import pytest

import splitplot as sp
from splitplot.reports.files import WRITERS
from splitplot.workflows.reporting import report_of

pytestmark = pytest.mark.usefixtures("plots_painted_once")


def text_of(result):
    return WRITERS["md"](report_of(result._record)).decode().replace("\\", "").partition("To reproduce this")[0]


def trial(levels=("low", "high")):
    y = np.repeat([10, 20, 14, 40], 3) + np.tile([-1, 0, 1], 4)
    return {"G": np.repeat(levels, 6), "F": np.tile(np.repeat(["one", "two"], 3), 2), "y": y, "z": y + 1}


def test_a_label_that_holds_its_name_is_applied_once():
    text = text_of(sp.analyze_each("y + z ~ G*F", trial(), label={"y": "mean y (dry)"}))
    assert "ean y (dry)" in text
    assert "ean mean" not in text


def test_a_name_that_is_also_a_word_changes_no_sentence():
    data = trial()
    text = text_of(sp.analyze("effect ~ G*F", data | {"effect": data["y"]}, label={"effect": "Gain"}))
    assert "The effect of" in text


def test_a_name_with_a_colon_is_no_interaction():
    data = trial()
    assert "on G:F depended" in text_of(sp.analyze("`G:F` ~ G*F", data | {"G:F": data["y"]}))


@pytest.mark.parametrize("level", ["G:F", "level=high", "cat(2)", "a ~ b"])
def test_a_level_is_no_formula_or_option(level):
    findings = text_of(sp.analyze("y ~ G + F", trial(("low", level)))).partition("Results")[0]
    assert f"with {level}" in findings
