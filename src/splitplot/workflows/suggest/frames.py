"""The units that the columns name. Labels alone seldom tell whether two rows with one number share a unit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from splitplot.data.wide import ROW
from splitplot.design.names import BLOCKS, PLOTS, SERIES, Kind, sounds_like_a_group
from splitplot.display.words import plural
from splitplot.samples.evidence.trial import Names, SeenTrial, union
from splitplot.workflows.suggest.wording import one

_KEPT = 10
_INDIVIDUALS = frozenset({Kind.SUBJECT, Kind.PEN, *PLOTS})


@dataclass(frozen=True)
class Frame:
    """One reading of the unit columns. A score is a rough log of odds, and serves only to order the questions."""

    score: float = 0.0
    terms: tuple[Names, ...] = ()
    host: Names = ()  # the smallest units so far
    noun: str = ""  # their column
    series: Names = ()  # the sites and years
    crossed: Names = ()  # two columns of units that cut across each other
    counter: str | None = None  # a column that numbers the samples from a plot
    asks: tuple[str, ...] = ()
    says: tuple[str, ...] = ()
    numbering: str = ""  # "same" or "afresh", where the labels of animals or pens recur under several treatments
    is_assumed: bool = False  # it has units that no column names alone

    def adding(self, name: str, term: Names, score: float = 0.0) -> "Frame":
        return replace(self, score=self.score + score, terms=(*self.terms, term), host=term, noun=name)

    def asking(self, clause: str) -> "Frame":
        return replace(self, asks=(*self.asks, clause))

    def saying(self, clause: str) -> "Frame":
        return replace(self, says=(*self.says, clause))


def frames_of(trial: SeenTrial, units: Sequence[str], treatments: Names, time: Names) -> list[Frame]:
    """`time` is the column, if any, along which the smallest units are measured again."""
    frames = [Frame()]
    for name in _largest_first(trial, units):
        frames = [grown for frame in frames for grown in _readings(trial, frame, name, treatments, time)]
        frames = sorted(frames, key=lambda frame: -frame.score)[:_KEPT]
    return [*frames, *(grown for frame in frames[:2] for grown in _on_the_grid(trial, frame, treatments, time))]


def _largest_first(trial: SeenTrial, units: Sequence[str]) -> list[str]:
    def rank(name: str) -> tuple[int, int]:
        kind = trial.kind(name)
        return (Kind.BLOCK if kind.value > Kind.SAMPLE.value else kind).value, trial.count([name])

    def is_smaller(name: str, other: str) -> bool:
        """Two columns may name the same units, once the rows with blanks are gone."""
        return trial.lies_in([name], [other]) and not trial.lies_in([other], [name])

    left, ordered = sorted(units, key=rank), []
    while left:
        ordered.append(next(a for a in left if not any(is_smaller(a, b) for b in left)))
        left.remove(ordered[-1])
    return ordered


def _readings(trial: SeenTrial, frame: Frame, name: str, treatments: Names, time: Names) -> Iterator[Frame]:
    kind, host = trial.kind(name), frame.host
    term = union(host, [name])
    if host and trial.lies_in(host, [name]):
        yield frame
        return
    is_nested = trial.lies_in([name], host)
    if kind in SERIES and frame.series == host:
        terms = (*frame.terms, *(() if is_nested else ((name,),)), term)
        yield replace(frame, terms=terms, host=term, noun=name, series=term)
        return
    free = trial.varying(treatments, term)
    if not is_nested and not frame.crossed and frame.series != host:
        yield from _crossing(trial, frame, name, treatments)
    elif not is_nested and not frame.crossed and kind is Kind.UNKNOWN:
        yield from (replace(each, score=each.score - 1.5) for each in _crossing(trial, frame, name, treatments))
    if trial.is_single(term):
        yield frame
        return
    plain = frame.adding(name, term)
    if not is_nested:
        plain = plain.saying(f"{plural(name)} are numbered afresh in each {frame.noun}")
    # Labels that start afresh under each treatment meet nearly all of them.
    owners = [part for part in _subsets(free) if trial.completeness((name,), part, host) > 0.7]
    if len(free) < len(trial.varying(treatments, host)):  # numbers that run on through one treatment seldom restart
        owners = [part for part in owners if kind is Kind.SUBJECT and all(map(sounds_like_a_group, part))]
    yield from _recurring(trial, frame, plain, owners, free, time) if owners else [plain]


def _recurring(
    trial: SeenTrial, frame: Frame, plain: Frame, owners: list[Names], free: Names, time: Names
) -> Iterator[Frame]:
    """Labels that recur under several treatments may name the same units, count samples, or start afresh in each."""
    name, term, host = plain.noun, plain.host, frame.host
    kind = trial.kind(name)
    if kind in _INDIVIDUALS or kind is Kind.SAMPLE:
        plain = replace(plain, numbering="same").asking(_is_the_same(trial, name, free))
    can_count = bool(host) and free in owners and trial.is_single(term, free, time)
    is_sample = kind is Kind.SAMPLE or (can_count and kind not in BLOCKS and kind is not Kind.UNKNOWN)
    yield replace(plain, score=plain.score - 2.5 * is_sample)
    if can_count and frame.series != host:
        yield replace(frame, counter=name, score=frame.score + (0.5 if is_sample else -0.3), numbering="afresh")
    for part in owners:
        if not (can_count and frame.series != host and part == free):
            yield _afresh(trial, frame, name, part, free)


def _afresh(trial: SeenTrial, frame: Frame, name: str, owners: Names, free: Names) -> Frame:
    kind = trial.kind(name)
    is_individual = kind in _INDIVIDUALS or kind is Kind.SAMPLE
    if is_individual:
        score = -0.3 + 0.7 * all(map(sounds_like_a_group, owners)) - 0.4 * (len(owners) - 1)
    else:
        score = (-1.2 if kind is Kind.REPLICATE else -2.0) - 0.6 * (owners != free) - 1.0 * bool(frame.host)
    is_series = all(trial.kind(owner) in SERIES for owner in owners)
    score += 3.5 * is_series - 1.5 * (owners != free and trial.count(owners) > 12)
    above = (union(frame.host, owners),) if frame.host else ()
    grown = replace(frame, terms=(*frame.terms, *above), is_assumed=True)
    grown = grown.adding(name, union(frame.host, owners, [name]), score)
    if is_individual or is_series:
        grown = replace(grown, numbering="afresh")
        if not _is_wide_row(trial, name):
            grown = grown.saying(f"{plural(name)} are numbered afresh for each {one(owners)}")
        return grown.asking(_is_another(trial, name, owners))
    grown = replace(grown, noun="plot" if owners == free else "larger plot")
    grown = grown.asking(f"is {name} only a count of the repeats, and not a real grouping")
    if owners != free:
        return grown.asking(f"did each {one(owners)} go to larger plots, which {name} numbers")
    return grown.asking(f"did each {one(owners)} go to its own plots, with no larger ones") if len(free) > 1 else grown


def _is_the_same(trial: SeenTrial, name: str, treatments: Names) -> str:
    if _is_wide_row(trial, name):
        return f"do the values in one row of the table come from one subject or block, whatever the {one(treatments)}"
    return f"is {name} {trial.columns[name].first} one and the same {name} for every {one(treatments)}"


def _is_another(trial: SeenTrial, name: str, treatments: Names) -> str:
    if _is_wide_row(trial, name):
        return (
            f"did each {one(treatments)} have its own plots or individuals, which only happen to share the table's rows"
        )
    label = f"{name} {trial.columns[name].first}"
    return f"is {label} a different {name} for each {one(treatments)}, with only its label in common"


def _is_wide_row(trial: SeenTrial, name: str) -> bool:
    return name == ROW and trial.kind(name) is Kind.SUBJECT


def _crossing(trial: SeenTrial, frame: Frame, name: str, treatments: Names) -> Iterator[Frame]:
    """The column as units that cut across the last ones, as in a Latin square."""
    kind, outer = trial.kind(name), frame.host[:-1]
    if frame.is_assumed or not trial.varying(treatments, union(outer, [name])):
        return
    is_single = trial.is_single(frame.host, [name])
    is_square = is_single and trial.groups(union(outer, [name], treatments)).is_uniform
    is_square = is_square and trial.completeness((name,), treatments, outer) == 1
    is_square = is_square and trial.varying(treatments, frame.host) == trial.varying(treatments, outer)
    if is_square or Kind.UNKNOWN in (kind, trial.kind(frame.noun)) or kind in (Kind.ROW, Kind.COLUMN):
        meetings = () if is_single else (union(frame.host, [name]),)
        grown = replace(frame, terms=(*frame.terms, union(outer, [name]), *meetings), crossed=(frame.noun, name))
        yield replace(grown, host=union(frame.host, [name]), score=frame.score + (1.5 if is_square else -0.8))


def _on_the_grid(trial: SeenTrial, frame: Frame, treatments: Names, time: Names) -> Iterator[Frame]:
    """The field's rows and columns as units."""
    if not (axes := trial.roles.positions) or frame.crossed or frame.is_assumed:
        return
    host = frame.host
    lines = [union(host, [axis]) for axis in axes]
    if any(trial.is_single(line) for line in lines):
        return
    is_whole = [trial.completeness((axis,), treatments, host) > 0.95 for axis in axes]
    carries = [trial.varying(treatments, line) != trial.varying(treatments, host) for line in lines]
    if not any(trial.same(line, host) for line in lines):
        yield from _rows_and_columns(trial, frame, treatments, time, is_whole, carries)
    for axis, line, whole, carrier in zip(axes, lines, is_whole, carries, strict=True):
        if host == frame.series and (whole or carrier):
            yield frame.adding(axis, line, 1.5)


def _rows_and_columns(
    trial: SeenTrial, frame: Frame, treatments: Names, time: Names, is_whole: list[bool], carries: list[bool]
) -> Iterator[Frame]:
    """Both axes as crossed units. For each, the lists say if its lines are whole replicates, or carry a treatment."""
    axes, host = trial.roles.positions, frame.host
    lines = [union(host, [axis]) for axis in axes]
    # A Latin square beyond doubt; rows and columns numbered afresh in each replicate; or any other field.
    is_local = bool(host) and not trial.is_single(axes, frame.series, time)
    score = 3.0 if all(is_whole) or (all(carries) and not host) else 0.5 if is_local else -1.2 * (1 + any(carries))
    grown = replace(frame, score=frame.score + score, host=union(*lines), crossed=axes)
    yield replace(grown, terms=(*frame.terms, *lines))
    whole_field = [union(frame.series, [axis]) for axis in axes]
    if host != frame.series and not is_local and not any(carries):
        is_latin = all(trial.completeness((axis,), treatments, frame.series) > 0.95 for axis in axes)
        yield replace(grown, score=frame.score + (3.0 if is_latin else -1.8), terms=(*frame.terms, *whole_field))


def _subsets(names: Names) -> list[Names]:
    sizes = sorted({1, 2 if len(names) == 3 else 1, len(names)}) if names else []
    return [part for size in sizes for part in combinations(names, size)]
