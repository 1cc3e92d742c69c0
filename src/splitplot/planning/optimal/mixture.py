"""Components that total 1: their limits, the blends that a search may choose, and an even spread over their region.

An amount is a whole number of billionths, so that every blend totals 1 exactly.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property, lru_cache

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.display.caller import advice, flag
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.planning.declaration import Declaration, Treatment
from splitplot.planning.units import many

WHOLE = 10**9
_FINEST = 1_000  # of a limit
_DRAWS = 500  # of each kind of blend, for each component
_MOST_STEPS = 25
_CELLS = 20_000  # of the grid on which the distribution of a sum of components is worked out


def written(amount: int) -> str:
    return format((Decimal(int(amount)) / WHOLE).normalize(), "f")


@dataclass(frozen=True, eq=False)
class PlannedMixture:
    """Its limits are those that can be reached, given the limits of the other components."""

    names: tuple[str, ...]
    low: Ints
    high: Ints

    @classmethod
    def of(cls, declaration: Declaration) -> "PlannedMixture":
        components = [declaration.treatments[name] for name in declaration.components]
        if len(components) < 2:
            example = advice(f", as in {flag('mixture', 'a,b,c')}")
            raise SplitplotError(f"A mixture needs two components or more{example}. Name each one that varies.")
        if len({each.kind for each in components}) > 1:
            places = listing(f"{each.name} on {many(declaration.units.short(each.kind))}" for each in components)
            raise SplitplotError(
                f"A blend's components are mixed together, and this plan has {places}. Put them all on the units that "
                "get one blend. What is added later, and is no part of the total, is a process factor."
            )
        return _within(declaration.components, tuple(map(_limits, components)))

    @property
    def free(self) -> int:
        """What is left to share when each component has its least."""
        return WHOLE - int(self.low.sum())

    @cached_property
    def ranges(self) -> Ints:
        return self.high - self.low

    @cached_property
    def centre(self) -> Ints:
        """Each component is the same share of the way through its range, as nearly as can be weighed."""
        return np.asarray(self._drawn(1, len(self.names))[0])

    @cached_property
    def _blends(self) -> tuple[Ints, Bools]:
        count = len(self.names)
        central = [self._drawn(_DRAWS * count, inner) for inner in range(1, min(count, 5))]
        others = [self._drawn(_DRAWS * count * inner, inner, self._steps) for inner in {2, min(3, count), count}]
        others.append(self._drawn(_DRAWS * count, 2, self._precisions))  # where a rule may cut an edge
        every = np.vstack([self.centre, *central, *others])
        firsts = np.sort(np.unique(every.view(f"V{every.itemsize * count}"), return_index=True)[1])
        return every[firsts], firsts <= sum(map(len, central))

    @property
    def blends(self) -> Ints:
        """[blend, component]: the centre, the corners, the middles of the edges and faces, then others at random."""
        return self._blends[0]

    @property
    def is_central(self) -> Bools:
        """Of each blend, whether it is a corner, or the middle of an edge, a face or the whole."""
        return self._blends[1]

    def _drawn(self, draws: int, inner: int, steps: Ints | None = None) -> Ints:
        """Blends that have all but `inner` components at a limit. Those are central, or multiples of `steps`.

        They are set one by one within what the later ones could make up, and the widest takes what is left.
        """
        random, count, each = np.random.default_rng(inner), len(self.names), np.arange(draws)
        by_width = np.argsort(self.ranges, kind="stable")
        places = random.random((draws, count)).argsort(axis=1)
        places[:, count - inner :].sort(axis=1)
        order, leaning = by_width[places], random.uniform(-0.5, 1.25, draws)
        blends, left = np.zeros((draws, count), dtype=np.int64), np.full(draws, self.free, dtype=np.int64)
        for turn, at in enumerate(order.T):
            rest = self.ranges[order[:, turn:]]
            least = np.maximum(left[:, None] - (rest.sum(axis=1, keepdims=True) - rest), 0)
            most = np.minimum(rest, left[:, None])
            if turn < count - inner:
                excess = np.where(random.random(draws) < leaning, most[:, 0], least[:, 0])
            else:
                share = (left - least.sum(axis=1)) / np.maximum((most - least).sum(axis=1), 1)
                share = share if steps is None else random.beta(1, max(count - turn - 1, 1), draws)
                step = (self._precisions if steps is None else steps)[at]
                aim = self.low[at] + least[:, 0] + share * (most - least)[:, 0]
                excess = np.clip(np.rint(aim / step).astype(np.int64) * step - self.low[at], least[:, 0], most[:, 0])
            blends[each, at] = self.low[at] + excess
            left -= excess
        return blends

    @cached_property
    def _precisions(self) -> Ints:
        """Hundredths, or the largest power of ten of which a narrow range has ten."""
        return np.array([min(10 ** (len(str(width)) - 2), WHOLE // 100) for width in self.ranges.tolist()])

    @cached_property
    def _steps(self) -> Ints:
        multiples = self._precisions[:, None] * np.array([1, 2, 5])
        return np.asarray(np.where(multiples * _MOST_STEPS >= self.ranges[:, None], multiples, WHOLE).min(axis=1))

    def spread(self, count: int, start: int = 0) -> Floats:
        """Proportions that are uniform over the region, however narrow, from Roberts's low-discrepancy sequence.

        Given what is left to share, a component's density is that of the sum of the later ones at the remainder.
        """
        order = np.argsort(self.ranges, kind="stable")
        widths, sums = self.ranges[order] / self.free, np.linspace(0, 1, _CELLS + 1)
        cumulative = [np.minimum(sums, widths[-1])]  # of the sum of the last one, the last two, and so on
        for width in widths[-2:0:-1]:
            area = np.append(0, np.cumsum(cumulative[-1][1:] + cumulative[-1][:-1]))
            cumulative.append(area - np.interp(sums - width, sums, area))
        root = 2.0
        for _ in range(50):
            root = (1 + root) ** (1 / len(order))
        excess, left = np.zeros((count, len(order))), np.ones(count)
        for turn, later in enumerate(reversed(cumulative)):
            shares = (0.5 + np.arange(start, start + count) / root ** (turn + 1)) % 1
            least, most = np.interp(left - widths[turn], sums, later), np.interp(left, sums, later)
            remainder = np.interp(least + shares * (most - least), later, sums)
            excess[:, order[turn]] = np.clip(left - remainder, 0, widths[turn])
            left = left - excess[:, order[turn]]
        excess[:, order[-1]] = left
        return np.asarray((self.low + self.free * excess) / WHOLE)

    def along(self, name: str, share: float) -> Floats:
        """A component is this share of the way through its range, and the others make up the total by their ranges."""
        is_own = np.array(self.names) == name
        return self._filled(self.low + is_own * self.ranges * share, self.ranges * ~is_own)

    def corners(self, names: Sequence[str]) -> Floats:
        """[name, component]: the largest simplex within the limits in which only these components change."""
        places = np.eye(len(self.names))[[self.names.index(name) for name in names]]
        side = min((places @ self.ranges).min(), self.free, (self.ranges.sum() - self.free) / (len(names) - 1))
        room = self.ranges - side * places.sum(axis=0)
        return np.array([self._filled(self.low + side * place, room) for place in places])

    @staticmethod
    def _filled(amounts: Floats, room: Floats) -> Floats:
        return np.asarray((amounts + room * (WHOLE - amounts.sum()) / max(room.sum(), 1)) / WHOLE)

    def spelled(self) -> str:
        limits = zip(self.names, self.low, self.high, strict=True)
        return listing((f"{name} from {written(low)} to {written(high)}" for name, low, high in limits), most=31)


def _limits(component: Treatment) -> tuple[int, int]:
    name = component.name
    if not component.span:
        raise SplitplotError(f"{name} is a component, so give it limits in place of levels, as in {name}=0.1..0.5.")
    low, high = (Decimal(repr(end)) * WHOLE for end in component.span)
    if low < 0 or high > WHOLE:
        raise SplitplotError(
            f"{name} is a share of the blend, so its limits lie between 0 and 1. Divide each amount by the blend's "
            "total: 25% is 0.25."
        )
    if low % _FINEST or high % _FINEST:
        raise SplitplotError(f"The limits of {name} are finer than can be weighed. Give at most six decimals.")
    return int(low), int(high)


@lru_cache(maxsize=4)  # a plan tries several models and sizes, and draws its blends once
def _within(names: tuple[str, ...], limits: tuple[tuple[int, int], ...]) -> PlannedMixture:
    low, high = np.array(limits, dtype=np.int64).T
    for ends, gap, side, verb in (
        (low, low.sum() - WHOLE, "lower", "Lower"),
        (high, WHOLE - high.sum(), "upper", "Raise"),
    ):
        said = f"The {side} limits of {listing(names, most=31)} total {written(ends.sum())}"
        if gap > 0:
            other = ", or name the component that makes up the rest" * (side == "upper")
            raise SplitplotError(
                f"{said}, so no blend can total 1. {verb} them by more than {written(gap)} in all{other}."
            )
        if gap == 0:
            raise SplitplotError(f"{said}, so only that one blend is possible. {verb} one of them, or several.")
    return PlannedMixture(names, np.maximum(low, WHOLE - high.sum() + high), np.minimum(high, WHOLE - low.sum() + low))
