"""What a study is: settings, each run many times in chunks that are seeded apart and reduced to sums."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.display.columns import Column, Row
from splitplot.display.tables import Table


class Tally(NamedTuple):
    """Of each quantity, over the runs in which it exists."""

    known: Floats
    total: Floats
    squares: Floats

    @classmethod
    def of(cls, values: Floats) -> "Tally":
        """The first axis is the runs. NaN marks a fit that failed."""
        return cls(np.isfinite(values).sum(axis=0) * 1.0, np.nansum(values, axis=0), np.nansum(values**2, axis=0))

    @classmethod
    def pooled(cls, parts: Sequence["Tally"]) -> "Tally":
        return cls(*np.array(parts).sum(axis=0))

    def at(self, *index: Any) -> "Tally":
        return Tally(*(part[index] for part in self))

    @property
    def mean(self) -> Floats:
        return self.total / np.where(self.known > 0, self.known, np.nan)

    @property
    def variance(self) -> Floats:
        return np.maximum(self.squares - self.total * self.mean, 0) / np.where(self.known > 1, self.known - 1, np.nan)

    @property
    def error(self) -> Floats:
        """The Monte Carlo standard error of the mean."""
        return np.sqrt(self.variance / np.maximum(self.known, 1))

    @property
    def rate_error(self) -> Floats:
        """The same for a share of the runs. None or all of them is no certainty, so it counts as one short of that."""
        return np.maximum(self.error, 1 / np.maximum(self.known, 1))

    def figures(self, name: str) -> dict[str, float]:
        return {name: float(self.mean), f"{name}_se": float(self.rate_error)}


@dataclass(frozen=True, eq=False)
class Study(ABC):
    name: ClassVar[str]
    quick_runs: ClassVar[int]
    full_runs: ClassVar[int]

    runs: int
    full: bool  # the paper's sizes, in place of a quick version

    @property
    @abstractmethod
    def settings(self) -> Sequence[tuple[Any, ...]]: ...

    @property
    def identity(self) -> object:
        """All else that the results depend on, as JSON can hold it."""
        return self.settings

    @abstractmethod
    def facts(self) -> list[tuple[str, str]]: ...

    @abstractmethod
    def chunk(self, setting: int) -> int:
        """The runs to take together. It bounds the memory, and must not depend on the number of workers."""

    @abstractmethod
    def run(self, setting: int, seed: int, random: np.random.Generator, count: int) -> Floats:
        """The quantities of `count` runs. `seed` is for what all runs of the setting share."""

    @abstractmethod
    def table(self, tallies: Sequence[Tally]) -> Table: ...


class Task(NamedTuple):
    setting: int
    start: int


def values_of(study: Study, seed: int, task: Task) -> Floats:
    count = min(study.chunk(task.setting), study.runs - task.start)
    return study.run(task.setting, seed, generator(seed, 0, *task), count)


def generator(seed: int, *key: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def percent_column(heading: str, rows: Sequence[Row], key: str) -> Column:
    cells = ["-" if np.isnan(row[key]) else f"{100 * row[key]:.1f} ±{100 * row[f'{key}_se']:.1f}" for row in rows]
    return Column(heading, [cell.removesuffix(" ±nan") for cell in cells])


MONTE_CARLO = "± is the Monte Carlo standard error."
