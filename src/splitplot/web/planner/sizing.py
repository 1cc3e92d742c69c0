"""Power, asked in plain words: the difference worth finding, and how much the units vary."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, product
from math import ceil, inf, log, log1p
from typing import Any, NamedTuple

import numpy as np

from splitplot.design.formula.products import Term
from splitplot.design.partitions import crossing
from splitplot.display import digits
from splitplot.errors import SplitplotError
from splitplot.planning.power.comparisons import is_studied
from splitplot.planning.power.follow_up import visits_of
from splitplot.planning.power.variances import from_icc
from splitplot.planning.skeleton import Outline
from splitplot.planning.units import Kind, many
from splitplot.specifications.plan import PowerSpec
from splitplot.web.planner.answers import AnswerError, Path, PowerAnswers, UnansweredError, typed_number
from splitplot.web.planner.declaring import Request
from splitplot.web.planner.factors import number_text
from splitplot.web.planner.questions import COUNTS, LAYOUTS
from splitplot.web.planner.units import AskedUnit
from splitplot.web.planner.workable import with_count
from splitplot.workflows.plan.power_options import power_of
from splitplot.workflows.plan.sized import Sized

_MOST_MEANS = 24  # of a term, for which there are boxes
_MOST_TERMS = 40
_ON_LOGS = ("count", "ratio")  # the ways whose variances are those of logarithms


class SpreadBox(NamedTuple):
    key: str
    label: str
    hint: str = ""
    kind: Kind = ()


class Size(NamedTuple):
    size: str  # such as "6 replicates"; empty if none would do
    words: str
    values: Sequence[tuple[Path, str]] = ()  # the answers that give it; none if the plan has it already


class Verdict(NamedTuple):
    sentence: str  # on the plan as it is
    is_enough: bool
    sizes: list[Size]


@dataclass(frozen=True, eq=False)
class Sizer:
    request: Request
    outline: Outline
    power: PowerAnswers

    def questions(self) -> dict[str, Any]:
        """Those that depend on the plan."""
        units = self.outline.declaration.units
        ways = ["sd", "cv", *["icc"] * bool(self._cluster), *["correlations"] * (len(self.outline.kinds) > 1)]
        return {
            "ways": ways,
            "way": self._way,
            "boxes": [box._asdict() for box in self._boxes],
            "has_visits": self._takes_serial,
            "terms": [
                {"key": key, "name": " × ".join(_columns(term)), "cells": self._cells(term)}
                for key, term in list(self._terms.items())[:_MOST_TERMS]
            ],
            "units": [{"key": self._key(kind), "name": units.short(kind)} for kind in units.kinds],
        }

    def sized(self) -> tuple[Sized, PowerSpec]:
        """With the least number of each unit that can be varied; else of some of them; else of none."""
        options, names = self._options(), [unit.name for unit in self._varied]
        replicates = [unit.name for unit in self._varied if unit.set_by == self._replication]
        if options.budget is not None:
            return power_of([self.outline], options := replace(options, vary=tuple(names))), options
        others = [name for name in names if name not in replicates]
        for vary in dict.fromkeys(map(tuple, filter(None, [names, replicates, others]))):
            with suppress(SplitplotError):
                return power_of([self.outline], replace(options, vary=vary)), replace(options, vary=vary)
        return power_of([self.outline], options), options

    def verdict(self, sized: Sized) -> Verdict:
        powers = [row["power"] for row in sized.tables["power"]]
        target, weakest = digits.percent(sized.goal.target), float(np.min(powers))
        if np.isnan(weakest):
            sentence = "As planned, some comparison cannot be tested at all."
        else:
            chance = "over 99%" if weakest > 0.99 else f"{int(100 * weakest)}%"  # never rounded up to the target
            whose = "the weakest comparison has" if len(powers) > 1 else "there is"
            aim = f"showing {sized.goal.margins.name.lower()}" if sized.goal.margins else "finding that difference"
            sentence = f"As planned, {whose} a chance of {chance} of {aim}."
        is_enough = bool(weakest >= sized.goal.target)
        if "layouts" in sized.tables:
            return Verdict(sentence, is_enough, [self._for_budget(sized)])
        sizes = sorted([*self._from_two(target), *self._least(sized, target)], key=lambda each: not each.size)
        if not sizes and not is_enough:
            sizes = [
                Size("", f"That is short of {target}. No formula gives the size of such a plan: try a larger one.")
            ]
        return Verdict(sentence, is_enough, sizes)

    def _least(self, sized: Sized, target: str) -> Iterator[Size]:
        """The replicates first. Each size is with the other counts as they are."""
        rows = list(sized.tables.get("replication", ()))
        for unit in sorted(self._varied, key=lambda unit: unit.set_by != self._replication):
            counts = [row["count"] for row in rows if row["unit"] == unit.name]
            if None in counts:
                yield Size("", f"More {many(unit.name)} alone cannot give {target}.")
            elif counts:
                value = _value_for(unit, max(counts))
                if self.request.answers.layout == "custom":
                    value = max(value, 2)
                size = Size(_size_words(unit, value), f"for a chance of {target}", [(unit.set_by, str(value))])
                yield size._replace(values=[]) if value == _value_for(unit, unit.counts[0]) else size

    def _from_two(self, target: str) -> Iterator[Size]:
        """A single block or square is no unit of the plan, so its number is varied from a plan with two."""
        answers, path = self.request.answers, self._replication
        if answers.layout not in ("blocks", "latin", "incomplete") or any(unit.set_by == path for unit in self._varied):
            return
        with suppress(SplitplotError):
            request = Request.of(with_count(answers, path, 2))
            doubled = Sizer(request, request.declared().outline, self.power)
            for size in islice(doubled._least(doubled.sized()[0], target), 1):
                values = size.values or [(path, "2")]
                yield size._replace(values=values if size.size and values != [(path, "1")] else [])

    def _for_budget(self, sized: Sized) -> Size:
        best = sized.tables["layouts"][0]
        changed = [unit for unit in self._varied if best["counts"][unit.name] != unit.counts[0]]
        values = [(unit.set_by, str(_value_for(unit, best["counts"][unit.name]))) for unit in changed]
        return Size(best["units"], f"is the best for the budget, at {digits.plain(best['cost'], 8)}", values)

    @property
    def _takes_serial(self) -> bool:
        return self._way != "count" and visits_of(self.outline) is not None

    @property
    def _replication(self) -> Path:
        counts = LAYOUTS[self.request.answers.layout].counts
        return ("counts", counts[0]) if counts else ("units", 0, "counts")

    @cached_property
    def _varied(self) -> list[AskedUnit]:
        return [unit for unit in self.request.arranged.units if unit.set_by]

    @cached_property
    def _terms(self) -> dict[str, Term]:
        terms = (term for term in self.outline.design.formula.treatments if is_studied(self.outline, term))
        return {self.request.key_of(_columns(term)): term for term in terms}

    def _cells(self, term: Term) -> list[str]:
        """The combinations of a term's levels, the last factor changing fastest. None if they are too many."""
        treatments = self.outline.declaration.treatments
        if term.powers or not set(term.factors) <= set(treatments):
            return []
        levels = [treatments[name].levels for name in term.factors]
        return list(map(", ".join, product(*levels))) if np.prod(list(map(len, levels))) <= _MOST_MEANS else []

    def _key(self, kind: Kind) -> str:
        units = self.outline.declaration.units
        innermost = units.innermost(tuple(name for name in kind if name in units.factors))
        return self.request.key_of([*innermost, *(name for name in kind if name not in units.factors)])

    @cached_property
    def _cluster(self) -> Kind:
        """The units within which an intraclass correlation would hold, if that is plain."""
        with suppress(SplitplotError):
            return self.outline.kinds[int(np.flatnonzero(~np.isnan(from_icc(self.outline, 0.5, 1.0)))[0])]
        return ()

    @cached_property
    def _way(self) -> str:
        way = self.power.spread
        if self.power.outcome in ("proportion", "count"):
            return self.power.outcome
        if self.power.has_margins and self.power.is_ratio:
            return "ratio"
        is_lacking = (way == "icc" and not self._cluster) or (way == "correlations" and len(self.outline.kinds) == 1)
        return "sd" if is_lacking or way not in ("cv", "icc", "correlations") else way

    @cached_property
    def _bearing(self) -> list[Kind]:
        """The larger units whose variation bears on a comparison: not those that hold every treatment in proportion."""
        design, units = self.outline.design, self.outline.declaration.units
        columns = (groups for name, groups in design.groups.items() if name not in units.factors)
        arms, kinds = crossing(columns, design.rows), []
        for kind in self.outline.kinds[:-1]:
            groups = design.groups_of(Term.of(*kind))
            cells = groups.crossed(arms)
            expected = groups.sizes[groups.codes] * arms.sizes[arms.codes]
            if self.power.dropout.strip() or (cells.sizes[cells.codes] * design.rows != expected).any():
                kinds.append(kind)
        return kinds

    @cached_property
    def _boxes(self) -> list[SpreadBox]:
        way, smallest, larger = self._way, self.outline.kinds[-1], self._bearing[::-1]
        measure, plots = ("CV", ", %") if way in ("cv", *_ON_LOGS) else ("SD", ""), self._many(smallest)
        if way == "correlations":
            boxes = [SpreadBox("total", f"SD of {plots}", "Among all that are treated alike.")]
            for kind in self.outline.kinds[-2::-1]:
                boxes.append(SpreadBox(f"r {self._key(kind)}", f"Correlation within {self._many(kind)}", kind=kind))
        elif way in ("icc", "proportion"):
            boxes = [SpreadBox("total", f"SD of {plots}", "Among all that are treated alike.")] * (way == "icc")
            if self._cluster and (way == "icc" or self._cluster in larger):
                hint = "The intraclass correlation: the share of the variance that lies between them."
                boxes.append(SpreadBox("icc", f"Correlation within {self._many(self._cluster)}", hint))
            boxes += [self._larger_box(kind, measure) for kind in larger if kind != self._cluster]
        elif way == "count":
            hint = "Beyond the chance of counting itself; 0 if the counts are just Poisson."
            boxes = [SpreadBox("CV excess", f"Further CV among {plots}, %", hint, smallest)]
            boxes += [self._larger_box(kind, measure) for kind in larger]
        else:
            hint = "How much they differ when treated alike: the residual of an earlier trial."
            boxes = [SpreadBox(f"{measure[0]} within", f"{measure[0]} among {plots}{measure[1]}", hint, smallest)]
            boxes += [self._larger_box(kind, measure) for kind in larger]
        if way not in ("proportion", *_ON_LOGS) and self.power.is_relative != (way == "cv"):
            boxes.append(SpreadBox("mean", "The mean that you expect"))
        return boxes

    def _larger_box(self, kind: Kind, measure: tuple[str, str]) -> SpreadBox:
        treatments = [name for name in kind if name in self.outline.declaration.treatments]
        if treatments:
            sites = self._many(tuple(name for name in kind if name not in treatments))
            label, hint = (
                f"{measure[0]} of the effects of {' × '.join(treatments)} among {sites}",
                "0 if they are the same everywhere.",
            )
        else:
            label = f"Further {measure[0]} between {self._many(kind)}"
            hint = "Beyond what their parts explain; 0 if none."
        return SpreadBox(f"{measure[0]} {self._key(kind)}", label + measure[1], hint, kind)

    def _many(self, kind: Kind) -> str:
        units = self.outline.declaration.units
        if any(name not in units.factors for name in kind):
            return self.outline.short(kind).replace(":", " × ")
        names = units.innermost(kind)
        if kind == units.kinds[-1] and self.request.people:
            return "individuals"
        if names[-1:] == (self.request.unit_names.get("period"),) and len(names) == 2:
            return f"the {many(names[1])} of one {names[0]}"
        return many(names[0]) if len(names) == 1 else f"{' × '.join(names)} plots"

    def _options(self) -> PowerSpec:
        power = self.power
        options = self._goal() | self._spreads()
        wanted = [term.name for key, term in self._terms.items() if key not in power.ignored]
        if not wanted:
            raise UnansweredError("Tick a comparison that matters.", ("ignored",))
        has_serial = power.serial.strip() and self._takes_serial
        return PowerSpec(
            **options,
            target=_share(power.target, "Chance of finding it", "target"),
            alpha=_share(power.alpha, "Level of the tests", "alpha"),
            dropout=_share(power.dropout, "Lost before the end", "dropout", is_zero_allowed=True) or None,
            serial=typed_number(power.serial, "Correlation over time", ("serial",)) if has_serial else None,
            term=tuple(wanted) if len(wanted) < len(self._terms) else None,
            means=tuple(self._means()),
            **self._budget(),
        )

    def _goal(self) -> dict[str, Any]:
        power, margins = self.power, self._margins()
        if self._way == "count":
            texts = zip([*power.rates, "", ""], ("With one treatment", "With another"), strict=False)
            rates = [_positive(text, what, ("rates", at)) for at, (text, what) in enumerate(texts)]
            if rates[0] == rates[1] and not margins:
                raise AnswerError("The two mean counts must differ.", ("rates", 1))
            return {"rates": ",".join(map(number_text, rates)), **margins}
        if self._way == "proportion":
            first, second = (
                _share(power.first, "With one treatment", "first"),
                _share(power.second, "With another", "second"),
            )
            if first == second and not margins:
                raise AnswerError("The two percentages must differ.", ("second",))
            return {"proportions": f"{number_text(first)},{number_text(second)}", **margins}
        if margins:
            return {"difference": self._true_difference(), **margins}
        if not power.difference.strip():
            raise UnansweredError("Say what difference is worth finding, and how much the units vary.", ("difference",))
        if not (difference := typed_number(power.difference, "Difference worth finding", ("difference",))):
            raise AnswerError("A difference of 0 cannot be found. Give the smallest that matters.", ("difference",))
        return {"difference": self._analysed(difference)}

    def _analysed(self, typed: float) -> float:
        """A difference or a margin, from the scale on which it is asked to that of the command."""
        if self._way in ("count", "proportion", "ratio"):
            return round(log(typed / 100), 6) + 0.0 if self._way == "ratio" else _rounded(typed / 100)
        return _rounded(typed * self._mean / 100) if self.power.is_relative and self._way != "cv" else typed

    @cached_property
    def _typed_margins(self) -> list[float | None]:
        read = _positive if self._way in _ON_LOGS else typed_number
        texts = zip([*self.power.margins, "", ""], ("Lower margin", "Upper margin"), strict=False)
        low, high = (
            read(text, what, ("margins", at)) if text.strip() else None for at, (text, what) in enumerate(texts)
        )
        if low is None and high is None:
            raise UnansweredError("Give the margins, or just one for non-inferiority.", ("margins", 0))
        if low is not None and high is not None and low >= high:
            raise AnswerError("The lower margin must be below the upper.", ("margins", 1))
        return [low, high]

    def _margins(self) -> dict[str, str]:
        if not self.power.has_margins:
            return {}
        ends = self._typed_margins
        if self._way == "proportion" and any(abs(end or 0) >= 100 for end in ends):
            raise AnswerError("The margins are percentage points, between −100 and 100.", ("margins", 0))
        return {"equivalence": ",".join("" if end is None else number_text(self._analysed(end)) for end in ends)}

    def _true_difference(self) -> float:
        is_ratio, path, (low, high) = self._way == "ratio", ("true_difference",), self._typed_margins
        what, read, same = ("True ratio", _positive, "100") if is_ratio else ("True difference", typed_number, "0")
        truth = read(self.power.true_difference.strip() or same, what, path)
        if not (-inf if low is None else low) < truth < (inf if high is None else high):
            message = f"No size would do, since the {what.lower()}, {truth:g}, is not within the margins."
            raise AnswerError(f"{message} Widen them, or change it.", path)
        return self._analysed(truth)

    @cached_property
    def _mean(self) -> float:
        if not (mean := self._typed(self._boxes[-1])):
            raise AnswerError("No percentage can be taken of a mean of 0.", ("spreads", "mean"))
        return abs(mean)

    def _typed(self, box: SpreadBox) -> float:
        path = ("spreads", box.key)
        number = typed_number(self.power.spreads.get(box.key, ""), box.label, path)
        if number < 0 and box.key != "mean" and not box.key.startswith("r "):
            raise AnswerError(f"“{box.label}” cannot be negative.", path)
        return number

    def _spreads(self) -> dict[str, Any]:
        """A CV with a relative difference needs no mean: both are then on a scale on which the mean is 100."""
        typed = {box: self._typed(box) for box in self._boxes}
        by_key = {box.key: number for box, number in typed.items()}
        scale = self._mean / 100 if self._way == "cv" and not self.power.is_relative else 1.0
        named = {self.outline.short(box.kind): number for box, number in typed.items() if box.kind}
        if self._way == "correlations":
            correlations = tuple(f"{name}={number_text(number)}" for name, number in named.items())
            return {"correlation": correlations, "total_variance": _rounded(by_key["total"] ** 2)}
        squares = {name: (sd * scale) ** 2 for name, sd in named.items()}
        if self._way in _ON_LOGS:
            squares = {name: round(log1p(square / 100**2), 6) for name, square in squares.items()}
        if self._way == "count":  # an excess is a squared CV as it stands
            squares[self.outline.short(self.outline.kinds[-1])] = (by_key["CV excess"] / 100) ** 2
        variances = tuple(f"{name}={number_text(_rounded(square))}" for name, square in squares.items())
        return {"variance": variances, "sd": by_key.get("total"), "icc": by_key.get("icc")}

    def _means(self) -> Iterator[str]:
        for key, term in self._terms.items():
            cells, typed = self._cells(term), self.power.means.get(key, [])
            if self._way not in ("proportion", *_ON_LOGS) and cells and any(map(str.strip, typed)):
                pairs = zip(cells, [*typed, *[""] * len(cells)], strict=False)
                means = (typed_number(text, cell, ("means", key, at)) for at, (cell, text) in enumerate(pairs))
                yield f"{term.name}={','.join(map(number_text, means))}"

    def _budget(self) -> dict[str, Any]:
        if not self.power.budget.strip():
            return {}
        units, typed = self.outline.declaration.units, self.power.costs
        priced = {key: units.short(kind) for kind in units.kinds if typed.get(key := self._key(kind), "").strip()}
        if not priced:
            raise UnansweredError("Give the cost of a unit.", ("budget",))
        if not self._varied:
            raise AnswerError("The size of this kind of plan cannot be fitted to a budget.", ("budget",))
        costs = {name: typed_number(typed[key], f"Cost of one {name}", ("costs", key)) for key, name in priced.items()}
        budget = typed_number(self.power.budget, "Budget", ("budget",))
        return {"cost": tuple(f"{name}={number_text(cost)}" for name, cost in costs.items()), "budget": budget}


def _value_for(unit: AskedUnit, count: int) -> int:
    """The answer that gives at least this many of the unit."""
    return ceil(count / unit.per - 1e-9)


def _size_words(unit: AskedUnit, value: int) -> str:
    if unit.set_by[0] == "counts" and unit.key != "sample":
        words = COUNTS[str(unit.set_by[1])].offer.format(f"{value:,}")
        return words.removesuffix("s") if value == 1 else words
    return f"{value:,} {unit.name if value == 1 else many(unit.name)}" + " in each" * bool(unit.within)


def _columns(term: Term) -> list[str]:
    """A square has its number twice."""
    return [variable.column for variable in term.variables for _ in range(max(variable.power, 1))]


def _positive(text: str, what: str, path: Path) -> float:
    if (number := typed_number(text, what, path)) <= 0:
        raise AnswerError(f"“{what}” must be above 0, though it may be small.", path)
    return number


def _share(text: str, what: str, answer: str, *, is_zero_allowed: bool = False) -> float:
    percent = typed_number(text or "0" * is_zero_allowed, what, (answer,))
    if not (0 < percent < 100 or (is_zero_allowed and percent == 0)):
        raise AnswerError(f"“{what}” is a percentage between 0 and 100.", (answer,))
    return _rounded(percent / 100)


def _rounded(number: float) -> float:
    """Without the tail that arithmetic in binary leaves, which would disfigure the command."""
    return float(f"{number:.12g}")
