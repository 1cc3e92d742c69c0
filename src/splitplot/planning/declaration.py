"""A planned experiment: its units, its treatments, and the restrictions on assigning them."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from splitplot.deferring import deferred
from splitplot.design.formula.arithmetic import split_outside_names, unquoted
from splitplot.design.formula.terms import backticked
from splitplot.design.treatment_grid import MAX_COMBINATIONS
from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.display.words import did_you_mean, listing
from splitplot.errors import SplitplotError
from splitplot.planning.units import Kind, PlannedUnits, StagedUnits
from splitplot.specifications.values import name_and_value

with deferred():
    from splitplot.planning.roster import Roster

MAX_FACTORS = 11
MAX_SCREENED = 31
_NUMBER = r"[-+]?(?:\d+(?:\.\d+)?|\.\d+)"
_LEVEL = re.compile(r"(?:^|,)(?:\s*`([^`]*,[^`]*)`\s*(?=,|$)|([^,]*))")  # one with a comma stands in backticks
_USAGE = "A treatment is NAME=LEVELS@UNIT, as in variety=ladak,ranger@plot or date=4@subplot"


@dataclass(frozen=True)
class Treatment:
    name: str
    levels: tuple[str, ...]
    weights: tuple[int, ...]  # the times that each level was listed
    kind: Kind
    span: tuple[float, float] | None = None  # of a number, which has no levels until a search sets it


@dataclass(frozen=True)
class Replication:
    """Other shares of a treatment's levels in the units numbered `number` of the factor `unit`."""

    name: str
    weights: tuple[int, ...]
    unit: str
    number: int


@dataclass(frozen=True, eq=False)
class Declaration:
    """The texts are what the user gave, and all that a field book needs to rebuild the plan."""

    units_text: str
    treatment_texts: tuple[str, ...]
    in_order_texts: tuple[str, ...] = ()
    confound_texts: tuple[str, ...] = ()
    replicate_texts: tuple[str, ...] = ()
    series_texts: tuple[str, ...] = ()
    no_series: bool = False  # whether the series is only what was named
    carryover_texts: tuple[str, ...] = ()
    stepped_texts: tuple[str, ...] = ()
    generator_texts: tuple[str, ...] = ()
    ratio_texts: tuple[str, ...] = ()
    forbid_texts: tuple[str, ...] = ()
    mixture_texts: tuple[str, ...] = ()
    model: str = ""
    criterion: str = ""
    centre_points: int = 0
    earlier_units_texts: tuple[str, ...] = ()  # of each stage before that of `units_text`
    listed: Mapping[str, Mapping[str, int]] = field(default_factory=dict)  # from files: each level, with its replicates
    roster: Roster | None = None
    list_notes: tuple[Note, ...] = ()  # on how those files were read

    @cached_property
    def units(self) -> PlannedUnits:
        if self.earlier_units_texts:
            return StagedUnits.of_stages([*self.earlier_units_texts, self.units_text])
        return self.roster.planned_units(self.units_text) if self.roster else PlannedUnits.of(self.units_text)

    def last_stage(self) -> "Declaration":
        """The newest units by themselves."""
        alone = replace(self, earlier_units_texts=())
        vars(alone).update(units=self.units.stages[-1])  # whose counts may be 1, unlike a first plan's
        return alone

    @cached_property
    def treatments(self) -> dict[str, Treatment]:
        treatments: dict[str, Treatment] = {}
        for text in self.treatment_texts:
            treatment = _treatment(text, self.units)
            if entries := self.listed.get(treatment.name):
                treatment = replace(treatment, levels=tuple(entries), weights=tuple(entries.values()))
            if treatment.name.casefold() in (name.casefold() for name in (*treatments, *self.units.factors)):
                raise SplitplotError(
                    f"The name '{treatment.name}' is used twice, whatever its case. Give each unit and "
                    "treatment its own."
                )
            treatments[treatment.name] = treatment
        if reserved := {"Residual", "Within"} & {*treatments, *self.units.factors}:
            raise SplitplotError(f"The analysis of variance uses the name '{min(reserved)}' itself. Choose another.")
        if not treatments:
            raise SplitplotError(f"A plan needs a treatment. {_USAGE}; give it with -t.")
        is_part = self.model or self.generator_texts or any(each.span for each in treatments.values())
        if is_part and len(treatments) > MAX_SCREENED:
            raise SplitplotError(f"A fraction or an optimal design can have {MAX_SCREENED} factors. Use fewer.")
        combinations = math.prod(len(each.levels) for each in treatments.values())
        if not is_part and (len(treatments) > MAX_FACTORS or combinations > MAX_COMBINATIONS):
            raise SplitplotError(
                f"A plan can have {MAX_FACTORS} treatment factors with {MAX_COMBINATIONS:,} combinations. Use fewer."
            )
        return treatments

    def treatment(self, name: str) -> Treatment:
        name = unquoted(name.strip())
        if name not in self.treatments:
            offer = did_you_mean(name, list(self.treatments), "treatments")
            raise SplitplotError(f"There is no treatment '{name}'. {offer}")
        return self.treatments[name]

    @cached_property
    def in_order(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.treatment(text).name for text in self.in_order_texts))

    @cached_property
    def components(self) -> tuple[str, ...]:
        """The treatments that total 1, in the order of the treatments."""
        lists = ([text] if text in self.treatments else split_outside_names(text, ",") for text in self.mixture_texts)
        names = [self.treatment(name).name for names in lists for name in names]
        if len(set(names)) < len(names):
            raise SplitplotError(
                f"{flag('mixture')} names {max(names, key=names.count)} twice. A plan has one mixture: name each of "
                "its components once."
            )
        return tuple(name for name in self.treatments if name in names)

    @cached_property
    def series(self) -> list[Kind]:
        """The units among which the treatments' effects may differ."""
        return list(dict.fromkeys(map(self.units.find, self.series_texts)))

    @cached_property
    def site_kind(self) -> Kind:
        """The units that each hold one trial of the series, such as a site in a year. Empty with no series."""
        return self.units.kind(name for kind in self.series for name in kind)

    def with_series(self, names: Iterable[str]) -> "Declaration":
        return replace(self, series_texts=(*self.series_texts, *names))

    def with_only(self, names: Iterable[str]) -> "Declaration":
        """The plan of some of the treatments by themselves, as a whole factorial."""
        texts = dict(zip(self.treatments, self.treatment_texts, strict=True))
        kept = tuple(texts[name] for name in names)
        return replace(self, treatment_texts=kept, series_texts=(), carryover_texts=(), generator_texts=())

    def carried_by(self, kind: Kind) -> list[Treatment]:
        """The treatments that cannot change within these units."""
        return [each for _, each in sorted(self.treatments.items()) if set(each.kind) <= set(kind)]

    def kind_of(self, names: Iterable[str]) -> Kind:
        """The largest units within which none of these treatments can change."""
        return self.units.kind(unit for name in names for unit in self.treatments[name].kind)

    @property
    def restricted(self) -> set[str]:
        """The treatments that are kept in order, confounded, or given other shares in some block."""
        return {*self.in_order, *(each.name for each in self.replications)}.union(*self.confounded)

    @cached_property
    def confounded(self) -> list[frozenset[str]]:
        """Independent interactions whose signs are the same throughout a block."""
        generators: list[frozenset[str]] = []
        for text in self.confound_texts:
            factors = [self.treatment(part) for part in split_outside_names(text, ":*")]
            kinds = {factor.kind for factor in factors} | {self.treatments[min(g)].kind for g in generators}
            if any(factor.weights != (1, 1) or factor.name in self.in_order for factor in factors) or len(kinds) > 1:
                raise SplitplotError(
                    f"{text} cannot be confounded. Confounding needs randomized factors of two equally replicated "
                    "levels, all on one kind of unit."
                )
            if (names := frozenset(factor.name for factor in factors)) not in products(generators):
                generators.append(names)
        return generators

    @cached_property
    def replications(self) -> list[Replication]:
        return [self._replication(text) for text in self.replicate_texts]

    def _replication(self, text: str) -> Replication:
        match = re.fullmatch(r"(.+?)=([0-9, ]{1,999})@(.+)=\s*([0-9]{1,9})\s*", text)
        if not match:
            raise SplitplotError(
                f"{flag('replicate')} gives a treatment's shares in one block, as in arm=2,1@site=3; {text!r} does not."
            )
        treatment, number = self.treatment(match[1]), int(match[4])
        unit = self.units.find(match[3])[-1]
        weights = tuple(int(part[:9]) for part in match[2].replace(",", " ").split())
        if len(weights) != len(treatment.levels) or 0 in weights:
            raise SplitplotError(f"{text} needs a share of 1 or more for each of {listing(treatment.levels)}.")
        if unit not in self.units.holder(treatment.kind) or not 1 <= number <= self.units.counts[unit]:
            raise SplitplotError(
                f"{unit} {number} is not a unit within which {treatment.name} is randomized. Name one that is."
            )
        if any(treatment.name in names for names in self.confounded):
            raise SplitplotError(f"{treatment.name} is confounded, so its levels need equal shares. Leave out {text}.")
        return Replication(treatment.name, weights, unit, number)

    @property
    def factorial(self) -> str:
        """Every treatment with every interaction, as a formula has them."""
        return "*".join(map(backticked, self.treatments))


def products(generators: Iterable[frozenset[str]]) -> list[frozenset[str]]:
    """The generalized interactions, the generators among them."""
    interactions = [frozenset[str]()]
    for names in generators:
        interactions += [other ^ names for other in interactions]
    return interactions[1:]


def levels_text(labels: Iterable[str]) -> str:
    """Levels as a treatment's text lists them."""
    return ",".join(f"`{label}`" if "," in label else label for label in labels)


def _treatment(text: str, units: PlannedUnits) -> Treatment:
    typed, rest = name_and_value(text)
    listed, at, unit = rest.rpartition("@") if "@" in rest else (rest, "", "")
    name = unquoted(typed.strip())
    is_unclosed = name == typed.strip() and "`" in (name[:1], name[-1:])
    labels = [" ".join((quoted or bare).split()) for quoted, bare in _LEVEL.findall(listed)]
    if not name or not all(labels) or is_unclosed or not (name + "".join(labels)).isprintable():
        raise SplitplotError(f"{_USAGE}; {text!r} is not.")
    kind = units.find(unit) if at else units.kinds[-1]
    if ends := re.fullmatch(rf"({_NUMBER}) ?\.\. ?({_NUMBER})", listed.strip()):
        low, high = float(ends[1]), float(ends[2])
        if not low < high < math.inf or math.isinf(low):
            raise SplitplotError(f"The range of {name} runs from its lower end to its higher, as in {name}=150..200.")
        return Treatment(name, (), (), kind, (low, high))
    if len(labels) == 1 and labels[0].isascii() and labels[0].isdigit():
        if len(labels[0]) > 6 or int(labels[0]) > MAX_COMBINATIONS:
            raise SplitplotError(f"{name} has {labels[0]} levels, and the limit is {MAX_COMBINATIONS:,}. Use fewer.")
        labels = [str(level + 1) for level in range(int(labels[0]))]
    levels = Counter(labels)
    if len(levels) < 2:
        raise SplitplotError(f"{name} needs two levels or more. Give their number, or list them with commas.")
    return Treatment(name, tuple(levels), tuple(levels.values()), kind)
