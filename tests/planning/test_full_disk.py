"""A limit on the size of files stands in for a full disk."""

import os
import subprocess
import sys

import pytest

import splitplot as sp
from splitplot.planning import book

pytest.importorskip("resource")

LIMITED = """
import resource, sys
from splitplot.cli import main
from splitplot.planning import book
limit, book._CELLS_IN_MEMORY = int(sys.argv.pop(1)), int(sys.argv.pop(1))
resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
main()
"""


@pytest.mark.parametrize(
    ("units", "limit", "cells", "more", "words"),
    [
        ("block(50)/plot(4)", 2000, 10**6, [], "'book.xlsx' cannot be written"),
        ("block(50)/plot(4)", 2000, 0, [], "temporary folder"),
        ("block(2)/plot(4)", 3000, 0, [], "temporary folder"),
        ("block(6)/plot(4)", 10_000, 10**6, ["--map", "map.png"], "'map.png' cannot be written"),
    ],
    ids=["the book", "its rows", "its other parts", "the map after the book"],
)
def test_a_full_disk_changes_nothing(tmp_path, units, limit, cells, more, words):
    if more:
        sp.Design(units, "a=4").plan(1).map()  # matplotlib writes its list of fonts on first use
    (tmp_path / "book.xlsx").write_text("mine")
    command = ["plan", units, "-t", "a=4", "--out", "book.xlsx", "--force", *more]
    done = subprocess.run(
        [sys.executable, "-B", "-c", LIMITED, str(limit), str(cells), *command],
        cwd=tmp_path,
        env={**os.environ, "TMPDIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    assert words in done.stderr
    assert "Free some space" in done.stderr
    assert "Traceback" not in done.stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("book.xlsx", "mine")]


def test_a_large_book_holds_what_a_small_one_does(tmp_path, monkeypatch):
    import openpyxl

    plan = sp.Design("block(3)/plot(2)", "a=x,0.5").plan(1)
    plan.save(tmp_path / "small.xlsx")
    monkeypatch.setattr(book, "_CELLS_IN_MEMORY", 0)
    plan.save(tmp_path / "large.xlsx")
    small, large = (
        [list(sheet.values) for sheet in openpyxl.load_workbook(tmp_path / name)]
        for name in ("small.xlsx", "large.xlsx")
    )
    assert small == large
    assert len(large[0]) == 7
