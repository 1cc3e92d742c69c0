"""From the answers to the units and options that the command takes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from splitplot.planning.declaration import MAX_FACTORS, Declaration, levels_text, products
from splitplot.planning.schemes.crossover import Crossover
from splitplot.planning.schemes.stepped import Stepped
from splitplot.planning.units import Kind, PlannedUnits
from splitplot.specifications.plan import DesignSpec, PlanSpec
from splitplot.web.planner.answers import AnswerError, Answers, Path, UnansweredError, filled, typed_whole
from splitplot.web.planner.factors import AskedFactor, checked_name, factors_of, labels_of
from splitplot.web.planner.fractions import Generated, generators_of
from splitplot.web.planner.layouts import Arranger
from splitplot.web.planner.optimal import optimal_options
from splitplot.web.planner.people import People
from splitplot.web.planner.questions import LAYOUTS, count_of
from splitplot.web.planner.units import Arranged, AskedUnit, units_text
from splitplot.web.repeat import FileNames
from splitplot.web.uploads import Upload
from splitplot.workflows.plan.declared import Declared, declaration_of

TIME = "time"  # the key of the factor that the visits carry


@dataclass(frozen=True, eq=False)
class Request:
    """What `splitplot plan` would be given."""

    answers: Answers
    factors: Sequence[AskedFactor]
    generators: dict[str, Generated]
    confounded: list[list[str]]
    times: list[str]
    arranged: Arranged
    people: People | None

    @classmethod
    def of(cls, answers: Answers, people: People | None = None) -> Self:
        """`people` is the roster, if it has been read already."""
        if answers.layout not in LAYOUTS:
            raise UnansweredError("Choose how the units are grouped.", ("layout",))
        factors = factors_of(answers)
        generators, confounded = generators_of(answers, factors), _confounded(answers, factors)
        if answers.layout == "roster":
            people = people or People.of(answers)
            return cls(answers, factors, {}, [], [], people.arranged(factors), people)
        independent = len(set(products(map(frozenset, confounded))) | {frozenset[str]()}).bit_length() - 1
        arranged = Arranger(answers, factors, generators, independent).arrange()
        times = _add_measurements(arranged, answers)
        taken = [*(factor.name for factor in factors), *filled(answers.responses), *[answers.time] * bool(times)]
        return cls(answers, factors, generators, confounded, times, arranged.renamed(answers, taken), None)

    @cached_property
    def factor_names(self) -> dict[str, str]:
        time = {TIME: checked_name(self.answers.time, ("time",))} if self.times else {}
        return {factor.key: factor.name for factor in self.factors} | time

    @cached_property
    def unit_names(self) -> dict[str, str]:
        return {unit.key: unit.name for unit in self.arranged.units}

    @cached_property
    def units(self) -> str:
        return units_text(self.arranged.units)

    def key_of(self, names: Iterable[str]) -> str:
        """Of a stratum or a term. It outlasts any renaming."""
        keys = {name: key for key, name in (*self.unit_names.items(), *self.factor_names.items())}
        return ":".join(keys.get(name, name) for name in names)

    @cached_property
    def larger_kinds(self) -> list[Kind]:
        """Each kind of unit but the smallest, by the names of its innermost units."""
        if self.people:
            return []
        units = PlannedUnits.of(self.units)
        return [units.innermost(kind) for kind in units.kinds[:-1]]

    @cached_property
    def design(self) -> DesignSpec:
        self._check_names()
        options = self._roster_options(self.people) if self.people else self._layout_options()
        lists = {factor.name: file.content for factor, file in self._lists()}
        return DesignSpec(treatments=self._treatments(), levels=lists or None, **options)

    @property
    def file_names(self) -> FileNames:
        lists = tuple(f"{factor.name}={file.name}" for factor, file in self._lists())
        roster = {"roster": self.answers.roster.name} if self.people and self.answers.roster else {}
        return {**roster, **({"levels": lists} if lists else {})}

    @property
    def plan(self) -> PlanSpec:
        answers = self.answers
        columns = typed_whole(answers.columns, "Plots across the field", ("columns",)) if answers.columns else None
        return PlanSpec(
            seed=typed_whole(answers.seed, "Seed", ("seed",), least=0),
            response=tuple(filled(answers.responses)),
            columns=columns,
            serpentine=answers.serpentine,
        )

    def declaration(self) -> Declaration:
        return declaration_of(self.units, self.design)

    def declared(self) -> Declared:
        declared = Declared.of(self.units, self.design)
        scheme = declared.scheme
        if isinstance(scheme, Crossover) and scheme.subject == self.unit_names.get("period"):
            message = f"By these names, {scheme.subject} would be taken for the subject. Rename one of them."
            raise AnswerError(message, ("names", "period"))
        if isinstance(scheme, Stepped) and scheme.cluster == self.unit_names.get("period"):
            message = f"By these names, {scheme.cluster} would be taken for the cluster. Rename one of them."
            raise AnswerError(message, ("names", "period"))
        return declared

    def _lists(self) -> list[tuple[AskedFactor, Upload]]:
        return [(each, each.answers.file) for each in self.factors if each.text is None and each.answers.file]

    def _check_names(self) -> None:
        names: list[tuple[str, Path]] = [(name, ("names", key)) for key, name in self.unit_names.items()]
        names += [(factor.name, ("factors", at, "name")) for at, factor in enumerate(self.factors)]
        names += [(self.factor_names[TIME], ("time",))] if self.times else []
        seen = set()
        for name, path in names:
            if name.casefold() in seen:
                raise AnswerError(f"The name “{name}” is used twice. Give each factor and unit its own.", path)
            seen.add(name.casefold())

    def _treatments(self) -> tuple[str, ...]:
        texts = []
        for factor in self.factors:
            unit = ":".join(self.unit_names[key] for key in self.arranged.placed[factor.key])
            texts.append(f"{factor.name}{'' if factor.text is None else f'={factor.text}'}@{unit}")
        if self.times:
            texts.append(f"{self.factor_names[TIME]}={levels_text(self.times)}@{self.unit_names['visit']}")
        return tuple(texts)

    def _layout_options(self) -> dict[str, Any]:
        answers, names, is_custom = self.answers, self.factor_names, self.answers.layout == "custom"
        in_order = [factor.name for factor in self.factors if is_custom and factor.answers.in_order]
        carried = [factor.name for factor in self.factors if is_custom and factor.answers.carryover]
        is_stepped = answers.layout == "wedge" or (is_custom and answers.stepped)
        if answers.layout == "crossover" and answers.carryover:
            carried = [factor.name for factor in self.factors if factor.change == "easy"]
        options: dict[str, Any] = {
            "in_order": (*in_order, *([names[TIME]] if self.times else [])),
            "carryover": tuple(carried),
            "stepped": self.factors[0].name if is_stepped else None,
            "confound": tuple(map(self._product, self.confounded)),
            "generator": tuple(
                f"{names[key]}={'-' * generated.is_negated}{self._product(generated.factors)}"
                for key, generated in self.generators.items()
            ),
            "replicate": self._other_shares() if is_custom else (),
            **self._series_options(),
        }
        if answers.layout in ("optimal", "custom"):
            larger = {self.key_of(kind): ":".join(kind) for kind in self.larger_kinds}
            options |= optimal_options(answers, self.factors, larger)
        return options

    def _product(self, keys: Sequence[str]) -> str:
        names = [name for key, name in self.factor_names.items() if key in keys]
        for at, factor in enumerate(self.factors):
            if factor.key in keys or factor.key in self.generators:
                checked_name(factor.name, ("factors", at, "name"), ":*")
        return ":".join(names)

    def _series_options(self) -> dict[str, Any]:
        """Sites are a series, and squares or replicates that happen to hold several whole ones are not."""
        answers, names = self.answers, self.unit_names
        if answers.layout in ("custom", "roster"):
            kinds = ([key] if key in names else key.split(":") for key in answers.series)
            series = [":".join(names[key] for key in kind) for kind in kinds if set(kind) <= set(names)]
            return {"series": tuple(series), "no_series": answers.these_sites_alone}
        sites = [names[key] for key in ("site", "year") if key in names]
        is_alone = bool(sites) and answers.these_sites_alone
        is_series = not is_alone and answers.layout != "optimal"
        return {"series": tuple(sites * is_series), "no_series": is_alone or "square" in names}

    def _other_shares(self) -> tuple[str, ...]:
        texts = []
        for at, other in enumerate(self.answers.other_shares):
            factor = next((factor for factor in self.factors if factor.key == other.factor), None)
            if not factor or other.unit not in self.unit_names:
                raise UnansweredError("Choose the factor and the unit that have other shares.", ("other_shares", at))
            number = typed_whole(other.number, "Its number", ("other_shares", at, "number"))
            typed = [*other.shares, *[""] * len(factor.shares)][: len(factor.shares)]
            shares = [typed_whole(share or "1", "Share", ("other_shares", at)) for share in typed]
            texts.append(f"{factor.name}={','.join(map(str, shares))}@{self.unit_names[other.unit]}={number}")
        return tuple(texts)

    def _roster_options(self, people: People) -> dict[str, Any]:
        answers = self.answers
        assert answers.roster is not None
        balanced = [name for name in people.among(answers.balance) if name not in self.unit_names]
        for at, condition in enumerate(answers.where):
            if condition.of not in people.data.names or not condition.value.strip():
                raise UnansweredError("Finish saying who takes part, or remove that condition.", ("where", at))
        return {
            "roster": answers.roster.content,
            "balance": tuple(f"cat({name})" if name in answers.categories else name for name in balanced),
            "where": tuple(f"{each.of}{each.sign}{each.value.strip()}" for each in answers.where),
            "na": tuple(filled(answers.missing)),
            **self._series_options(),
        }


def _confounded(answers: Answers, factors: Sequence[AskedFactor]) -> list[list[str]]:
    if answers.layout not in ("incomplete", "fraction", "custom"):
        return []
    interactions = [[factor.key for factor in factors if factor.key in keys] for keys in answers.confounded]
    if len(interactions) > MAX_FACTORS:
        raise AnswerError(f"At most {MAX_FACTORS} interactions can be given up. Remove some.", ("confounded",))
    if not all(interactions):
        raise UnansweredError("Tick the factors of the interaction that is given up to blocks.", ("confounded",))
    return interactions


def _add_measurements(arranged: Arranged, answers: Answers) -> list[str]:
    """The samples within each plot, and the visits to each of those. Gives the times of the visits."""
    if answers.layout in ("custom", "wedge"):
        return []
    samples = (count_of(answers, "samples"),)
    arranged.add(AskedUnit("sample", "sample", samples, "One of those measured", ("counts", "samples")))
    if not answers.times or answers.layout == "optimal":
        return []
    if not answers.time.strip():
        raise UnansweredError("Say what the times are, such as week.", ("time",))
    if len(times := labels_of(answers.times, ("times",))) < 2:
        raise UnansweredError("Give two times or more.", ("times",))
    arranged.add(AskedUnit("visit", "visit", (len(times),), "A time of measuring"))
    return times
