"""One stage in incomplete blocks, or in rows and columns. The other stages keep their complete randomization."""

from contextlib import suppress
from dataclasses import replace
from math import gcd, prod

import numpy as np

from splitplot.arrays import Ints
from splitplot.deferring import deferred
from splitplot.design.layout import Layout
from splitplot.display.caller import caller
from splitplot.display.words import counted, listing, plural
from splitplot.errors import SplitplotError
from splitplot.planning.chance import Chance
from splitplot.planning.declaration import Declaration
from splitplot.planning.randomize import arrangement_of, randomized_codes
from splitplot.planning.scheme import Arrangement, Assessment, Scheme
from splitplot.planning.search.block_designs import MAX_PLOTS, MAX_RANK, best_allocation
from splitplot.planning.search.relabelling import MAX_FACTORIAL, afresh, shuffled, sparing_main_effects
from splitplot.planning.stages import PlannedStage, stage_on

with deferred():
    from splitplot.planning.schemes.incomplete_assessment import BlockingAssessor
    from splitplot.planning.trials import BlockedTrial, Trials

_OWN_STREAM = 2**128  # added to the seed, so that this stage's draws are independent of the other stages'
_FARTHEST = 60  # from a declared count, in looking for one that works
_ADVICE_ROWS = 30_000


def incomplete_stage(declaration: Declaration) -> PlannedStage | None:
    """The one stage whose replicate does not divide its units, if it has blocks and nothing else restricts it."""
    units, treatments = declaration.units, declaration.treatments.values()
    stages = [stage for kind in units.kinds if (stage := stage_on(declaration, kind)) and _misfit(stage)]
    if len(stages) != 1 or (stage := stages[0]).is_restricted or len(stage.kind) == 1:
        return None
    if len(stage.innermost) == 1:
        return stage
    on_lines = any(set(stage.kind) > set(each.kind) and set(each.kind) & set(stage.innermost) for each in treatments)
    return stage if len(stage.innermost) == 2 and units.is_even and not on_lines else None


def _misfit(stage: PlannedStage) -> str:
    try:
        stage.check_divides()
    except SplitplotError as error:
        return str(error)
    return ""


class Incomplete(Scheme):
    def __init__(self, stage: PlannedStage) -> None:
        self._asked, self._stage = stage, _settled(stage)
        super().__init__(self._stage.declaration)
        self._best_by_shape: dict[bytes, Ints] = {}
        self._trials = _trials_of(self._stage, 0)
        self._designs: dict[tuple[bytes, ...], list[Ints]] = {}
        _check_lists(stage, self._trials)
        if self._trials.site is None:
            raise SplitplotError(self._refusal())
        for blocking in (trial.blocking for trial in self._trials.drawn(self._trials.site, Chance(0))):
            if blocking.plots > MAX_PLOTS or min(blocking.rank, blocking.entries) > MAX_RANK:
                raise SplitplotError(
                    f"The search for incomplete blocks can take {MAX_PLOTS:,} units at a site, with at most "
                    f"{MAX_RANK:,} blocks or else at most {MAX_RANK:,} entries. This has {blocking.plots:,} units, "
                    f"{blocking.rank:,} blocks and {blocking.entries:,} entries. Use larger blocks, or plan it in "
                    "parts with checks in common."
                )

    def arrange(self, seed: int) -> Arrangement:
        stage, chance, trials = self._stage, Chance(seed + _OWN_STREAM), _trials_of(self._stage, seed)
        if trials.site is None:  # on unequal units it can depend on the other stages' draw
            raise SplitplotError(self._refusal())
        drawn, arms = trials.drawn(trials.site, chance), np.empty(stage.units.count, dtype=np.intp)
        for trial, labels in zip(drawn, self._designed(drawn), strict=True):
            arms[trial.plots] = labels
        codes = dict(trials.codes)
        for treatment, levels in zip(stage.treatments, stage.levels, strict=True):
            codes[treatment.name] = shuffled(np.array(treatment.weights), chance)[levels[arms]][stage.units.codes]
        return arrangement_of(self.declaration, codes)

    def assess(self, design: Layout) -> Assessment:
        stage = self._stage
        codes = {name: design.factors[name].codes for name in self.declaration.treatments}
        arms = np.ravel_multi_index([codes[each.name][stage.units.examples] for each in stage.treatments], stage.shape)
        return BlockingAssessor(Trials(stage, codes), np.asarray(arms), self._asked).assessment()

    def _designed(self, trials: list[BlockedTrial]) -> list[Ints]:
        """Each trial's entries, plot by plot.

        Different pairs share a block at each site. Within a site, every treatment of the larger units has the same
        design, which keeps the main effects orthogonal to the interaction.
        """
        key = tuple(b"%d " % trial.site + trial.shape for trial in trials)
        if key not in self._designs:
            distinct = dict(zip(key, trials, strict=True))
            designs = [(each.blocking, self._best(each)) for each in distinct.values()]
            shape, chance = self._stage.shape, Chance(0)
            if len(shape) > 1 and prod(shape) <= MAX_FACTORIAL:
                named = [sparing_main_effects(*design, shape, chance)[design[1]] for design in designs]
            else:
                named = afresh(designs, chance)
            self._designs[key] = list(map(dict(zip(distinct, named, strict=True)).__getitem__, key))
        return self._designs[key]

    def _best(self, trial: BlockedTrial) -> Ints:
        if trial.shape not in self._best_by_shape:
            labels = best_allocation(trial.blocking)
            if not trial.blocking.efficiency(labels):
                raise SplitplotError(self._refusal())
            self._best_by_shape[trial.shape] = labels
        return self._best_by_shape[trial.shape]

    def _refusal(self) -> str:
        stage, trials = self._asked, self._trials
        units, total = stage.declaration.units, int(trials.weights.sum())
        unit = stage.innermost[0] if len(stage.innermost) == 1 else "unit"
        lines = listing(plural(units.short(kind)) for kind in stage.line_kinds)
        under = listing(each.name for each in trials.outer_treatments)
        plots = counted(stage.units.count // trials.outer.count, unit) + f" for each level of {under}" * bool(under)
        if trials.replicate is not None:
            message = (
                f"The design would be disconnected: with {plots}, too few levels of {stage.names} are repeated to link "
                f"the {lines}, so some differences could not be told from differences between {lines}."
            )
            if np.ptp(trials.weights) or stage.units.count == total:
                message += f" Give some levels more replicates, as checks, with {plural(unit)} to match."
        elif stage.units.count < total * trials.outer.count:
            message = f"One replicate of {stage.names} takes {counted(total, unit)}, and there are only {plots}."
        elif len(stage.innermost) == 1:
            message = f"{_misfit(stage)} Nor can incomplete {lines} share it equally, with {plots} in all."
        else:
            message = f"{stage.names} cannot be shared equally among {plots}: one replicate takes {total:,}."
        if caller() != "page" and (texts := _workable(stage)):  # the page has buttons for them
            message += f" These counts would work: {listing(texts, 'or')}."
        elif trials.replicate is None:
            message += f" Use counts that make a multiple of {counted(total, unit)}."
        else:
            message += f" Use more replicates, or larger {lines}."
        sizes = (int(trials.groups(kind).sizes.min()) for kind in trials.larger[:-1])
        if len(stage.shape) == 1 and (near := next((n for n in sizes if 0 < abs(n - total) <= n / 5), None)):
            change = "add" if near > total else "drop"
            message += f" Or {change} {counted(abs(near - total), 'level')} of {stage.names}."
        return message


def _trials_of(stage: PlannedStage, seed: int) -> Trials:
    others = [name for name, each in stage.declaration.treatments.items() if each.kind != stage.kind]
    return Trials(stage, randomized_codes(stage.declaration.with_only(others), seed) if others else {})


def _check_lists(stage: PlannedStage, trials: Trials) -> None:
    """Refuses an entry list whose replicates seem to count the plots of the whole trial, not of one replicate."""
    declaration = stage.declaration
    for name in (each.name for each in stage.treatments if each.name in declaration.listed):
        if (times := gcd(*declaration.listed[name].values())) == 1:
            continue
        fewer = {label: count // times for label, count in declaration.listed[name].items()}
        other = incomplete_stage(replace(declaration, listed={**declaration.listed, name: fewer}))
        kind = _trials_of(other, 0).replicate if other else stage.line_kinds[0]
        if kind and len(kind) > len(trials.replicate or ()):
            unit = declaration.units.short(kind)
            cure = "Delete that column" if max(fewer.values()) == 1 else f"Divide that column by {times}"
            raise SplitplotError(
                f"The list's replicates are the plots of each {name} in one replicate, not in the whole trial. As they "
                f"stand, no {unit} could hold a whole replicate. {cure}, and each {unit} will."
            )


def _settled(stage: PlannedStage) -> PlannedStage:
    trimmed = _trials_of(stage, 0).trimmed()
    return replace(stage, declaration=trimmed) if trimmed else stage


def _workable(stage: PlannedStage) -> list[str]:
    """For each count, the nearest below and above that give a design with some residual df."""
    units, workable = stage.declaration.units, []
    if not units.is_even:
        return []
    for name in reversed(stage.kind):
        count, most = units.counts[name], _ADVICE_ROWS * units.counts[name] // units.rows
        for others in (range(count - 1, 1, -1), range(count + 1, most)):
            texts = (units.with_counts({**units.counts, name: other}) for other in others[: _FARTHEST * (count < most)])
            workable += [next((text for text in texts if _works(stage, text)), "")]
    return [text for text in workable if text]


def _works(stage: PlannedStage, units: str) -> bool:
    with suppress(SplitplotError):
        other = _settled(replace(stage, declaration=replace(stage.declaration, units_text=units)))
        trials = _trials_of(other, 0)
        return trials.site is not None and min(t.blocking.error_df for t in trials.drawn(trials.site, Chance(0))) > 0
    return False
