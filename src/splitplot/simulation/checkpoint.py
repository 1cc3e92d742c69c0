"""Finished chunks on disk: a line of JSON that names the study and NumPy, and then a line for each chunk."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.errors import SplitplotError
from splitplot.saving.writing import check_writable, write_file
from splitplot.simulation.study import Tally, Task


@dataclass(frozen=True)
class Checkpoint:
    path: Path
    digest: str  # of everything that the results depend on

    @property
    def _identity(self) -> dict[str, object]:
        return {"splitplot-checkpoint": 1, "study": self.digest}

    def start(self, *, resume: bool) -> tuple[dict[Task, Tally], list[Note]]:
        """What is finished already. A line that was cut short is done again."""
        with self._explained():
            if not self.path.exists():
                if resume:
                    raise SplitplotError(
                        f"There is no checkpoint '{self.path}' to resume. Repeat the options and the folder of the "
                        f"interrupted run, or leave out {flag('resume', True)}."
                    )
                check_writable(self.path, force=False)
                return {}, []
            if not resume:
                raise SplitplotError(
                    f"'{self.path}' already exists. If it is a checkpoint, give {flag('resume', True)}; if not, name "
                    "another file."
                )
            header, *lines = self.path.read_bytes().splitlines() or [b""]
        tallies, notes = {}, self._checked(header)
        for line in lines:
            with suppress(ValueError, TypeError):
                task, tally = json.loads(line)
                tallies[Task(*task)] = Tally(*np.array(tally, dtype=float))
        return tallies, notes

    def add(self, task: Task, tally: Tally) -> None:
        line = b"\n" + json.dumps([task, np.array(tally).tolist()]).encode()
        with self._explained():
            if self.path.exists():
                with self.path.open("ab") as file:
                    file.write(line)
            else:  # whole or not at all, since a file with half a header could be neither resumed nor replaced
                header = json.dumps(self._identity | {"numpy": np.__version__})
                write_file(self.path, header.encode() + line, force=True)

    def remove(self) -> list[Note]:
        """On Windows a virus scanner or a backup may hold the file, which is no reason to lose the result."""
        try:
            self.path.unlink(missing_ok=True)
        except OSError as error:
            return [Note("checkpoint-left", f"'{self.path}' could not be removed ({error.strerror}). Delete it.")]
        return []

    def _checked(self, line: bytes) -> list[Note]:
        try:
            header = dict(json.loads(line))
        except (ValueError, TypeError):
            header = {}
        numpy = header.pop("numpy", None)
        if header != self._identity:
            raise SplitplotError(
                f"'{self.path}' is not a checkpoint of this study with these options, seed and version. "
                f"Repeat the command that made it, or name another file with {flag('checkpoint')}."
            )
        if numpy is None:
            message = (
                f"The checkpoint does not say which NumPy made it. Unless that was {np.__version__}, a fresh run "
                "from this seed may differ, within the Monte Carlo error."
            )
            return [Note("numpy-unknown", message)]
        if numpy != np.__version__:
            raise SplitplotError(
                f"'{self.path}' was made with NumPy {numpy}, and this is {np.__version__}, whose random numbers may "
                f"differ. To carry on, pip install numpy=={numpy}. To start again, delete the file and leave out "
                f"{flag('resume', True)}."
            )
        return []

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise SplitplotError(
                f"The checkpoint '{self.path}' cannot be used ({error.strerror}). Name another with "
                f"{flag('checkpoint')}."
            ) from None
