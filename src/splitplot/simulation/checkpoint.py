"""Finished chunks on disk: a line of JSON that names the study, and then a line for each chunk."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from splitplot.data import check_writable
from splitplot.errors import SplitplotError
from splitplot.simulation.study import Tally, Task


@dataclass(frozen=True)
class Checkpoint:
    path: Path
    digest: str  # of everything that the results depend on

    @property
    def _header(self) -> str:
        return json.dumps({"splitplot-checkpoint": 1, "study": self.digest})

    def start(self, *, resume: bool) -> dict[Task, Tally]:
        """What is finished already. A line that was cut short is done again."""
        with self._explained():
            if not self.path.exists():
                if resume:
                    raise SplitplotError(
                        f"There is no checkpoint '{self.path}' to resume. Repeat the options and the folder of the "
                        "interrupted run, or leave out --resume."
                    )
                check_writable(self.path, force=False)
                return {}
            if not resume:
                raise SplitplotError(
                    f"'{self.path}' already exists. If it is a checkpoint, give --resume; if not, name another file."
                )
            header, *lines = self.path.read_bytes().split(b"\n")
        if header != self._header.encode():
            raise SplitplotError(
                f"'{self.path}' is not a checkpoint of this study with these options, seed and version. "
                "Repeat the command that made it, or name another file with --checkpoint."
            )
        found = {}
        for line in lines:
            with suppress(ValueError, TypeError):
                task, tally = json.loads(line)
                found[Task(*task)] = Tally(*np.array(tally, dtype=float))
        return found

    def add(self, task: Task, tally: Tally) -> None:
        with self._explained(), self.path.open("a", encoding="utf-8") as file:
            file.write("" if file.tell() else self._header)
            file.write("\n" + json.dumps([task, np.array(tally).tolist()]))

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise SplitplotError(
                f"The checkpoint '{self.path}' cannot be used ({error.strerror}). Name another with --checkpoint."
            ) from None
