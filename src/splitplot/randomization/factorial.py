"""Factorial effects as weights on the means of all treatment combinations."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.formula.products import Term
from splitplot.labelled import composed


class FactorialEffects(NamedTuple):
    names: list[tuple[str, str]]  # the term and the label of each
    weights: Floats


@dataclass(frozen=True, eq=False)
class Factorial:
    """Treatments are numbered with the last factor changing fastest. A baseline is the first level unless given."""

    levels: Mapping[str, Sequence[str]]
    baselines: Mapping[str, int] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(labels) for labels in self.levels.values())

    @property
    def count(self) -> int:
        return prod(self.shape)

    def is_single(self, names: Sequence[str]) -> bool:
        """Whether the term of these factors is one contrast."""
        return all(len(self.levels[name]) == 2 for name in names)

    def effects(self, names: Sequence[str]) -> tuple[list[str], Floats]:
        """Each level minus the baseline, or the products of those, with a label that spells the direction.

        For two-level factors this is 2^-(K-1) g, as in Zhao et al. (2.7). Other factors are averaged equally.
        """
        ordered = [name for name in self.levels if name in names]
        parts, texts = {}, []
        for name in ordered:
            labels, base = self.levels[name], self.baselines.get(name, 0)
            identity = np.eye(len(labels))
            parts[name] = np.delete(identity - identity[base], base, axis=0)
            texts.append([f"{label} − {labels[base]}" for at, label in enumerate(labels) if at != base])
        divisor = 2 ** (len(ordered) - 1)
        spelled = [
            words[0] if len(ordered) == 1 else " × ".join(f"({word})" for word in words) + f" / {divisor}"
            for words in product(*texts)
        ]
        return list(map(composed, spelled)), self._averaged(parts) / divisor

    def stacked(self, terms: Iterable[Term]) -> FactorialEffects:
        effects = [(term, *self.effects(term.factors)) for term in terms]
        names = [(term.name, label) for term, labels, _ in effects for label in labels]
        return FactorialEffects(names, np.vstack([np.zeros((0, self.count)), *(rows for _, _, rows in effects)]))

    def orthonormal(self, names: Sequence[str]) -> Floats:
        """Contrasts that span the term, and that no order of the levels can change but by a rotation."""
        return self._averaged({name: np.linalg.svd(np.ones((1, len(self.levels[name]))))[2][1:] for name in names})

    def means(self, names: Sequence[str]) -> Floats:
        """The means of these factors' combinations, the last of `names` changing fastest."""
        ordered = [name for name in self.levels if name in names]
        rows = self._averaged({name: np.eye(len(self.levels[name])) for name in ordered})
        table = rows.reshape(*(len(self.levels[name]) for name in ordered), self.count)
        return table.transpose(*(ordered.index(name) for name in names), len(ordered)).reshape(-1, self.count)

    def _averaged(self, parts: Mapping[str, Floats]) -> Floats:
        factors = (parts.get(name, np.full((1, len(labels)), 1 / len(labels))) for name, labels in self.levels.items())
        return reduce(np.kron, factors)
