"""A crossover's means give each period the same weight, although its formula sets the first one apart."""

import numpy as np
import pytest

import splitplot as sp
from tests.support import column, rows_of, trial

PERIODS = np.array([20.0, 11, 10, 9])
DIRECT, CARRIED = np.array([0.0, 1, 2, 5]), np.array([0.0, 0.4, 0.8, 2])
WILLIAMS = np.array([[0, 1, 3, 2], [1, 2, 0, 3], [2, 3, 1, 0], [3, 0, 2, 1]])


def crossover(sequences, noise):
    subject, period = np.indices(sequences.shape).reshape(2, -1)
    drug, before = sequences[subject, period], sequences[subject, period - 1]
    y = PERIODS[period] + DIRECT[drug] + CARRIED[before] * (period > 0)
    return {
        "subject": subject,
        "period": period + 1,
        "phase": np.where(period > 0, "later", "first"),
        "drug": np.array(list("ABCD"))[drug],
        "previous": np.where(period > 0, np.array(["after A", "after B", "after C", "after D"])[before], "nothing"),
        "y": y + noise * np.random.default_rng(1).normal(size=len(y)),
    }


@pytest.mark.parametrize("subjects", ["Error(subject)", "subject", "cs(period | subject)"])
@pytest.mark.parametrize("lost", [[], [3, 10, 11]])
def test_means_are_over_equal_periods(subjects, lost):
    data = rows_of(crossover(np.tile(WILLIAMS, (2, 1)), 1e-4), np.delete(np.arange(32), lost))
    means = sp.analyze(f"y ~ drug + phase/(period + previous) + {subjects}", data).means("drug")
    assert column(means, "estimate") == pytest.approx(DIRECT + PERIODS.mean() + 0.75 * CARRIED.mean(), abs=1e-3)


def test_in_a_balanced_trial_they_average_to_the_plain_mean():
    data = crossover(np.tile([[0, 1, 1], [1, 0, 0]], (4, 1)), 1)
    means = sp.analyze("y ~ drug + phase/(period + previous) + Error(subject)", data).means("drug")
    assert np.mean(column(means, "estimate")) == pytest.approx(data["y"].mean())
    assert "averaged equally over period and previous" in " ".join(means.footnotes)


def test_groups_of_varieties_still_count_equally():
    data = trial(2, variety=4, spray=2, block=3)
    data["group"] = np.where(data["variety"] == "variety1", "early", "late")
    means = sp.analyze("y ~ spray + group/variety + Error(block)", data).means("spray")
    by_group = [data["y"][data["group"] == group].mean() for group in ("early", "late")]
    assert np.mean(column(means, "estimate")) == pytest.approx(np.mean(by_group))
