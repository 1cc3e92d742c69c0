"""Reports of results that have little in them, or rows that are not those shown."""

import re
from dataclasses import replace
from functools import cache, partial
from unittest.mock import patch

import numpy as np
import pytest

import splitplot as sp
from splitplot.reports.files import WRITERS, write_report
from splitplot.reports.formats.pictures import PictureBudget
from splitplot.simulation.studies.adjustment import Adjustment
from splitplot.simulation.studies.coverage import Coverage
from splitplot.simulation.studies.unbalanced import OPTIONS, Unbalanced
from splitplot.simulation.study import Tally, Task, values_of
from splitplot.workflows.reporting import report_of
from tests.support import trial

pytestmark = pytest.mark.usefixtures("plots_painted_once")


def written(result, folder):
    """Writes every format, and gives the Markdown."""
    report = report_of(result._record)
    with patch.object(
        PictureBudget, "take", side_effect=cache(partial(PictureBudget.take, PictureBudget(10**8)))
    ):  # each plot is drawn once
        for kind in WRITERS:
            write_report(report, folder / f"r.{kind}", force=False)
    text = re.sub("base64,.*", "", (folder / "r.md").read_text(encoding="utf-8"))
    assert not re.search(r"\b(nan|None)\b", text)
    return text


@pytest.fixture(scope="module")
def two_runs():
    return sp.simulate("unbalanced-size-power", runs=2)


def test_a_table_that_pools_its_rows_is_shown_whole(two_runs, tmp_path):
    text = written(two_runs, tmp_path)
    assert len(two_runs.table()) > 300
    assert text.count("\n| ") == 2 + len(OPTIONS)
    assert "Only the first" not in text


@pytest.mark.parametrize("kind", [Coverage, Adjustment, Unbalanced])
def test_a_study_in_which_every_fit_failed(kind, two_runs, tmp_path):
    study = kind(2, full=False)
    failed = Tally.of(np.full_like(values_of(study, 1, Task(0, 0)), np.nan))
    text = written(
        sp.Simulation(replace(two_runs._record, study=study, table=study.table([failed] * len(study.settings)))),
        tmp_path,
    )
    assert not re.search("covered from|rejected from|least error", text)


def test_a_layout_that_never_gives_a_test(tmp_path):
    result = sp.simulate(sp.Design("plot(2)", ["a=2@plot"]), variance={"plot": 1}, runs=2)
    assert "The test of a could not be made in any run." in written(result, tmp_path)


@pytest.mark.parametrize(
    ("means", "at", "lines"),
    [
        (None, {"x": [1], "z": [2]}, []),
        ("a", {"x": [1], "z": [2]}, []),
        ("x", {"x": [1, 2], "z": [2]}, []),
        ("a", {"x": [1, 2], "z": [2], "w": [0]}, [2]),
        ("x", {"x": [1, 2, 3], "z": [1, 2], "w": [0, 1]}, [4]),
    ],
)
def test_only_what_varies_two_ways_has_a_legend(means, at, lines, tmp_path):
    data = trial(rep=8, a=2) | dict(zip("xzw", np.random.default_rng(1).normal(size=(3, 16)), strict=True))
    fit = sp.analyze("y ~ a + num(x) + num(z) + num(w)", data, means=means, at=at)
    written(fit, tmp_path)
    figures = [plot.draw() for plot in report_of(fit._record).plots().values() if plot.is_sized]
    assert [len(legend.get_texts()) for figure in figures for legend in figure.legends] == lines
