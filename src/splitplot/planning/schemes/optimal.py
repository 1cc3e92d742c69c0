"""The design that is best for a model, where some factors are harder to change than others."""

from contextlib import suppress
from functools import cached_property, partial

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.data import Factor
from splitplot.deferring import deferred
from splitplot.design.layout import Layout
from splitplot.display import digits
from splitplot.display.caller import flag
from splitplot.display.words import counted, listing
from splitplot.errors import SplitplotError
from splitplot.planning.chance import Chance
from splitplot.planning.declaration import Declaration
from splitplot.planning.optimal.design_search import Trade, problem_of, with_error_df, without_error_df
from splitplot.planning.optimal.feasibility import MAX_RUNS, centre_rows, check_room, has_room
from splitplot.planning.optimal.model import NAMED, PlannedModel
from splitplot.planning.scheme import Arrangement, Assessment, Scheme
from splitplot.planning.search.coordinates import SearchProblem
from splitplot.planning.search.iterated import STEPS, searched
from splitplot.planning.skeleton import Outline
from splitplot.planning.units import Kind

with deferred():
    from splitplot.display.progress import Progress
    from splitplot.planning.optimal.blend_search import BlendSearch
    from splitplot.planning.optimal.few_settings import FewSettings
    from splitplot.planning.optimal.mixture import PlannedMixture
    from splitplot.planning.optimal.notes import df_notes, model_notes, rounding_notes
    from splitplot.planning.optimal.region import AllowedRegion
    from splitplot.planning.optimal.rules import Prohibition
    from splitplot.planning.optimal.tables import Quality

_MAX_RATIO = 1_000
_MOST_LISTED = 7


class Optimal(Scheme):
    def __init__(self, declaration: Declaration) -> None:
        super().__init__(declaration)
        _check_options(declaration)
        self.ratios, self.criterion = _ratios(declaration), declaration.criterion or "D"
        self._rules = [Prohibition.of(text, declaration.treatments) for text in declaration.forbid_texts]
        self.model = PlannedModel.of(declaration, declaration.model) if declaration.model else self._usual_model()
        self.centres = centre_rows(self.model)
        self._check_room()
        if declaration.centre_points:
            self._check_centre()

    @cached_property
    def region(self) -> AllowedRegion:
        return AllowedRegion(self.model, self._rules)

    def _check_room(self) -> None:
        check_room(self.model, self.centres)
        self.region.check()

    def _usual_model(self) -> PlannedModel:
        """The largest that the settings can fit, and that leaves df for error in every stratum."""
        models = [PlannedModel.named(self.declaration, name) for name in NAMED]
        centres = centre_rows(models[0])
        for model in models[not models[0].degrees : -1]:
            if has_room(model, centres) and min(model.spare_df(model.units).values()) > 0:
                with suppress(SplitplotError):
                    AllowedRegion(model, self._rules).check()
                    return model
        return models[-1]

    def _check_centre(self) -> None:
        numbers = [(at, axis) for at, axis in enumerate(self.region.axes) if axis.degree]
        if not numbers:
            raise SplitplotError(
                f"A centre point has every number at the middle of its range, and this plan has no numbers. Give a "
                f"range, as in heat=150..200, or leave out {flag('centre_points')}."
            )
        levels = self.region.permitted.copy()
        for at, axis in numbers:
            levels[:, at] = axis.middle
            if at not in self.region.components and abs(axis.coded(axis.grid)[axis.middle]) > 1e-6:
                raise SplitplotError(f"{axis.name} has no level at its middle for the centre points. List one there.")
        if self._rules and self.region.forbids(levels).all():
            centre = listing(f"{axis.name} = {axis.labels[levels[0, at]]}" for at, axis in numbers)
            raise SplitplotError(
                f"The centre, at {centre}, is forbidden. Change the ranges or {flag('forbid')}, or leave out "
                f"{flag('centre_points')}."
            )

    @cached_property
    def _problem(self) -> SearchProblem:
        return problem_of(self.region, self.ratios, self.centres)

    @cached_property
    def _best(self) -> tuple[Ints, list[Trade], float]:
        """Its levels, [run, factor]; what was given up for error df, or might have been; and for round settings."""
        if not self.region.mixture:
            return self._searched(self._problem, [self.region.plain(at) for at in range(len(self.region.axes))])
        blends = BlendSearch(self.region, self._problem)
        levels, trades, cost = self._searched(blends.problem, blends.plain)
        return blends.by_component(levels), trades, cost

    def _searched(self, problem: SearchProblem, plain: list[Ints]) -> tuple[Ints, list[Trade], float]:
        if not (pool := self._pool(problem)):
            cures = ["Use more units", f"fit fewer terms with {flag('model')}"]
            cures += [f"loosen {flag('forbid')}"] * bool(self._rules)
            cures += ["use fewer centre points"] * bool(len(self.centres))
            raise SplitplotError(
                f"No design was found on these units that can estimate all {self.model.size} coefficients of the "
                f"model. {listing(cures, 'or')}."
            )
        if self.declaration.criterion == "D":  # it is the default, so to name it is to ask for it alone
            return pool[0], [], 0.0
        trades, lacking = list[Trade](), partial(self._lacking, problem)
        if not self.declaration.criterion:
            pool, trades = with_error_df(problem, pool, self.model.units, self.ratios, lacking)
        few = FewSettings(problem, plain, lambda levels: set(lacking(levels)) <= set(lacking(pool[0])))
        levels, cost = few.chosen(pool)
        return levels, trades, cost

    def _pool(self, problem: SearchProblem) -> list[Ints]:
        with Progress("Searching for the design", STEPS) as progress:
            return searched(problem, progress.advance)

    def _lacking(self, problem: SearchProblem, levels: Ints) -> list[Kind]:
        return without_error_df(problem, self.model, levels)

    def _quality(self, design: Layout) -> Quality:
        return Quality(Outline(self.declaration, design, self), self.region, self._problem, self._best[0])

    def arrange(self, seed: int) -> Arrangement:
        levels, columns = self._best[0][self.declaration.units.shuffled(Chance(seed))], {}
        for axis, codes in zip(self.region.axes, levels.T, strict=True):
            columns[axis.name] = Factor(axis.name, axis.labels, codes).take(np.arange(len(codes)))
        return Arrangement(columns, self.model.source)

    def assess(self, design: Layout) -> Assessment:
        (_, trades, cost), units = self._best, self.declaration.units
        quality = self._quality(design)
        if (mixture := self.region.mixture) and design.treatments.rank < self.model.size:
            raise SplitplotError(
                "The components' limits are so narrow that the analysis could not tell the model's terms apart. Widen "
                f"them, or fit fewer terms with {flag('model')}."
            )
        size = counted(self.model.size, "coefficient")
        aim = f"{self.criterion}-optimal for {self.model.words} ({size})"
        if len(self.centres):
            aim += f", with {counted(len(self.centres), 'centre point')}"
        pairs = zip(units.kinds, self.ratios, strict=False)
        ratios = listing(f"{digits.plain(ratio)} for {units.short(kind)}" for kind, ratio in pairs)
        forbidden = "; ".join(rule.text for rule in self._rules)
        numbers = [axis.name for axis in self.region.axes if axis.degree]
        blends = len(np.unique(quality.levels[:, self.region.components], axis=0)) if mixture else 0
        facts = [
            ("Search", aim),
            ("Mixture", f"{blends} blends that total 1, with {mixture.spelled()}" if mixture else ""),
            ("Settings", "; ".join(_settings(design.factors[name]) for name in numbers)),
            ("Assumed", ratios and f"a variance of {ratios}, if that of one {units.short(units.kinds[-1])} is 1"),
            ("Forbidden", forbidden),
        ]
        methods = f"The settings were chosen by coordinate exchange to be {aim}"
        methods += f", assuming variance ratios of {ratios}" * bool(ratios) + "."
        methods += f" The components total 1, with {mixture.spelled()}." if mixture else ""
        methods += f" Settings with {forbidden} were excluded." * bool(forbidden)
        if any(trade.is_made for trade in trades):
            methods += " The design was required to leave degrees of freedom for error."
        return Assessment(
            [fact for fact in facts if fact[1]],
            {
                "efficiency": quality.efficiency(self.criterion),
                "coefficients": quality.coefficients(),
                "prediction": quality.prediction(),
            },
            [
                *model_notes(self.region),
                *rounding_notes(cost, self.criterion),
                *df_notes(quality, trades, self.criterion),
            ],
            frozenset({"few-df", "no-residual", "split-cost", "not-orthogonal"}),
            methods,
        )


def _settings(factor: Factor) -> str:
    labels = factor.levels
    if len(labels) > _MOST_LISTED:
        return f"{factor.name} at {len(labels)} values from {labels[0]} to {labels[-1]}"
    return f"{factor.name} at {', '.join(labels)}"


def _check_options(declaration: Declaration) -> None:
    if declaration.mixture_texts:
        PlannedMixture.of(declaration)  # its faults come before any in the model
    if (runs := declaration.units.rows) > MAX_RUNS:
        raise SplitplotError(
            f"A search for an optimal design takes up to {MAX_RUNS:,} runs, and these units make {runs:,}. Plan a "
            "smaller design and repeat it, or list each factor's levels for a full factorial."
        )
    for option in ("in_order", "confound", "replicate"):
        if getattr(declaration, f"{option}_texts"):
            raise SplitplotError(f"An optimal design chooses every run itself. Leave out {flag(option)}.")
    if declaration.series_texts:
        raise SplitplotError(
            f"An optimal design takes each effect to be the same in all its units. Leave out {flag('series')}, or list "
            "each factor's levels for a series of full factorials."
        )
    for each in declaration.treatments.values():
        if len(set(each.weights)) > 1:
            raise SplitplotError(
                f"An optimal design chooses how often each level of {each.name} is run. List each once."
            )


def _ratios(declaration: Declaration) -> Floats:
    """Of every kind of unit but the smallest."""
    pairs = [(text.rpartition("=")[0], text.rpartition("=")[2]) for text in declaration.ratio_texts]
    ratios, units = declaration.units.values(pairs, "variance_ratio"), declaration.units
    if not (np.isnan(ratios[-1]) or ratios[-1] == 1):
        raise SplitplotError(
            f"{units.short(units.kinds[-1])} is the smallest unit, with which the others are compared. Give "
            f"{flag('variance_ratio')} for larger units only."
        )
    if ((ratios < 0) | (ratios > _MAX_RATIO)).any():
        raise SplitplotError(f"A variance ratio lies between 0 and {_MAX_RATIO:,}. Change {flag('variance_ratio')}.")
    return np.nan_to_num(ratios[:-1], nan=1.0)
