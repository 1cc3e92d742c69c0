"""Labels that stand only on their first row, as in a printed table."""

import numpy as np
import pytest

import splitplot as sp
from tests.support import assert_rows, message, trial

SPLIT = "y ~ a*b + Error(block/a)"
DATA = trial(block=4, a=3, b=3)


def printed(data, *names):
    def column(values):
        return [value if at == 0 or value != values[at - 1] else None for at, value in enumerate(values)]

    return {name: column(list(values)) if name in names else list(values) for name, values in data.items()}


def with_row(data, **row):
    return {name: [*values, row.get(name)] for name, values in data.items()}


@pytest.mark.parametrize("run", [sp.analyze, sp.effects])
def test_it_is_offered_and_gives_the_clean_result(run):
    data = printed(DATA, "block", "a")
    with pytest.raises(sp.SplitplotError, match="use fill_down=True"):
        run(SPLIT, data)
    assert_rows(run(SPLIT, data, fill_down=True).tests(), run(SPLIT, DATA).tests())


def test_subsamples_need_no_label_of_their_own():
    formula = "y ~ a + Error(block/a)"
    fit = sp.analyze(formula, printed(DATA, "block", "a"), fill_down=True)
    assert_rows(fit.tests(), sp.analyze(formula, DATA).tests())


@pytest.mark.parametrize("run", [sp.analyze, sp.effects])
def test_a_mean_below_the_rows_is_never_filled(run):
    with pytest.raises(sp.SplitplotError, match=r"blank in row 37\. .*a total or a mean\. To leave such rows out"):
        run(SPLIT, with_row(DATA, y=5.0))
    with pytest.raises(sp.SplitplotError, match="b is blank in row 37, though most rows have it"):
        run(SPLIT, with_row(printed(DATA, "block", "a"), y=5.0), fill_down=True)


def test_a_control_keeps_its_blanks():
    plots = [("treated", 10, "dust"), ("check", None, None), ("treated", 10, "spray"), ("treated", 20, "dust")]
    rows = [(block, *plot) for block in range(3) for plot in np.roll(np.array(plots), block, axis=0).tolist()]
    data = dict(zip(("block", "control", "dose", "form"), zip(*rows, strict=True), strict=True))
    data["y"], formula = np.sin(np.arange(12.0)), "y ~ control/(dose + form) + Error(block)"
    fit = sp.analyze(formula, printed(data, "block"), fill_down=True)
    assert_rows(fit.tests(), sp.analyze(formula, data).tests())
    assert [note.code for note in fit.notes].count("filled-down") == 1
    assert "'block'" in message(fit, "filled-down")
