"""Simulation from a covariance that was fitted to the user's data."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

from splitplot.cli import main

PLAIN, FREE = "y ~ a*week + Error(subject)", "y ~ a*week + us(week | subject)"
SUBJECTS, TIMES = 16, 4


@pytest.fixture
def trial(tmp_path, monkeypatch):
    """Complete, so that us() is fitted by the pooled covariance within the groups, which is returned."""
    monkeypatch.chdir(tmp_path)
    y = 10 * np.random.default_rng(0).normal(size=(SUBJECTS, TIMES)).cumsum(axis=1) * [1, 1, 1, 4]
    lines = [f"{subject},{subject % 2},{week},{value}" for (subject, week), value in np.ndenumerate(y)]
    (tmp_path / "trial.csv").write_text("\n".join(["subject,a,week,y", *lines]))
    return (np.cov(y[::2].T) + np.cov(y[1::2].T)) / 2


def run(*words):
    return CliRunner().invoke(main, ["simulate", *map(str, words)], catch_exceptions=False)


def results(*words):
    return json.loads(run("trial.csv", *words, "--json").stdout)["results"]


def test_draws_have_the_fitted_covariance(trial):
    # The test of a is a t test of the subjects' means, whose power is known.
    error = np.sqrt(trial.mean() * 4 / SUBJECTS)
    between, _, within = results(PLAIN, "--draw-from", FREE, "--difference", 2 * error, "--runs", 2000)
    assert between["power"] == pytest.approx(stats.ncf.sf(stats.f.isf(0.05, 1, 14), 1, 14, 4), abs=0.035)
    assert between["size"] == pytest.approx(0.05, abs=0.015)
    assert within["size"] > 0.08


@pytest.mark.usefixtures("trial")
@pytest.mark.usefixtures("plots_painted_once")
def test_a_structure_is_drawn_from_with_lost_rows_on_any_number_of_workers(tmp_path):
    words = [FREE, "--lost", 0.05, "--difference", 500, "--runs", 26]
    alone = results(*words, "--report", "study.html")
    assert alone == results(*words, "--jobs", 2)
    assert [(row["power"], row["failed"]) for row in alone[:2]] == [(1, 0), (1, 0)]
    assert "unstructured" in (tmp_path / "study.html").read_text(encoding="utf-8")


def test_plain_variances_that_are_drawn_from_are_stated(trial):
    within = (trial.trace() - trial.sum() / TIMES) / (TIMES - 1)
    said = " ".join(run("trial.csv", FREE, "--draw-from", PLAIN, "--runs", 2).stdout.split())
    assert f"Within {within:.4g}" in said


@pytest.mark.usefixtures("trial")
@pytest.mark.parametrize(
    ("words", "cure"),
    [
        (["trial.csv", PLAIN, "--draw-from", "us(week | subject)"], "a whole formula"),
        (["trial.csv", PLAIN, "--draw-from", FREE.replace("y", "z")], "the same response"),
        (["trial.csv", FREE, "--variance", "subject=1"], "Leave out --variance"),
        (["pen(8)/calf(10)", "-t", "hay=2@pen", "--draw-from", FREE], "needs data with a response"),
    ],
)
def test_refusals(words, cure):
    result = run(*words)
    assert result.exit_code == 1
    assert cure in " ".join(result.stderr.split())
