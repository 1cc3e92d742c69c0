"""Checkpoints from other systems and other versions of NumPy."""

import json
from pathlib import Path

import numpy as np
import pytest

import splitplot as sp
from splitplot.parallel.workers import Workers
from splitplot.simulation.checkpoint import Checkpoint
from splitplot.simulation.studies.user_layout import LayoutStudy
from tests.support import codes

DESIGN = sp.Design("pen(6)/calf(4)", ["hay=2@pen"])
OPTIONS = {"variance": {"pen": 1, "calf": 1}, "difference": 1, "runs": 750}


@pytest.fixture
def path(tmp_path, monkeypatch):
    """A checkpoint with two of three chunks."""
    add = Checkpoint.add

    def interrupted(checkpoint, task, tally):
        add(checkpoint, task, tally)
        if task.start:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Checkpoint, "add", interrupted)
        with pytest.raises(KeyboardInterrupt):
            sp.simulate(DESIGN, **OPTIONS, checkpoint=tmp_path / "work")
    return tmp_path / "work"


@pytest.mark.parametrize("ending", [b"\n", b"\r\n"])
@pytest.mark.parametrize("names_numpy", [True, False])
def test_either_line_ending_resumes_with_or_without_numpys_version(ending, names_numpy, path, monkeypatch):
    first, *chunks = path.read_bytes().split(b"\n")
    if not names_numpy:
        first = b'{"splitplot-checkpoint": 1, "study": "%s"}' % json.loads(first)["study"].encode()
    path.write_bytes(ending.join([first, *chunks]))
    whole, run, done = sp.simulate(DESIGN, **OPTIONS), LayoutStudy.run, []
    monkeypatch.setattr(LayoutStudy, "run", lambda *given: done.append(1) or run(*given))
    resumed = sp.simulate(DESIGN, **OPTIONS, checkpoint=path, resume=True)
    assert (resumed.to_dict()["results"], len(done)) == (whole.to_dict()["results"], 1)
    assert ("numpy-unknown" not in codes(resumed)) == names_numpy


def test_another_numpy_is_refused_and_the_work_kept(path, monkeypatch):
    saved, made_by = path.read_bytes(), np.__version__
    monkeypatch.setattr(np, "__version__", "9.9.9")
    with pytest.raises(sp.SplitplotError, match=f"made with NumPy {made_by}, and this is 9.9.9"):
        sp.simulate(DESIGN, **OPTIONS, checkpoint=path, resume=True)
    assert path.read_bytes() == saved


def test_a_worker_with_another_numpy_is_refused(monkeypatch):
    results = Workers.results
    monkeypatch.setattr(
        Workers, "results", lambda *given: monkeypatch.setattr(np, "__version__", "9") or results(*given)
    )
    with pytest.raises(sp.SplitplotError, match="A worker has NumPy 9"):
        sp.simulate(DESIGN, **OPTIONS)


def test_a_checkpoint_that_is_held_open_does_not_cost_the_result(path, monkeypatch):
    def held(*_, **__):
        raise PermissionError(13, "In use")

    monkeypatch.setattr(Path, "unlink", held)
    assert "checkpoint-left" in codes(sp.simulate(DESIGN, **OPTIONS, checkpoint=path, resume=True))
