"""Henderson's equations for plain components, against dense matrices."""

import numpy as np
import pytest

import splitplot as sp
from splitplot.solvers import henderson


@pytest.mark.parametrize("most_dense", [0, 10, 150])
@pytest.mark.parametrize("units", ["site/row/col", "site/(row + col)", "site + row + col"])
@pytest.mark.parametrize("ratios", [[0.5, 2.0, 1.0], [3.0, 0.0, 1e4], [0.0, 0.0, 0.0]])
def test_residuals_and_precisions(monkeypatch, most_dense, units, ratios):
    monkeypatch.setattr(henderson, "_MOST_DENSE", most_dense)
    random = np.random.default_rng(0)
    data = {name: random.integers(count, size=70) for name, count in [("site", 3), ("row", 4), ("col", 5), ("a", 3)]}
    data |= {"x": random.normal(size=70), "y": random.normal(size=70)}
    design = sp.analyze(f"y ~ a + num(x) + Error({units})", data)._record.analysis.design
    zs = [np.eye(unit.groups.count)[unit.groups.codes] for unit in design.units.kinds]
    w = np.linalg.inv(sum(ratio * z @ z.T for ratio, z in zip([*ratios, 1], zs, strict=True)))
    x = np.column_stack([np.eye(3)[data["a"]], data["x"]])
    p = w - w @ x @ np.linalg.solve(x.T @ w @ x, x.T @ w)
    equations = henderson.Henderson.of(design, np.array(ratios))
    assert equations.residuals(np.eye(70)) == pytest.approx(p, abs=1e-9)
    for unit, z in zip(design.units.kinds, zs, strict=True):
        assert equations.precisions(unit.groups, True) == pytest.approx(np.diag(z.T @ p @ z), abs=1e-9)
        assert equations.precisions(unit.groups, False) == pytest.approx(np.diag(z.T @ w @ z), abs=1e-9)
