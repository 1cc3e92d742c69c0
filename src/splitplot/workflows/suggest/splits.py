"""The ways in which treatments may have been placed within the smallest units that the columns name."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, permutations

from splitplot.design.names import BLOCKS, PLOTS, SERIES, Kind, is_hard_to_change
from splitplot.display.words import listing, plural
from splitplot.samples.evidence.larger_plots import Evidence
from splitplot.samples.evidence.trial import Names, SeenTrial, union
from splitplot.workflows.suggest.frames import Frame
from splitplot.workflows.suggest.wording import one, several

# The log odds for a split that follows the order of the columns. About half of all tables list three treatments from
# the largest plots down, against one in six by chance.
_IN_ORDER = 1.6


@dataclass(frozen=True)
class Split:
    score: float
    name: str
    asks: tuple[str, ...]
    plots: tuple[Names, ...] = ()  # the treatments of each kind of larger plot


def splits_of(trial: SeenTrial, frame: Frame, treatments: Names, time: Names) -> list[Split]:
    free = trial.varying(treatments, frame.host)
    plain = _unsplit(trial, frame, treatments, free)
    if len(free) < 2 or not frame.host or frame.crossed:
        return [plain]
    kind = trial.kind(frame.host[-1])
    if kind is Kind.SUBJECT and frame.noun == frame.host[-1] and len(free) <= 4 and not trial.roles.components:
        every = tuple(part for size in range(1, len(free)) for part in combinations(free, size))
        start = f"was each {frame.noun} measured under every {one(free)}"
        return [
            Split(0.1, plain.name, (start, f"may {plural(frame.noun)} differ in how they respond to each"), every),
            replace(plain, asks=(start, f"should all {plural(frame.noun)} respond alike, apart from their level")),
        ]
    others = tuple(name for name in treatments if name not in free)
    evidence = Evidence(trial, frame.host, free, others, time)
    # Where a column already names plots, the table's maker would have named any others too.
    doubt = 1.5 * (kind in PLOTS)
    splits = [plain]
    places = {name for name in free if trial.kind(name) is Kind.SITE}
    blend = set(trial.roles.components).intersection(free)
    for split in _Divisions(frame.noun, free):
        if not all(places <= set(plot) for plot in split.plots):  # no plot spans several sites
            continue
        if any(0 < len(blend.intersection(plot)) < len(blend) for plot in split.plots):  # a blend is made whole
            continue
        if all(_is_divided(trial, frame.host, plot, free, others) for plot in split.plots):
            hints = sum(_hint(trial, name, free) for name in split.plots[0])
            hints += _IN_ORDER * _follows_columns(trial, split.plots, free)
            splits.append(replace(split, score=split.score + hints - doubt + evidence.of(split.plots)))
    return splits


def _is_divided(trial: SeenTrial, host: Names, plot: Names, free: Names, others: Names) -> bool:
    """Whether each of these larger plots would hold nearly all of the other treatments."""
    whole = union(host, plot)
    return not trial.is_single(whole) and trial.completeness(whole, free, union(others, plot)) >= 0.7


def _follows_columns(trial: SeenTrial, plots: tuple[Names, ...], free: Names) -> bool:
    """Whether plots are split twice or more, for one treatment after another in the order of the table's columns."""
    order = [name for name in trial.columns if name in free]
    return len(plots) > 1 and list(map(set, plots)) == [set(order[:size]) for size in range(1, len(order))]


def _hint(trial: SeenTrial, name: str, free: Names) -> float:
    """Treatments that are hard to change go to larger plots, and long lists of varieties seldom do."""
    is_long = trial.count([name]) > max(8, *(trial.count([other]) for other in free if other != name))
    return 0.8 * is_hard_to_change(name) - 1.0 * is_long - 0.1 * free.index(name)


@dataclass(frozen=True)
class _Divisions:
    """The ways to split a block for the `free` treatments that vary in it, each with the questions that settle it."""

    noun: str  # of the blocks
    free: Names

    def __iter__(self) -> Iterator[Split]:
        free = self.free
        parts = [part for size in range(1, min(len(free), 4)) for part in combinations(free, size)]
        for a in parts:
            rest = self._without(a)
            name = f"split-plot, with {listing(a)} on the larger plots"
            yield Split(0.5 - 0.6 * len(a), name, (self._whole(a), _divided(rest)), (a,))
            if len(free) > 4:
                continue
            if free[0] in a:
                name = f"strip-plot, with strips of {listing(a)} across strips of {listing(rest)}"
                yield Split(-1.0 * (len(free) - 1), name, (self._strips(a, rest),), (a, rest))
            for b in (part for part in parts if set(part) < set(rest)):
                yield from self._in_three_steps(a, b)
        if len(free) == 4:
            yield from self._in_four_steps()

    def _in_three_steps(self, a: Names, b: Names) -> Iterator[Split]:
        last = self._without(a, b)
        both, size = self._without(last), 0.6 * (len(self.free) - 3)
        name = f"split-split-plot: {listing(a)}, then {listing(b)}, then {listing(last)}"
        yield Split(-0.1 - size, name, (self._whole(a), _smaller(b), _divided(last, "smaller plot")), (a, both))
        if self.free.index(a[0]) < self.free.index(b[0]):
            name = f"strip-split-plot: strips of {listing(a)} and of {listing(b)}, then {listing(last)}"
            asks = (self._strips(a, b), _divided(last, "plot where two strips meet"))
            yield Split(-1.2 - size, name, asks, (a, b, both))
        name = f"strips of {listing(a)}, split for {listing(b)}, across strips of {listing(last)}"
        asks = (self._strips(a, last), f"was each strip of {listing(a)} divided along its length among {several(b)}")
        yield Split(-2.0 - size, name, asks, (a, last, both, self._without(b)))
        if self._without(a)[0] in b:
            name = f"split-strip-plot: {listing(a)}, then strips of {listing(b)} across strips of {listing(last)}"
            asks = (self._whole(a), self._strips(b, last, "larger plot"))
            yield Split(-2.0 - size, name, asks, (a, both, self._without(b)))

    def _in_four_steps(self) -> Iterator[Split]:
        for first, second, third, fourth in permutations(self.free):
            steps = f"was each of those divided among {several([third])}, and each part again among {several([fourth])}"
            plots = ((first,), self._without((third, fourth)), self._without((fourth,)))
            name = f"plots split three times: {first}, then {second}, then {third}, then {fourth}"
            yield Split(-1.2, name, (self._whole((first,)), _smaller((second,)), steps), plots)

    def _without(self, *parts: Names) -> Names:
        return tuple(name for name in self.free if name not in union(*parts))

    def _whole(self, part: Names) -> str:
        return f"did each {one(part)} go to one larger plot in each {self.noun}"

    def _strips(self, a: Names, b: Names, within: str = "") -> str:
        a, b = sorted((a, b), key=lambda part: self.free.index(part[0]))  # so that one answer serves several layouts
        within = within or self.noun
        return f"did {several(a)} run in strips across each {within}, and {several(b)} in strips that cross them"


def _divided(part: Names, what: str = "larger plot") -> str:
    return f"was each {what} then divided among {several(part)}, at random in each"


def _smaller(part: Names) -> str:
    return f"did each {one(part)} go to one smaller plot in each larger plot, at random in each"


def _unsplit(trial: SeenTrial, frame: Frame, treatments: Names, free: Names) -> Split:
    noun = frame.noun
    if not treatments:
        ask = f"do the rows of each {noun} belong together" if noun else "is every row a separate individual"
        return Split(0.0, "no treatments" + f", in {plural(noun)}" * bool(noun), (ask,))
    if frame.crossed:
        return _in_rows_and_columns(trial, frame, treatments)
    if not frame.host or trial.is_single(frame.host):
        ask = f"is each row a separate plot, animal or run, given its {one(treatments)} at random with no grouping"
        return Split(0.0, "completely randomized", () if frame.asks else (ask,))
    return _in_groups(trial, frame, treatments, free)


def _in_rows_and_columns(trial: SeenTrial, frame: Frame, treatments: Names) -> Split:
    noun = frame.noun
    a, b = frame.crossed
    is_latin = all(trial.completeness(term, treatments) == 1 for term in frame.terms[-2:])
    name = "Latin square" if is_latin and trial.count([a]) == trial.count([b]) else "row-and-column design"
    is_whole = (
        len(frame.terms) > 2 and frame.terms[-3] != frame.series and not set(frame.terms[-3]) <= set(frame.terms[-1])
    )
    place = " of the whole field" if is_whole else f" within each {noun}" if noun not in ("", a, b) else ""
    if carried := [
        (axis, applied)
        for axis, term in zip((a, b), frame.terms[-2:], strict=True)
        if (applied := _constant(trial, treatments, term))
    ]:
        ask = listing(f"each {axis} as a whole get one {one(applied)}" for axis, applied in carried)
        return Split(0.0, f"strips that follow {a} and {b}", (f"did {ask}",))
    ask = f"were {several(treatments)} arranged so as to be spread evenly over both {a} and {b}{place}"
    return Split(0.0, f"{name}, by {a} and {b}{place}", (ask,))


def _in_groups(trial: SeenTrial, frame: Frame, treatments: Names, free: Names) -> Split:
    """For units of several rows, which may be blocks, subjects or whole plots."""
    noun = frame.noun
    kind, carried_by = trial.kind(frame.host[-1]), _constant(trial, treatments, frame.host)
    outer = frame.terms[-2] if len(frame.terms) > 1 else ()
    blocks = f" in {plural(outer[-1])}" if outer and outer[-1] not in treatments else ""
    verb = "have just" if kind is Kind.SUBJECT else "as a whole get"
    whole = () if frame.is_assumed or not carried_by else (f"did each {noun} {verb} one {one(carried_by)}",)
    if not free:
        return Split(0.0, f"{plural(noun)}{blocks}, each with one {one(treatments)}", whole)
    if kind is Kind.SUBJECT and free != (trial.roles.time,):  # or it would only be repeated measures again
        ask = f"was each {noun} measured under more than one {one(free)}"
        return Split(0.0, f"each {noun} is compared with itself for {listing(free)}", (*whole, ask))
    is_block = (kind in BLOCKS or kind in SERIES) and noun == frame.host[-1]
    if carried_by and not is_block:
        ask = f"was each {noun} then divided among {several(free)}, at random in each"
        return Split(0.0, f"split-plot{blocks}, with {listing(carried_by)} on the {plural(noun)}", (*whole, ask))
    if trial.completeness(frame.host, free, carried_by) < 0.8:
        ask = f"did each {noun} hold only some of {several(free)}, placed at random within it"
        return Split(0.0, f"incomplete blocks ({noun}){blocks}", (ask,))
    larger = ", with no larger plots for any one of them" * (len(free) > 1)
    ask = f"were {several(free)} placed at random within each {noun}{larger}"
    return Split(0.0, f"randomized blocks ({noun})", (ask,))


def _constant(trial: SeenTrial, treatments: Names, term: Names) -> Names:
    return tuple(name for name in treatments if trial.lies_in(term, [name]))
