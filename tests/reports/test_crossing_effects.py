"""A main effect that an interaction cancels."""

import numpy as np

import splitplot as sp
from tests.support import trial


def test_the_findings_say_what_it_is_averaged_over(tmp_path):
    data = trial(2, a=2, x=10)
    data["x"] = np.tile(np.arange(10.0), 2)
    data["y"] += np.where(data["a"] == "a1", 3, -3) * (data["x"] - 4.5)
    sp.analyze("y ~ a*num(x)", data).report(tmp_path / "trial.md")
    text = (tmp_path / "trial.md").read_text(encoding="utf-8")
    assert "The slope in x at a = a1" in text
    assert "Averaged over a, the" in text
    assert "At the mean of x, the" in text
