"""Commands as they are typed in, and offered to, POSIX shells and those of Windows."""

import os
import shutil
import subprocess
import sys
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from splitplot.cli import main
from splitplot.display.words import shell_word


@pytest.fixture
def windows(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PROMPT", raising=False)
    monkeypatch.setattr("splitplot.display.words.sys", SimpleNamespace(platform="win32"))


@pytest.mark.skipif(os.name != "posix" or not shutil.which("sh"), reason="It needs a POSIX shell.")
def test_a_posix_shell_reads_back_each_word(tmp_path):
    words = ["y ~ n*p", "it's", 'a "b"', "`dry mass` ~ a", "$HOME", "a\\\\b", "a\\", "a\\\nb", "", "a|b", "~", "é #1"]
    line = " ".join(["printf '%s\\0'", *map(shell_word, words)])
    assert subprocess.check_output(["sh", "-c", line], cwd=tmp_path).decode().split("\0")[:-1] == words


@pytest.mark.parametrize(
    ("word", "typed"),
    [
        (r"C:\trials\a.csv", r"C:\trials\a.csv"),
        (r"C:\my trials\a.csv", r'"C:\my trials\a.csv"'),
        ("my trials\\", r'"my trials\\"'),
        ("date|variety", '"date|variety"'),
        ("n=0,60", '"n=0,60"'),
        ("Ann's", '"Ann\'s"'),
        ('6" pot', '"6"" pot"'),
        ("`Ann's mass` ~ a", "'`Ann''s mass` ~ a'"),
    ],
)
def test_words_for_windows(word, typed, windows):
    assert shell_word(word) == typed


def test_cmd_gets_no_single_quotes(windows, monkeypatch):
    monkeypatch.setenv("PROMPT", "$P$G")
    assert shell_word("`dry mass` ~ a") == '"`dry mass` ~ a"'


@pytest.mark.usefixtures("plots_painted_once")
def test_offered_commands_suit_windows(windows, tmp_path):
    said = CliRunner().invoke(main, ["example", "seeds", "--out", "my seeds.csv"]).stdout
    assert said.splitlines()[1].startswith('  splitplot analyze "my seeds.csv" "cbind(')
    assert len(said.splitlines()) == 2
    CliRunner().invoke(main, ["analyze", "my seeds.csv", "mass ~ water*seed", "--report", "r.md"])
    assert 'splitplot analyze "my seeds.csv" "mass ~ water*seed" --report r.md' in (tmp_path / "r.md").read_text()


def test_a_star_is_no_pattern_of_files_on_windows(monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "y~notes.bmp").touch()
    (tmp_path / "d.csv").write_text("n,p,y\n" + "".join(f"{at % 2},{at // 4},{at**2}\n" for at in range(8)))
    monkeypatch.setattr("click.core.os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(sys, "argv", ["splitplot", "analyze", "d.csv", "y~n*p"])
    main(standalone_mode=False)
    assert "n:p" in capsys.readouterr().out
