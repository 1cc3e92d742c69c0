"""What printing an analysis adds to its fit, as CPU time: the guards, the checks and the words.

    python benchmarks/checks.py [FOLDER...]

A folder has a `data.csv` and a `case.json`, whose `runs` each give a `command`, a `formula` and its `options`. With no
folder, trials are generated. The ratio is over the fit's time or that of importing NumPy, whichever is more.
"""

import common  # isort: skip

import io
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path
from unittest.mock import patch

import click
import covariance

from splitplot.cli import main
from splitplot.cli.output import Output, print_result
from splitplot.workflows.analyze.result import AnalysisResult

SLOW_QUESTIONS = ("--show", "--heritability")  # they would pass for part of the fit, and do some of the checks' work


def numpy_import() -> float:
    def once() -> float:
        before = os.times()
        subprocess.run([sys.executable, "-c", "import numpy"], check=True)
        return sum(os.times()[2:4]) - sum(before[2:4])

    return sum(once() for _ in range(5)) / 5


def given_runs(folders: list[Path]) -> Iterator[tuple[str, list[str]]]:
    for folder in folders:
        for at, run in enumerate(json.loads((folder / "case.json").read_text())["runs"]):
            if run["command"] == "analyze":
                words = [word.replace("{folder}", str(folder)) for word in run["options"]]
                kept = [b for a, b in zip(["", *words], words, strict=False) if not {a, b} & set(SLOW_QUESTIONS)]
                yield f"{folder.name}.{at}", [str(folder / run.get("file", "data.csv")), run["formula"], *kept]


def generated_runs(folder: Path) -> Iterator[tuple[str, list[str]]]:
    path = folder / "data.csv"
    common.split_plot(30, lost=0.05).to_csv(path, index=False)
    yield "split-plot", [str(path), "y ~ a*b + Error(block/a)"]
    yield "split-plot, taken for blocks", [str(path), "y ~ a*b + Error(block)"]
    covariance.field(20, 24, 160).write_csv(path)
    yield "field", [str(path), "y ~ 1 + Error(variety) + ar1(row, col)"]
    yield "field, with its trend left out", [str(path), "y ~ variety"]


def costs(words: list[str]) -> tuple[float, float]:
    """Of reading, fitting and testing; and of printing."""
    start = time.process_time()
    with patch.object(Output, "show") as show:
        main(["analyze", *words], standalone_mode=False)
    if isinstance(result := show.call_args.args[0], AnalysisResult):
        len(result.tests)
    fitted = time.process_time()
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), "utf-8")):
        print_result(result, as_json=False)
    return fitted - start, time.process_time() - fitted


def report(runs: Iterator[tuple[str, list[str]]]) -> None:
    least, rows = numpy_import(), []
    for name, words in runs:
        try:
            fit, printing = costs(words)
        except click.ClickException:
            print(f"{name} is refused.")
        else:
            rows.append((printing / max(fit, least), name, fit, printing))
    print(f"NumPy's import takes {least:.2f} s.\n\n| Run | Fit | Printing | Ratio |\n|---|---|---|---|")
    for ratio, name, fit, printing in sorted(rows, reverse=True)[:30]:
        print(f"| {name} | {fit:.2f} s | {printing:.2f} s | {ratio:.1f} |")
    print(f"\n{sum(row[0] <= 2 for row in rows)} of {len(rows)} runs have a ratio of 2 or less.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for _, first in generated_runs(Path(scratch)):  # to load the modules, which a command does only once
            costs(first)
        report(given_runs([*map(Path, sys.argv[1:])]) if sys.argv[1:] else generated_runs(Path(scratch)))
