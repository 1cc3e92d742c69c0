import json
import os
import subprocess
import sys

import pytest
from click.testing import CliRunner

import splitplot as sp
from splitplot.cli import main
from splitplot.workflows.examples import EXAMPLES
from tests.support import ALFALFA


def run(*words, **options):
    return CliRunner().invoke(main, words, catch_exceptions=False, **options)


def test_the_command_prints_what_python_gives(tmp_path):
    path = str(tmp_path / "alfalfa.csv")
    assert run("example", "alfalfa", "--out", path).exit_code == 0
    fit = sp.analyze(ALFALFA, sp.example("alfalfa"), means="date", compare="dunnett", control={"date": "none"})
    words = ["analyze", path, ALFALFA, "--means", "date", "--compare", "dunnett", "--control", "date=none"]
    assert run(*words).stdout == f"{fit}\n"
    assert json.loads(run(*words, "--json").stdout) == fit.to_dict()


def test_standard_input():
    assert json.loads(run("analyze", "-", "y ~ a", "--json", input="a,y\n1,2\n1,3\n2,5\n2,7\n").stdout)["n"] == 4


def test_examples_are_listed_alfalfa_first():
    assert run("example").stdout.startswith("alfalfa")


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_each_example_fits_the_page(example):
    lines = run("example", example.name).stdout.splitlines()
    assert any(line.startswith(("Means of", "Effects on", "The setting", "Screening of")) for line in lines)
    assert max(map(len, lines)) <= 100


def test_a_file_is_replaced_only_with_force(tmp_path):
    path = tmp_path / "mine.csv"
    path.write_text("precious")
    refused = run("example", "alfalfa", "--out", str(path))
    assert (refused.exit_code, path.read_text()) == (1, "precious")
    assert "--force" in refused.stderr
    run("example", "alfalfa", "--out", str(path), "--force")
    assert path.read_text().startswith("field,")


def test_exit_codes():
    refused = run("analyze", "-", "y ~ a", input="")
    assert (refused.exit_code, refused.stdout) == (1, "")
    assert "empty" in refused.stderr
    assert run("analyze", "-", "y ~ a", "--compare", "duncan").exit_code == 2


def test_an_ascii_terminal():
    done = subprocess.run(
        [sys.executable, "-m", "splitplot", "example", "alfalfa"],
        capture_output=True,
        text=True,
        env={**os.environ, "PYTHONIOENCODING": "ascii"},
        check=True,
    )
    assert "sep01 - none" in done.stdout


def test_a_notebooks_backend_is_ignored(tmp_path):
    words = [sys.executable, "-m", "splitplot", "plan", "plot(4)", "-t", "a=2", "--map", "map.png"]
    subprocess.run(words, cwd=tmp_path, env={**os.environ, "MPLBACKEND": "absent"}, check=True, capture_output=True)
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="It needs a device that is always full.")
def test_a_full_disk():
    with open("/dev/full", "w") as full:
        done = subprocess.run([sys.executable, "-m", "splitplot", "example"], stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr.count(b"\n")) == (1, 1)
    assert b"cannot be written" in done.stderr


def test_simulate_reads_a_file_as_analyze_does(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = {"plot": [1, 2, 3, 4], "a": list("pqpq"), "wk1": [1.5, 2, 4, 3], "wk2": [2, 4, 3.5, 7]}
    lines = [data, *zip(*data.values(), strict=True)]
    (tmp_path / "wide.txt").write_text("\n".join(":".join(map(str, line)) for line in lines))
    formula = "y ~ a*week + Error(plot)"
    words = ["simulate", "wide.txt", formula, "--delimiter", ":", "--wide", "week=wk1,wk2", "--runs", "20", "--json"]
    printed = json.loads(run(*words, "--out", "figures.csv").stdout)
    assert printed == sp.simulate(formula, data, wide="week=wk1,wk2", runs=20).to_dict()
    assert [row["term"] for row in printed["results"]] == ["a", "week", "a:week"]
    assert len((tmp_path / "figures.csv").read_text().splitlines()) == 4
    assert "is the file for the data" in run("simulate", "figures.csv", formula, "--out", "./figures.csv").stderr
    assert "for a data file" in run("simulate", "covariate-adjustment", "--sheet", "1").stderr
