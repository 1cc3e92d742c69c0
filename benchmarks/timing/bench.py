"""Times our work, commands and peers for one section."""

import json
import math
import os
import resource
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import pandas as pd
import polars as pl
from common import HERE

from timing.clock import BUDGET, timed

PATIENCE = 15  # CPU seconds for a peer
Size = TypeVar("Size")

# Linux starts a child's peak memory at its parent's, so a small process stands between us and the command.
LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
"""


class Cost(NamedTuple):
    seconds: float
    mebibytes: float


class PeerRun(NamedTuple):
    name: str
    seconds: float
    figures: list[float] | None  # to compare with ours; None if it was stopped after those seconds


@cache
def rscript(package: str) -> str:
    """The first R that has this package, of those in RSCRIPT; or else that on the PATH."""
    check = f"quit(status = as.integer(system.file(package = '{package}') == ''))"
    for program in filter(None, map(shutil.which, (os.environ.get("RSCRIPT") or "Rscript").split(os.pathsep))):
        if subprocess.run([program, "-e", check], capture_output=True, check=False).returncode == 0:
            return program
    raise RuntimeError(f"No R has the package {package}. Install it, or name another Rscript in RSCRIPT.")


@dataclass
class Bench:
    folder: Path  # for data, and for what the commands write
    quick: bool
    versions: dict[str, str] = field(default_factory=dict)  # of the peers that ran

    def size(self, full: Size, tiny: Size) -> Size:
        return tiny if self.quick else full

    def saved(self, frame: pd.DataFrame | pl.DataFrame) -> pl.DataFrame:
        """Writes data.csv, which commands and peers read, and gives the same data for our calls."""
        (pl.from_pandas(frame) if isinstance(frame, pd.DataFrame) else frame).write_csv(self.folder / "data.csv")
        return pl.read_csv(self.folder / "data.csv")

    def call(self, work: Callable[[], Any]) -> tuple[float, Any]:
        return timed(work, self.size(BUDGET, 0))

    def python(self, *words: object) -> Cost:
        """The CPU time and peak memory of a fresh process."""
        launch = [sys.executable, "-S", "-c", LAUNCHER, sys.executable, *map(str, words)]
        done = subprocess.run(launch, cwd=self.folder, capture_output=True, text=True, check=False)
        if done.returncode:
            raise RuntimeError(done.stderr)
        return Cost(*map(float, done.stdout.split()))

    def command(self, *words: object) -> Cost:
        return self.python("-m", "splitplot", *words)

    def lme_python(self, task: str, *arguments: object) -> PeerRun:
        return self._peer("lme-python", [sys.executable, "-m", "timing.peers", task], arguments, PATIENCE)

    def r(self, package: str, task: str, *arguments: object, patience: int = PATIENCE) -> PeerRun:
        return self._peer(package, [rscript(package), "timing/peers.R", package, task], arguments, patience)

    def _peer(self, name: str, program: list[str], arguments: tuple[object, ...], patience: int) -> PeerRun:
        """A peer prints a line of JSON when it has loaded, from which our patience runs, and another with its time."""
        words = [*program, *map(str, [self.size(BUDGET, 0), self.folder / "data.csv", *arguments])]
        before = sum(os.times()[2:4])
        with subprocess.Popen(words, cwd=HERE, stdout=subprocess.PIPE, text=True) as process:
            if line := process.stdout.readline():
                loaded = json.loads(line)
                self.versions[name] = loaded["version"]
                limit = math.ceil(loaded["seconds"] + patience)
                resource.prlimit(process.pid, resource.RLIMIT_CPU, (limit, limit))
            answer = process.stdout.read()
        if process.returncode == -signal.SIGKILL and sum(os.times()[2:4]) - before >= patience:
            return PeerRun(name, patience, None)
        if process.returncode:
            raise RuntimeError(f"{name} failed with the status {process.returncode}.")
        return PeerRun(name, **json.loads(answer))
