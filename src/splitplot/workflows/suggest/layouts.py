"""Every layout that the columns allow: their units, the plots within those, and what time and place add."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from splitplot.choices import Role
from splitplot.design.formula.terms import backticked
from splitplot.design.names import BLOCKS, SERIES, Kind
from splitplot.display.words import listing, plural
from splitplot.samples.evidence.trial import Names, SeenTrial, family_of, union
from splitplot.workflows.suggest.frames import Frame, frames_of
from splitplot.workflows.suggest.splits import splits_of
from splitplot.workflows.suggest.wording import one, several

_MOST_CELLS = 1500  # of a table of means that is still quick to fit
_MOST_TIMES = 40
_MOST_SPLITS = 32  # three treatments can share a block in 28 ways


@dataclass(frozen=True)
class Candidate:
    score: float
    crossed: Names  # the treatments, and whatever else they interact with
    terms: tuple[Names, ...]  # of Error()
    asks: tuple[str, ...]
    says: tuple[str, ...]
    frame: Frame
    added: Names = ()  # factors with no interactions
    covariates: Names = ()
    structure: str = ""
    implied: Names = ()  # the units that the structure stands for
    is_assumed: bool = False
    is_repeated: bool = False  # its units were measured again, and not divided among the times

    def plus(self, score: float, ask: str, say: str = "") -> "Candidate":
        says = (*self.says, say) if say else self.says
        return replace(self, score=self.score + score, asks=(*self.asks, ask) if ask else self.asks, says=says)

    def within(self, *terms: Names) -> "Candidate":
        return replace(self, terms=(*self.terms, *terms), is_assumed=True)


def candidates_of(trial: SeenTrial) -> list[Candidate]:
    """The likeliest first. A time may be one of repeated measures, a treatment like any other, or a block."""
    roles = trial.roles
    if (time := roles.time) is None:
        candidates = list(_layouts(trial, roles.units, roles.treatments))
    else:
        rest = tuple(name for name in roles.treatments if name not in (time, roles.sequence))
        candidates = list(_layouts(trial, roles.units, rest, time))
        is_year, is_given = trial.kind(time) is Kind.YEAR, time in roles.treatments
        followed = [unit for unit in roles.units if trial.varying([time], (unit,))]
        has_subjects = any(trial.kind(unit) is Kind.SUBJECT for unit in followed)
        # Units that keep one treatment throughout cannot be new ones each time, unless their numbers are reused.
        doubt = 3.0 * any(len(trial.varying(rest, (unit,))) < len(rest) for unit in followed)
        fresh = (f"were different plots or individuals used for each {one([time])}",) * bool(candidates)
        with_time = union(roles.treatments, [time])
        others: list[tuple[float, Names, Names, tuple[str, ...]]] = []
        if candidates and has_subjects:
            # Subjects are nearly always measured again, but a carcass may be cut up and aged for several times.
            if is_given and trial.columns[time].role is not Role.TIME:
                others.append((-10.0, roles.units, with_time, ()))
        else:
            if is_given or not is_year:
                # Units that keep a treatment are not new each time, and the layout asks if they were divided.
                others.append((0.0 if is_given else -1.5, roles.units, with_time, () if doubt else fresh))
            if not is_given:
                others.append((0.8 if is_year else -1.0, (time, *roles.units), rest, fresh))
        for score, units, treatments, asks in others:
            layouts = _layouts(trial, units, treatments)
            candidates += [replace(each.plus(score - doubt, ""), asks=(*asks, *each.asks)) for each in layouts]
    return sorted(candidates, key=lambda candidate: -candidate.score)


def _layouts(trial: SeenTrial, units: Names, treatments: Names, time: str | None = None) -> Iterator[Candidate]:
    times = (time,) if time else ()
    sequence = [trial.roles.sequence] if time and trial.roles.sequence else []
    for frame in frames_of(trial, units, union(sequence, treatments), times):
        free = trial.varying(treatments, frame.host)
        plain = Candidate(frame.score, treatments, frame.terms, frame.asks, (), frame, is_assumed=frame.is_assumed)
        if time and free and frame.host and trial.is_single(frame.host, times):
            yield from _crossovers(trial, plain, time, free)
            continue
        for split in sorted(splits_of(trial, frame, treatments, times), key=lambda split: -split.score)[:_MOST_SPLITS]:
            start = plain.plus(split.score, "")
            start = replace(start, asks=(*start.asks, *split.asks), says=(split.name, *frame.says))
            if split.plots:
                start = start.within(*(union(frame.host, plot) for plot in split.plots))
            for sampled in _repeated(trial, start, time, free) if time else _sampled(trial, start, free):
                yield from _in_series(trial, sampled, treatments)


def _sampled(trial: SeenTrial, layout: Candidate, free: Names) -> Iterator[Candidate]:
    """Several rows for one treatment in one block are either samples from a plot, or plots."""
    frame = layout.frame
    plot = union(frame.host, free)
    if not free or frame.host == frame.series or trial.is_single(plot):
        yield layout
        return
    rows = f"the rows that share their {listing(plot)}"
    yield layout.within(plot).plus(
        0.4 if frame.counter else 0.0, f"are {rows} samples from one plot", "with subsamples"
    )
    is_repeat = trial.kind(frame.host[-1]) is Kind.SUBJECT
    # In a pen, each animal may well have had a treatment of its own.
    score = 0.5 if trial.kind(frame.host[-1]) is Kind.PEN else -0.3
    yield layout.plus(score, f"were {rows} each treated {'on a separate occasion' if is_repeat else 'separately'}")


def _repeated(trial: SeenTrial, layout: Candidate, time: str, free: Names) -> Iterator[Candidate]:
    frame = layout.frame
    plot = union(frame.host, free)
    subject = union(plot, [frame.counter] if frame.counter else [])
    if not frame.host or trial.count(subject, [time]) < 1.3 * trial.count(subject):
        return
    is_named = subject == frame.host
    noun = frame.counter or (frame.noun if is_named else "plot")
    layout = replace(layout.plus(0.5, "", f"repeated measures over {time}"), crossed=(*layout.crossed, time))
    layout = layout if is_named else layout.within(plot, subject)
    ask = f"was the same {noun} measured again for each {one([time])}"
    layout = replace(layout.plus(0.0, ask), is_repeated=True)
    if not trial.is_single(subject, [time]):
        yield layout.within(union(subject, [time])).plus(-0.5, "were several samples taken each time")
        return
    if trial.count([time]) < 3 or not _is_normal(trial) or trial.times is None:
        yield layout
        return
    gaps = np.diff(trial.times)
    along = backticked(time)
    if np.ptp(gaps) > 1e-6 * gaps.max() and trial.columns[time].values is not None:
        along = f"num({along})"
    fading = replace(
        layout,
        terms=tuple(term for term in layout.terms if not trial.same(term, subject)),
        structure=f"ar1({along} | {':'.join(map(backticked, subject))})",
        implied=subject,
    )
    yield fading.plus(
        0.05,
        "are readings close in time likely to be the most alike",
        "the nearest readings are the most alike",
    )
    yield layout.plus(0.0, "are readings about equally alike, however far apart in time")


def _crossovers(trial: SeenTrial, layout: Candidate, time: str, free: Names) -> Iterator[Candidate]:
    frame, sequence = layout.frame, trial.roles.sequence
    if trial.lies_in([time], free):
        return
    added = (sequence, time) if sequence and trial.lies_in(frame.host, [sequence]) else (time,)
    ask = f"did each {frame.noun} get {several(free)} one after another, one for each {one([time])}"
    says = (f"crossover, allowing for {listing(added)}", *frame.says)
    yield replace(
        layout.plus(1.5, ask), added=added, says=says, asks=(ask,) if frame.numbering == "same" else (*layout.asks, ask)
    )


def _in_series(trial: SeenTrial, layout: Candidate, treatments: Names) -> Iterator[Candidate]:
    """Sites and years are either a sample, against whose changes the treatments are tested, or all that matter."""
    series = layout.frame.series
    free = trial.varying(treatments, series)
    if not series or not free or trial.is_single(series, free):
        yield layout
        return
    places = [term for term in layout.terms if set(term) <= set(series)]
    sizes = range(1, len(free) + 1) if len(free) * len(places) <= 6 and len(free) <= 3 else [len(free)]
    changes = [union(place, part) for place in places for size in sizes for part in combinations(free, size)]
    these = listing(map(plural, series))
    sample = layout.within(*changes)
    is_many = trial.count(series) >= 4
    ask = f"are the {these} a sample of the wider range for which you want an answer"
    if len(free) == 1 and trial.count(free) >= 30:
        drawn = replace(sample.within(free), crossed=tuple(name for name in layout.crossed if name not in free))
        yield drawn.plus(
            -1.0 + 1.5 * (trial.count(free) > 300),
            f"are both the {these} and {several(free)} samples, of which you want to know how much they vary",
            f"{free[0]} is a sample too",
        )
        ask += f", about these particular {several(free)[4:]}"
    yield sample.plus(0.3 * is_many, ask, f"repeated over a sample of {these}")
    inner = tuple(term for term in layout.terms if term not in places)
    ask = f"do you want an answer for these {these} only"
    if trial.count(series, layout.crossed) <= _MOST_CELLS and trial.completeness(series, free) > 0.9:
        yield replace(layout, crossed=union(series, layout.crossed), terms=inner).plus(
            0.1, ask, f"repeated over these {these} only"
        )
    elif len(series) == 1:
        fixed_sites = replace(layout, added=series, terms=inner).within(union(series, free))
        yield fixed_sites.plus(-0.3, ask, f"repeated over these {these} only")


def with_trend(trial: SeenTrial, layout: Candidate) -> list[Candidate]:
    """Beside a layout, the same with neighbouring plots alike."""
    axes, frame = trial.roles.positions, layout.frame
    fields = union(frame.series, (name for name in layout.crossed if trial.kind(name) in SERIES))
    if not axes or layout.structure or not _is_normal(trial) or not 30 <= trial.rows <= 5000:
        return [layout]
    is_grid = all(trial.columns[axis].is_whole and trial.count([axis]) >= 3 for axis in axes)
    if not is_grid or trial.count(axes, fields) < trial.rows or frame.crossed:
        return [layout]
    within = f" | {':'.join(map(backticked, fields))}" if fields else ""
    where = f" within each {frame.noun}" if frame.host and trial.kind(frame.host[-1]) in BLOCKS else ""
    trend = replace(layout, structure=f"ar1({', '.join(map(backticked, axes))}{within})")
    ask = f"may the ground change gradually along {axes[0]} and {axes[1]}, so that neighbouring plots are alike"
    return [layout.plus(0.0, f"is the ground fairly even{where}"), trend.plus(0.0, ask, "with a trend in the field")]


def with_covariates(trial: SeenTrial, layout: Candidate) -> list[Candidate]:
    """Before a layout, the same with what was measured beforehand."""
    columns = [trial.columns[name] for name in trial.roles.covariates]
    names = tuple(column.name for column in columns if column.is_measured and not column.blanks)[:3]
    if not names:
        return [layout]
    ask = (
        f"{'was' if len(names) == 1 else 'were'} {listing(names)} recorded before the treatments could have any effect"
    )
    return [replace(layout, covariates=names).plus(0.0, ask, f"adjusted for {listing(names)}"), layout]


def is_numeric(trial: SeenTrial, name: str) -> bool:
    """Whether a treatment or time is said to be an amount, or has too many values to be a factor."""
    column = trial.columns[name]
    if column.values is None or column.blanks:
        return False
    if column.role in (Role.AMOUNT, Role.TREATMENT, Role.VARIETY):
        return column.role is Role.AMOUNT
    if name == trial.roles.time:
        return column.count > _MOST_TIMES or bool(np.median(column.sizes) < 3)
    return not column.repeats and not column.is_serial


def _is_normal(trial: SeenTrial) -> bool:
    return not trial.roles.counts and family_of(trial) is None
