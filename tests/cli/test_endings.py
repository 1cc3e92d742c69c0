"""How the command ends when it is interrupted, or when its output cannot be written."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="It needs POSIX signals and limits.")

PENS = ["pen(8)/calf(4)", "-t", "hay=2@pen"]
TRUTH = ["--variance", "pen=1", "--variance", "calf=1", "--difference", "1"]
SIMULATE = ["simulate", *PENS, *TRUTH, "--runs", "5"]
CTRL_C_AT_AN_IMPORT = """
import runpy, signal, sys
signal.signal(signal.SIGINT, signal.{handler})
def press():
    signal.raise_signal(signal.SIGINT)
def press_in_a_finalizer():
    type("Dropped", (), dict(__del__=lambda _: press()))()
def press_in_a_library():
    try:
        press()
    except KeyboardInterrupt:
        raise ImportError("initialization failed")
sys.addaudithook(lambda event, given: event == "import" and given[0] == {module!r} and {how}())
runpy.run_module("splitplot", run_name="__main__")
"""


def interrupted(folder, module, how="press", handler="default_int_handler"):
    start = CTRL_C_AT_AN_IMPORT.format(module=module, how=how, handler=handler)
    words = [sys.executable, "-c", start, "plan", *PENS, "--map", "map.png"]
    return subprocess.run(words, cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("module", "how"),
    [
        ("splitplot.cli.interrupts", "press"),
        ("splitplot.errors", "press"),
        ("click", "press"),
        ("numpy", "press_in_a_library"),
        ("matplotlib", "press"),
        ("matplotlib", "press_in_a_library"),
        ("matplotlib", "press_in_a_finalizer"),
    ],
)
def test_ctrl_c_while_loading(module, how, tmp_path):
    done = interrupted(tmp_path, module, how)
    assert (done.returncode, done.stderr, list(tmp_path.iterdir())) == (130, "", [])


def test_a_background_job_still_ignores_ctrl_c(tmp_path):
    assert interrupted(tmp_path, "numpy", handler="SIG_IGN").returncode == 0


def with_room_for(size, words, folder, unbuffered="1"):
    """A limit on a file's size cuts a write short without an error, as a disk that fills does."""
    import resource

    with open(folder / "printed", "wb") as file:
        return subprocess.run(
            [sys.executable, "-B", "-m", "splitplot", *words],
            cwd=folder,
            env={**os.environ, "PYTHONUNBUFFERED": unbuffered},
            stdout=file,
            stderr=subprocess.PIPE,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)),
        )


@pytest.mark.parametrize(
    ("words", "unbuffered"),
    [
        (["example", "alfalfa", "--json"], "1"),
        (["example", "alfalfa", "--json"], ""),
        (["analyze", "--help"], "1"),
        (["--help"], "1"),
        (["plan", *PENS, "--json"], "1"),
        (["power", *PENS, *TRUTH], "1"),
        (SIMULATE, "1"),
    ],
)
def test_output_that_is_cut_short_is_an_error(words, unbuffered, tmp_path):
    done = with_room_for(300, words, tmp_path, unbuffered)
    assert (done.returncode, done.stderr.count(b"\n"), (tmp_path / "printed").stat().st_size) == (1, 1, 300)
    assert b"The results cannot be written" in done.stderr


def test_a_simulation_that_cannot_be_printed_is_still_saved(tmp_path):
    assert with_room_for(300, [*SIMULATE, "--out", "figures.csv"], tmp_path).returncode == 1
    assert "\nhay," in (tmp_path / "figures.csv").read_text()


def test_a_closed_output_is_an_error():
    words = [sys.executable, "-m", "splitplot", "--version"]
    done = subprocess.run(words, stderr=subprocess.PIPE, preexec_fn=lambda: os.close(1))
    assert (done.returncode, b"cannot be written" in done.stderr) == (1, True)


def test_a_reader_that_has_seen_enough_gets_no_complaint():
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as pipe:
        done = subprocess.run([sys.executable, "-m", "splitplot", "example"], stdout=pipe, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (1, b"")
