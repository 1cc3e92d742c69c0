"""A table pasted twice is refused, and a few rows are named. Rows that are equal by chance are left in peace."""

import numpy as np
import pytest

import splitplot as sp
from splitplot.data import read
from splitplot.samples.copies import copied_rows
from tests.support import ALFALFA, codes, message, rows_of, trial

DATA = sp.example("alfalfa")


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (np.r_[:72, 4], "row 73 as in row 5."),
        (np.r_[:10, 7:72], "rows 11, 12 and 13 as in rows 8, 9 and 10."),
    ],
)
def test_copies_are_named_and_kept(rows, words):
    fit = sp.analyze(ALFALFA, rows_of(DATA, rows))
    assert words in message(fit, "copied-rows")
    assert fit.n == len(rows)


@pytest.mark.parametrize("rows", [np.r_[:72, :72], np.r_[:72, :72, :72], np.repeat(np.arange(72), 2)])
def test_a_whole_table_pasted_again_is_refused(rows):
    with pytest.raises(sp.SplitplotError, match=r"pasted twice: every column is the same in rows (73, 74|2, 4),"):
        sp.analyze(ALFALFA, rows_of(DATA, rows))


@pytest.mark.parametrize("top", [1, 9])
def test_scores_may_tie_in_every_plot(top):
    data = {**trial(a=3, block=6), "y": np.random.default_rng(1).integers(top + 1, size=18)}
    assert sp.analyze("y ~ a + Error(block)", rows_of(data, np.repeat(np.arange(18), 2))).n == 36


def test_effects_many_responses_and_wide_tables():
    data = rows_of({**trial(a=2, plot=8), "z": np.arange(16.0) ** 2}, np.r_[:16, 3])
    assert "row 17 as in row 4." in message(sp.effects("y ~ a", data), "copied-rows")
    assert "row 17 as in row 4." in message(sp.simulate("y ~ a", data, runs=2), "copied-rows")
    assert ["copied-rows" in codes(fit) for fit in sp.analyze_each("y + z ~ a", data)] == [True, True]
    assert "row 17 as in row 4." in message(sp.analyze("v ~ a*t", data, wide="t=y,z"), "copied-rows")


def test_a_stretch_among_subsamples_that_have_no_labels():
    data = trial(a=3, pen=4, calf=5)
    del data["calf"]
    fit = sp.analyze("y ~ a + Error(a:pen)", rows_of(data, np.r_[:60, 20:25]))
    assert "rows 61, 62, 63, 64 and 65 as in rows 21," in message(fit, "copied-rows")


def test_a_whole_table_of_yes_and_no():
    data = {**trial(a=2, patient=10), "y": ["yes", "no", "no", "yes"] * 5}
    with pytest.raises(sp.SplitplotError, match="pasted twice"):
        sp.effects("y ~ a", rows_of(data, np.r_[:20, :20]))


def test_a_column_outside_the_formula_tells_rows_apart():
    data = {**rows_of(DATA, np.r_[:72, 4]), "sample": np.arange(73)}
    assert "copied-rows" not in codes(sp.analyze(ALFALFA, data))


@pytest.mark.parametrize("draw", ["binary", "counts", "rounded"])
def test_chance_ties_are_seldom_reported(draw):
    data, alarms = trial(a=3, block=4, plant=4), 0
    del data["plant"]
    for seed in range(200):
        random = np.random.default_rng(seed)
        y = {
            "binary": random.integers(2, size=48),
            "counts": random.poisson(np.repeat([0.2, 3, 20], 16)),
            "rounded": random.normal(np.repeat([10, 20, 30], 16)).round(1),
        }[draw]
        alarms += len(copied_rows(read({**data, "y": y}), "y", ["a", "block"]))
    assert alarms <= 2
