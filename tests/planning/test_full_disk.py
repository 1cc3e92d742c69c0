"""A limit on the size of files stands in for a full disk."""

import os
import subprocess
import sys

import pytest

import splitplot as sp

pytest.importorskip("resource")

LIMITED = """
import resource, sys
from splitplot.cli import main
limit = int(sys.argv.pop(1))
resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
main()
"""


@pytest.mark.parametrize(
    ("units", "limit", "more", "words"),
    [
        ("block(50)/plot(4)", 2000, [], "'book.xlsx' cannot be written"),
        ("block(6)/plot(4)", 10_000, ["--map", "map.png"], "'map.png' cannot be written"),
    ],
    ids=["the book", "the map after the book"],
)
def test_a_full_disk_changes_nothing(tmp_path, units, limit, more, words):
    if more:
        sp.Design(units, "a=4").plan(1).map()  # matplotlib writes its list of fonts on first use
    (tmp_path / "book.xlsx").write_text("mine")
    command = ["plan", units, "-t", "a=4", "--out", "book.xlsx", "--force", *more]
    done = subprocess.run(
        [sys.executable, "-B", "-c", LIMITED, str(limit), *command],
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
