"""A main effect that an interaction cancels."""

import re

import numpy as np
import pytest

import splitplot as sp
from tests.support import trial


@pytest.mark.usefixtures("plots_painted_once")
def test_the_findings_give_each_slope_and_not_their_average(tmp_path):
    data = trial(2, a=2, x=10)
    data["x"] = np.tile(np.arange(10.0), 2)
    data["y"] += np.where(data["a"] == "a1", 3, -3) * (data["x"] - 4.5)
    sp.analyze("y ~ a*num(x)", data).report(tmp_path / "trial.md")
    text = (tmp_path / "trial.md").read_text(encoding="utf-8")
    assert re.search(r"depended on a .*: the slope per unit of x was 3\.\d+ with a1 .* and -[23]\.\d+ with a2", text)
    assert "do not establish" not in text
