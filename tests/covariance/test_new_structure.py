"""The structure that docs/architecture.md writes out is all that a new one takes."""

import re
from pathlib import Path

import numpy as np
from pytest import approx
from scipy.optimize import minimize_scalar

import splitplot as sp
from splitplot.covariance.parameters import Parameter
from splitplot.covariance.structures.correlation import Correlation
from splitplot.covariance.structures.named import STRUCTURES

PAGE = next(folder for folder in Path(__file__).parents if (folder / "docs").is_dir()) / "docs" / "architecture.md"
SUBJECTS, TIMES = 30, 5


def correlations(rho):
    return np.eye(TIMES) + rho * (np.eye(TIMES, k=1) + np.eye(TIMES, k=-1))


def test_the_documented_structure_is_parsed_fitted_and_described(monkeypatch):
    names = {"np": np, "Parameter": Parameter, "Correlation": Correlation}
    exec(re.search(r"```py\n(class MovingAverage.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)[1], names)
    monkeypatch.setattr("splitplot.parsing.structure_reader.STRUCTURES", [*STRUCTURES, names["MovingAverage"]])
    monkeypatch.setattr("splitplot.covariance.structures.named.STRUCTURES", [*STRUCTURES, names["MovingAverage"]])
    y = np.random.default_rng(1).multivariate_normal(np.zeros(TIMES), correlations(0.3), SUBJECTS)
    subject, week = np.indices(y.shape).reshape(2, -1)
    fit = sp.analyze("y ~ week + ma1(week | subject)", {"y": y.ravel(), "subject": subject, "week": week})

    def deviance(rho):
        """By REML with a mean for each time, and with the variance profiled out."""
        squares = np.trace(np.linalg.solve(correlations(rho), np.cov(y.T)))
        return TIMES * np.log(squares) + np.linalg.slogdet(correlations(rho))[1]

    rho = minimize_scalar(deviance, bounds=(-0.5, 0.5), options={"xatol": 1e-9}).x
    assert fit.covariance()[1]["estimate"] == approx(rho, abs=1e-6)
    assert f"correlated by {rho:.2f} with their neighbours alone" in " ".join(str(fit).split())
