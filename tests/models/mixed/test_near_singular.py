"""Whole plots of unequal size, whose negative variance can make the largest seem free of error."""

import numpy as np
import pytest

import splitplot as sp

FORMULA = "stage + (num(heat) + num(time) + num(press))^2 + num(heat)^2 + num(time)^2 + num(press)^2 + Error(wp)"
TRIAL = {
    "stage": ["first"] * 15 + ["second"] * 12,
    "wp": list("aabbccddaabccddeeefffggghhh"),
    "heat": [{"l": 150, "m": 175, "h": 200}[each] for each in "hhllhhllhhlhhllhhhmmmmmmlll"],
    "time": [10 * int(each) for each in "222222224444444342342432234"],
    "press": [int(each) for each in "131331133113131321213312132"],
}
NOISE = np.fromstring(
    "-1.554 0.432 0.767 1.545 -1.391 0.359 -0.288 1.317 0.768 0.822 -0.71 1.216 0.202 -2.203 -0.751 0.754 0.735 0.164 "
    "-0.609 -0.248 0.293 0.722 -0.329 -0.947 -0.678 0.868 -0.067",
    sep=" ",
)


def heat(fit):
    return next(row for row in fit.to_dict()["tests"] if row["term"] == "num(heat)")


def test_noise_gets_no_more_error_df_than_its_whole_plots_hold():
    fit = sp.analyze(f"y ~ {FORMULA}", TRIAL | {"y": NOISE})
    # Eight whole plots, less the mean, the stage, heat and its square.
    assert heat(fit)["den_df"] <= 4
    assert heat(fit)["p"] > 0.05
    assert "more than its units hold" in next(note.message for note in fit.notes if note.code == "bounded-fit")
    assert heat(sp.analyze(f"y ~ {FORMULA}", TRIAL | {"y": NOISE}, method="reml-unbounded"))["p"] < 1e-6


def test_many_responses_are_bounded_as_one_is():
    random = np.random.default_rng(3)
    responses = {"y0": NOISE} | {f"y{at}": random.normal(size=len(NOISE)) for at in range(1, 60)}
    rows = sp.analyze_each(f"{' + '.join(responses)} ~ {FORMULA}", TRIAL | responses).summary()
    p = [row["p"] for row in rows if row["term"] == "num(heat)"]
    assert p[0] == pytest.approx(heat(sp.analyze(f"y0 ~ {FORMULA}", TRIAL | responses))["p"])
    assert min(p) > 1e-3
