"""What only large data set off."""

import numpy as np
import pytest

import splitplot as sp


def test_a_model_that_would_not_fit_in_memory_is_refused():
    random = np.random.default_rng(1)
    subject, week = np.indices((2, 6_000)).reshape(2, -1)
    data = {"id": subject, "day": week + random.random(len(week)), "y": random.normal(size=len(week))}
    with pytest.raises(sp.SplitplotError, match="2 GB of memory"):
        sp.analyze("y ~ num(day) + ar1(num(day) | id)", data)
