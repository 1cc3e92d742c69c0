"""The rows that have a response, and the ways in which their columns group them."""

from collections.abc import Iterable, Mapping

import numpy as np

from splitplot.arrays import Floats
from splitplot.choices import Role
from splitplot.design.names import Kind
from splitplot.design.partitions import Partition
from splitplot.samples.evidence.columns import SeenColumn
from splitplot.samples.evidence.roles import Roles

Names = tuple[str, ...]
_FAMILIES: dict[Role | None, str] = {Role.COUNT: "poisson", Role.PERCENTAGE: "beta", Role.SCORE: "ordinal"}


def union(*parts: Iterable[str]) -> Names:
    return tuple(dict.fromkeys(name for part in parts for name in part))


class SeenTrial:
    """Hundreds of layouts ask about the same few sets of columns, so each answer is kept."""

    def __init__(self, columns: Mapping[str, SeenColumn], roles: Roles, times: Floats | None) -> None:
        self.columns, self.roles = columns, roles
        self.times = times  # the distinct times in order, if their labels say
        self.rows = len(columns[roles.responses[0]].codes)
        self._groups = {frozenset[str](): Partition.whole(self.rows)}
        self._inside: dict[tuple[frozenset[str], str], bool] = {}

    def kind(self, name: str) -> Kind:
        return self.columns[name].kind

    @property
    def trials(self) -> Floats | None:
        """What each row's response is a count out of, if it is one."""
        if (counts := self.roles.counts) is None:
            return None
        other, y = (self.columns[name].values for name in (counts.other, self.roles.responses[0]))
        if other is None or y is None:
            return None
        return other if counts.is_total else other + y

    def groups(self, names: Iterable[str]) -> Partition:
        key = frozenset(names)
        if key not in self._groups:
            last = max(key)
            self._groups[key] = self.groups(key - {last}).crossed(self.columns[last].groups)
        return self._groups[key]

    def count(self, *parts: Iterable[str]) -> int:
        return self.groups(union(*parts)).count

    def lies_in(self, inner: Iterable[str], outer: Iterable[str]) -> bool:
        key = frozenset(inner)
        for name in (name for name in outer if name not in key):
            if (key, name) not in self._inside:
                self._inside[key, name] = self.groups(key).lies_in(self.columns[name].groups)
            if not self._inside[key, name]:
                return False
        return True

    def same(self, a: Names, b: Names) -> bool:
        return self.lies_in(a, b) and self.lies_in(b, a)

    def varying(self, names: Iterable[str], within: Names) -> Names:
        return tuple(name for name in names if not self.lies_in(within, [name]))

    def is_single(self, *parts: Iterable[str]) -> bool:
        """Whether the groups are single rows, but for a few: a check may be sown twice, or a label mistyped."""
        return bool(np.mean(self.groups(union(*parts)).sizes > 1) < 0.25)

    def completeness(self, a: Names, b: Names, within: Names = ()) -> float:
        """The share of the possible meetings of a and b that take place."""
        outer = self.groups(within)
        each = [np.bincount(outer.codes[self.groups(union(within, part)).examples]) for part in (a, b)]
        return self.count(within, a, b) / float(each[0] @ each[1])


def family_of(trial: SeenTrial) -> str | None:
    """The one that all the responses need. So many out of so many is binomial without it."""
    families = {family_for(trial.columns[name]) for name in trial.roles.responses}
    return families.pop() if len(families) == 1 and not trial.roles.counts else None


def family_for(response: SeenColumn) -> str | None:
    """By its role, or else because it holds labels, or only 0 and 1."""
    if response.role is Role.SCORE or (response.role and response.values is not None):
        return _FAMILIES.get(response.role)
    if response.values is None:
        return "binomial" if response.count == 2 else "ordinal"
    return "binomial" if response.count == 2 and response.is_serial and response.first == "0" else None
