"""Workers, a real Dask cluster on this machine, and interrupted runs."""

import os
import signal
import socket
import subprocess
import sys
import time

import joblib
import psutil
import pytest

import splitplot as sp
from splitplot.parallel.workers import Workers
from splitplot.simulation.checkpoint import Checkpoint
from splitplot.simulation.studies.user_layout import LayoutStudy
from tests.support import assert_rows

DESIGN = sp.Design("pen(6)/calf(4)", ["hay=2@pen", "cake=2@calf"])
OPTIONS = {"variance": {"pen": 1, "calf": 1}, "difference": 1, "runs": 1_000}
TRAITS = ". ~ water*seed + Error(site:block/water)"


@pytest.fixture(scope="module")
def alone():
    return sp.simulate(DESIGN, **OPTIONS).to_dict()


def assert_traits_agree(**workers):
    data = sp.example("seeds") | {"flat": [1.5] * 72}
    there, here = sp.analyze_each(TRAITS, data, **workers), sp.analyze_each(TRAITS, data)
    assert_rows(there.summary(), here.summary())
    assert there.to_dict() == here.to_dict()


def test_a_seed_gives_one_result_for_any_number_of_processes(alone):
    assert sp.simulate(DESIGN, **OPTIONS, jobs=2).to_dict() == alone
    assert sp.simulate(DESIGN, **OPTIONS, seed=2).to_dict()["results"] != alone["results"]
    assert_traits_agree(jobs=2)


def test_a_dask_cluster_gives_the_same(alone):
    from distributed import LocalCluster

    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        assert sp.simulate(DESIGN, **OPTIONS, scheduler=cluster.scheduler_address).to_dict() == alone
        with cluster.get_client() as client:
            assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) >= 4
        assert_traits_agree(scheduler=cluster.scheduler_address)


def test_a_cluster_that_loses_its_workers(monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr("splitplot.parallel.cluster._WAIT_FOR_NEW_WORKERS", 0)
    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        results = Workers(scheduler=cluster.scheduler_address).results(time.sleep, [0.05] * 200)
        next(results)
        time.sleep(0.3)  # so that the worker goes with some results that have not been asked for yet
        cluster.scale(0)
        while cluster.workers:
            time.sleep(0.05)
        monkeypatch.setattr("splitplot.parallel.cluster._PATIENCE", 0.2)
        with pytest.raises(sp.SplitplotError, match="stopped before the work was done"):
            list(results)


def test_a_process_that_dies():
    with pytest.raises(sp.SplitplotError, match="fewer jobs="):
        list(Workers(2).results(os._exit, [1, 1]))


def test_the_callers_choice_of_backend_does_not_matter():
    with joblib.parallel_config(backend="multiprocessing"):
        assert sorted(Workers(2).results(abs, [-1, -2])) == [(0, 1), (1, 2)]


def test_a_scheduler_that_does_not_answer(monkeypatch):
    monkeypatch.setattr("splitplot.parallel.cluster._PATIENCE", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(sp.SplitplotError, match="No Dask scheduler"):
        sp.simulate(DESIGN, **OPTIONS, scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


def test_resuming_does_only_what_is_left(alone, tmp_path, monkeypatch):
    path, add, run, done = tmp_path / "work", Checkpoint.add, LayoutStudy.run, []

    def interrupted(checkpoint, task, tally):
        add(checkpoint, task, tally)
        if task.start:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Checkpoint, "add", interrupted)
        with pytest.raises(KeyboardInterrupt):
            sp.simulate(DESIGN, **OPTIONS, checkpoint=path)
    path.write_text(saved := path.read_text() + "\n[[0, 500], [[[25")
    with pytest.raises(sp.SplitplotError, match="already exists"):
        sp.simulate(DESIGN, **OPTIONS, checkpoint=path)
    for other in ({"seed": 2}, {"difference": 2}, {"lost": 0.1}):
        with pytest.raises(sp.SplitplotError, match="not a checkpoint of this study"):
            sp.simulate(DESIGN, **OPTIONS | other, checkpoint=path, resume=True)
    assert path.read_text() == saved
    monkeypatch.setattr(LayoutStudy, "run", lambda *given: done.append(1) or run(*given))
    assert sp.simulate(DESIGN, **OPTIONS, checkpoint=path, resume=True).to_dict() == alone
    assert (len(done), path.exists()) == (2, False)


@pytest.mark.skipif(os.name != "posix", reason="It signals a process group, as a terminal does.")
def test_ctrl_c_leaves_no_traceback_and_no_worker(tmp_path):
    start = "import signal; signal.signal(2, signal.default_int_handler); from splitplot.cli import main; main()"
    words = [sys.executable, "-c", start, "simulate", "unbalanced-size-power", "--full", "--jobs", "2"]
    with subprocess.Popen(words, cwd=tmp_path, stderr=subprocess.PIPE, text=True, start_new_session=True) as running:
        while running.poll() is None and not list(tmp_path.iterdir()):
            time.sleep(0.05)
        workers = psutil.Process(running.pid).children(recursive=True)
        os.killpg(running.pid, signal.SIGINT)
        said = running.communicate(timeout=60)[1]
    assert (running.returncode, len(workers) > 1) == (130, True)
    assert "--resume" in said
    assert "Traceback" not in said
    assert [each for each in psutil.wait_procs(workers, timeout=10)[1] if each.status() != "zombie"] == []
