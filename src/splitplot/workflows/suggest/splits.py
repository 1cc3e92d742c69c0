"""The ways in which treatments may have been placed within the smallest units that the columns name."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, permutations

from splitplot.design.names import BLOCKS, PLOTS, SERIES, Kind, is_hard_to_change
from splitplot.display.words import listing, plural
from splitplot.workflows.suggest.evidence import Evidence
from splitplot.workflows.suggest.frames import Frame
from splitplot.workflows.suggest.trial import Described, Names, union
from splitplot.workflows.suggest.wording import one, several

# Log odds, if half of all tables list three treatments from the largest plots down, as one in six would by chance.
_IN_ORDER = 1.6


@dataclass(frozen=True)
class Split:
    score: float
    name: str
    asks: tuple[str, ...]
    plots: tuple[Names, ...] = ()  # the treatments of each kind of larger plot


def splits_of(trial: Described, frame: Frame, treatments: Names, time: Names) -> list[Split]:
    free = trial.varying(treatments, frame.host)
    plain = _unsplit(trial, frame, treatments, free)
    if len(free) < 2 or not frame.host or frame.crossed:
        return [plain]
    kind = trial.kind(frame.host[-1])
    if kind is Kind.SUBJECT and frame.noun == frame.host[-1] and len(free) <= 4:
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
    found = [plain]
    places = {name for name in free if trial.kind(name) is Kind.SITE}
    for split in _divisions(frame.noun, free):
        if not all(places <= set(plot) for plot in split.plots):  # no plot spans several sites
            continue
        if all(_is_divided(trial, frame.host, plot, free, others) for plot in split.plots):
            hints = sum(_hint(trial, name, free) for name in split.plots[0])
            hints += _IN_ORDER * _follows_columns(trial, split.plots, free)
            found.append(replace(split, score=split.score + hints - doubt + evidence.of(split.plots)))
    return found


def _is_divided(trial: Described, host: Names, plot: Names, free: Names, others: Names) -> bool:
    """Whether each of these larger plots would hold nearly all of the other treatments."""
    whole = union(host, plot)
    return not trial.is_single(whole) and trial.completeness(whole, free, union(others, plot)) >= 0.7


def _follows_columns(trial: Described, plots: tuple[Names, ...], free: Names) -> bool:
    """Whether plots are split twice or more, for one treatment after another in the order of the table's columns."""
    order = [name for name in trial.columns if name in free]
    return len(plots) > 1 and list(map(set, plots)) == [set(order[:size]) for size in range(1, len(order))]


def _hint(trial: Described, name: str, free: Names) -> float:
    """Treatments that are hard to change go to larger plots, and long lists of varieties seldom do."""
    is_long = trial.count([name]) > max(8, *(trial.count([other]) for other in free if other != name))
    return 0.8 * is_hard_to_change(name) - 1.0 * is_long - 0.1 * free.index(name)


def _divisions(noun: str, free: Names) -> Iterator[Split]:
    def without(*parts: Names) -> Names:
        return tuple(name for name in free if name not in union(*parts))

    def whole(part: Names) -> str:
        return f"did each {one(part)} go to one larger plot in each {noun}"

    def divided(part: Names, what: str = "larger plot") -> str:
        return f"was each {what} then divided among {several(part)}, at random in each"

    def halved(part: Names, what: str = "larger plot") -> str:
        return f"did each {one(part)} go to one smaller plot in each {what}, at random in each"

    def strips(a: Names, b: Names, within: str = noun) -> str:
        a, b = sorted((a, b), key=lambda part: free.index(part[0]))  # so that one answer serves several layouts
        return f"did {several(a)} run in strips across each {within}, and {several(b)} in strips that cross them"

    parts = [part for size in range(1, min(len(free), 4)) for part in combinations(free, size)]
    for a in parts:
        rest = without(a)
        ask: tuple[str, ...] = (whole(a), divided(rest))
        yield Split(0.5 - 0.6 * len(a), f"split-plot, with {listing(a)} on the larger plots", ask, (a,))
        if len(free) > 4:
            continue
        if free[0] in a:
            name = f"strip-plot, with strips of {listing(a)} across strips of {listing(rest)}"
            yield Split(-1.0 * (len(free) - 1), name, (strips(a, rest),), (a, rest))
        for b in (part for part in parts if set(part) < set(rest)):
            last, both, size = without(a, b), without(without(a, b)), 0.6 * (len(free) - 3)
            name = f"split-split-plot: {listing(a)}, then {listing(b)}, then {listing(last)}"
            ask = (whole(a), halved(b), divided(last, "smaller plot"))
            yield Split(-0.1 - size, name, ask, (a, both))
            if free.index(a[0]) < free.index(b[0]):
                name = f"strip-split-plot: strips of {listing(a)} and of {listing(b)}, then {listing(last)}"
                ask = (strips(a, b), divided(last, "plot where two strips meet"))
                yield Split(-1.2 - size, name, ask, (a, b, both))
            name = f"strips of {listing(a)}, split for {listing(b)}, across strips of {listing(last)}"
            ask = (strips(a, last), f"was each strip of {listing(a)} divided along its length among {several(b)}")
            yield Split(-2.0 - size, name, ask, (a, last, both, without(b)))
            if rest[0] in b:
                name = f"split-strip-plot: {listing(a)}, then strips of {listing(b)} across strips of {listing(last)}"
                ask = (whole(a), strips(b, last, "larger plot"))
                yield Split(-2.0 - size, name, ask, (a, both, without(b)))
    for first, second, third, fourth in permutations(free) if len(free) == 4 else ():
        steps = f"was each of those divided among {several([third])}, and each part again among {several([fourth])}"
        plots = ((first,), without((third, fourth)), without((fourth,)))
        name = f"plots split three times: {first}, then {second}, then {third}, then {fourth}"
        yield Split(-1.2, name, (whole((first,)), halved((second,)), steps), plots)


def _unsplit(trial: Described, frame: Frame, treatments: Names, free: Names) -> Split:
    noun = frame.noun
    if not treatments:
        ask = f"do the rows of each {noun} belong together" if noun else "is every row a separate individual"
        return Split(0.0, "no treatments" + f", in {plural(noun)}" * bool(noun), (ask,))
    if frame.crossed:
        a, b = frame.crossed
        is_latin = all(trial.completeness(term, treatments) == 1 for term in frame.terms[-2:])
        name = "Latin square" if is_latin and trial.count([a]) == trial.count([b]) else "row-and-column design"
        is_whole = (
            len(frame.terms) > 2
            and frame.terms[-3] != frame.series
            and not set(frame.terms[-3]) <= set(frame.terms[-1])
        )
        place = " of the whole field" if is_whole else f" within each {noun}" if noun not in ("", a, b) else ""
        if carried := [
            (axis, own)
            for axis, term in zip((a, b), frame.terms[-2:], strict=True)
            if (own := _constant(trial, treatments, term))
        ]:
            ask = listing(f"each {axis} as a whole get one {one(own)}" for axis, own in carried)
            return Split(0.0, f"strips that follow {a} and {b}", (f"did {ask}",))
        ask = f"were {several(treatments)} arranged so as to be spread evenly over both {a} and {b}{place}"
        return Split(0.0, f"{name}, by {a} and {b}{place}", (ask,))
    if not frame.host or trial.is_single(frame.host):
        ask = f"is each row a separate plot, animal or run, given its {one(treatments)} at random with no grouping"
        return Split(0.0, "completely randomized", () if frame.asks else (ask,))
    kind, carried_by = trial.kind(frame.host[-1]), _constant(trial, treatments, frame.host)
    outer = frame.terms[-2] if len(frame.terms) > 1 else ()
    blocks = f" in {plural(outer[-1])}" if outer and outer[-1] not in treatments else ""
    verb = "have just" if kind is Kind.SUBJECT else "as a whole get"
    whole = () if frame.is_assumed or not carried_by else (f"did each {noun} {verb} one {one(carried_by)}",)
    if not free:
        return Split(0.0, f"{plural(noun)}{blocks}, each with one {one(treatments)}", whole)
    if kind is Kind.SUBJECT:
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


def _constant(trial: Described, treatments: Names, term: Names) -> Names:
    return tuple(name for name in treatments if trial.lies_in(term, [name]))
