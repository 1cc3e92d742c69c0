"""Runs the benchmarks, and writes each one's table into docs/performance.md as soon as it ends. Needs Linux.

RSCRIPT names R's program, or several with ":" between them; each peer is taken from the first that has it.
"""

from common import HERE

import argparse
import compileall
import platform
import re
import sys
import tempfile
import time
import traceback
from importlib.metadata import version
from pathlib import Path

from timing.bench import Bench
from timing.sections import SECTIONS

import splitplot

PAGE = HERE.parent / "docs" / "performance.md"


def machine(peer_versions: dict[str, str]) -> str:
    model = re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text())
    versions = {"Python": platform.python_version(), "NumPy": version("numpy"), "SciPy": version("scipy")}
    *most, last = (f"{name} {number}" for name, number in (versions | peer_versions).items())
    return f"Measured on {model[1] if model else platform.machine()}, with {', '.join(most)} and {last}."


def measured(name: str, *, quick: bool) -> str:
    """A section's table in Markdown, with the machine under it. Its rows are printed as they come."""
    lines = []
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), quick)
        for cells in SECTIONS[name](bench):
            lines.append(f"| {' | '.join(cells)} |")
            print(lines[-1], flush=True)
    heading, *rows = lines
    return "\n".join([heading, "|---" * len(cells) + "|", *rows, "", machine(bench.versions)])


def page_with(name: str, table: str) -> str:
    start, end = f"<!-- table: {name} -->", "<!-- end of table -->"
    before, rest = PAGE.read_text(encoding="utf-8").split(start)
    return f"{before}{start}\n\n{table}\n\n{rest[rest.index(end) :]}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"all, or some of: {', '.join(SECTIONS)}")
    parser.add_argument("--quick", action="store_true", help="try the sections at tiny sizes, and write no table")
    given = parser.parse_args()
    if unknown := [name for name in given.sections if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]}; choose among {', '.join(SECTIONS)}")
    # An installed package has its bytecode. Without it, a command's time would be mostly that of compiling.
    compileall.compile_dir(Path(splitplot.__file__).parent, quiet=1)
    failed = []
    for name in given.sections or SECTIONS:
        print(f"\n## {name}", flush=True)
        start = time.perf_counter()
        try:
            text = page_with(name, measured(name, quick=given.quick))
        except Exception:  # the other sections can still run
            traceback.print_exc()
            failed.append(name)
        else:
            if not given.quick:
                PAGE.write_text(text, encoding="utf-8")
        print(f"({time.perf_counter() - start:.0f} s)", flush=True)
    if failed:
        sys.exit(f"\nThese sections failed, and their tables are unchanged: {' '.join(failed)}")


if __name__ == "__main__":
    main()
