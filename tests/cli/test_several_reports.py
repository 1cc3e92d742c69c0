"""--report and --plots, given more than once."""

import pytest
from click.testing import CliRunner

from splitplot.cli import main

PLAN = ["plan", "pen(4)/calf(2)", "-t", "hay=2@pen", "--seed", "1"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("plots_painted_once")
def test_each_file_is_written_once(tmp_path):
    files = ["--report", "a.md", "--report", "b.tex", "--report", "./a.md", "--plots", "p.svg", "--plots", "q.svg"]
    result = CliRunner().invoke(main, [*PLAN, *files])
    assert (result.exit_code, result.stderr.count("a.md")) == (0, 1)
    assert "--report a.md --report b.tex" in (tmp_path / "a.md").read_text()
    assert r"\documentclass" in (tmp_path / "b.tex").read_text()
    assert len(list(tmp_path.glob("p-*.svg"))) == len(list(tmp_path.glob("q-*.svg"))) > 0


@pytest.mark.usefixtures("plots_painted_once")
def test_one_that_exists_stops_them_all(tmp_path):
    (tmp_path / "b.md").write_text("mine")
    result = CliRunner().invoke(main, [*PLAN, "--report", "a.md", "--report", "b.md", "--report", "c.md"])
    assert (result.exit_code, "--force" in result.stderr) == (1, True)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("b.md", "mine")]
