import numpy as np
import pytest

import splitplot as sp
from tests.support import column, message, rows_of, trial


def described(formula, data):
    return sp.analyze(formula, data).to_dict()["description"]["design"]


@pytest.mark.parametrize(
    ("formula", "counts", "words"),
    [
        (
            "y ~ a*b + Error(field/a)",
            {"field": 6, "a": 3, "b": 4},
            "6 fields, 3 whole plots (field:a) in each, 4 subplots in each; a on whole plots, b on subplots",
        ),
        ("y ~ a + Error(block)", {"block": 4, "a": 3}, "4 blocks, 3 plots in each; a on plots"),
        (
            "y ~ a + Error(block/a)",
            {"block": 4, "a": 3, "s": 2},
            "4 blocks, 3 plots (block:a) in each, 2 observations in each; a on plots",
        ),
        ("y ~ a", {"a": 3, "r": 2}, "6 rows, each a unit of its own"),
    ],
)
def test_the_design_in_words(formula, counts, words):
    assert described(formula, trial(**counts)) == words


def test_baileys_grasshoppers():
    """Table 8.15."""
    data = trial(week=3, i=3, d=2, f=2, chick=6)
    table = sp.analyze("y ~ i*d*f + Error(week/i/d/f)", data).anova()
    assert column(table, "df") == [2, 2, 4, 1, 2, 6, 1, 2, 1, 2, 12, 180]


def test_the_formula_may_name_the_finest_stratum():
    fit = sp.analyze("y ~ a*b + Error(block/a/b)", trial(block=3, a=2, b=2))
    assert column(fit.variance_components(), "stratum") == ["block", "block:a", "block:a:b"]


def test_units_that_coincide_are_named():
    data = trial(block=4, a=3)
    fit = sp.analyze("y ~ a + Error(block + day)", {**data, "day": data["block"]})
    assert "block and day" in message(fit, "same-units")


def test_crossing_inside_unnamed_groups_is_not_orthogonal():
    with pytest.raises(sp.SplitplotError, match="cross within 3 larger groups"):
        sp.analyze("y ~ a*b + Error(rep:a + rep:b)", trial(rep=3, a=3, b=3), method="anova")


def test_units_of_equal_size_need_not_be_orthogonal():
    data = rows_of(trial(row=4, col=4), ~np.eye(4, dtype=bool).ravel())
    with pytest.raises(sp.SplitplotError, match="do not all meet equally often"):
        sp.analyze("y ~ 1 + Error(row + col)", data, method="anova")


def test_treatments_in_one_stratum_need_not_be_orthogonal():
    data = trial(block=4, a=2, r=3)
    data["b"] = np.tile([1, 1, 2, 1, 2, 2], 4)
    with pytest.raises(sp.SplitplotError, match="a and b are not balanced"):
        sp.analyze("y ~ a + b + Error(block)", data, method="anova")
