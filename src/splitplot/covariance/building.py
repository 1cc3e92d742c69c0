"""From a formula's units and structures to the sources of variation that they stand for."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from math import prod

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.covariance.correlated import CorrelatedVariation
from splitplot.covariance.correlations import PATTERNS, Correlation, Decaying, PartialToeplitz, Separable
from splitplot.covariance.linear import LinearVariation
from splitplot.covariance.parameters import Parameter, Role
from splitplot.covariance.sources import Sources
from splitplot.covariance.variation import Variation
from splitplot.design.formula.products import Term
from splitplot.design.formula.structures import CORRELATIONS, SLOPES, Structure
from splitplot.design.layout import Layout
from splitplot.design.numbers import Number
from splitplot.design.times import places_of
from splitplot.design.units import WITHIN
from splitplot.errors import SplitplotError
from splitplot.labelled import joined

MAX_PARAMETERS = 500
MAX_SPAN = 3_000  # positions along one side of a field
LEAST_VARIANCE = 1e-9  # of the rows' own error, beside that of the least-squares residuals
_Level = tuple[Bools, Mapping[str, str]]  # its rows, and its labels


def sources_of(design: Layout, residuals: Floats) -> Sources:
    """`residuals` have the variance 1, and give the starts. Rows beyond them are only to be predicted."""
    variations = list(_Builder(design, residuals).variations())
    _check_count(sum(len(each.parameters) for each in variations))
    return Sources(variations)


def _check_count(count: int) -> None:
    if count > MAX_PARAMETERS:
        raise SplitplotError(
            f"This covariance has {count:,} parameters, and the limit is {MAX_PARAMETERS}, which us() reaches at 31 "
            "times. Use ante() or ar1() for many times, and unequal() only for a factor with fewer levels."
        )


@dataclass(frozen=True, eq=False)
class _Builder:
    design: Layout
    residuals: Floats

    @property
    def known(self) -> slice:
        return slice(len(self.residuals))

    def variations(self) -> Iterator[Variation]:
        """The rows' own error comes last."""
        design, structures = self.design, self.design.formula.structures
        correlation = next((each for each in structures if each.on_rows and each.kind in CORRELATIONS), None)
        unequal = next((each for each in structures if each.on_rows and each.kind == "unequal"), None)
        plain = [unit for unit in design.units.kinds if unit.term in design.formula.units]
        of_units = [each for each in structures if not each.on_rows]
        larger = [unit for unit in plain if not unit.groups.is_single_rows]
        nugget = [unit for unit in plain if unit.groups.is_single_rows and correlation]
        share, everyone = 1 / (1 + len(larger) + len(nugget) + len(of_units)), np.ones(design.rows, dtype=bool)
        for unit in larger:
            yield self._variance(unit.name, unit.groups.codes, (everyone, {}), share)
        for structure in of_units:
            yield from self._structure(structure, None, share)
        for unit in nugget:
            yield replace(self._variance(unit.name, np.arange(design.rows), (everyone, {}), share), on_rows=True)
        if own := correlation or unequal:
            yield from self._structure(own, unequal, share)
        else:
            name = next((unit.name for unit in plain if unit.groups.is_single_rows), WITHIN)
            yield self._variance(name, np.arange(design.rows), (everyone, {}), share, on_rows=True)

    def _structure(self, structure: Structure, unequal: Structure | None, share: float) -> Iterator[Variation]:
        design, by = self.design, (structure.by,) if structure.by else ()
        if structure.kind == "unequal":
            groups = np.arange(design.rows) if structure.on_rows else design.groups_of(structure.within).codes
            for level in self._levels(by + structure.along[0].factors):
                yield self._variance(structure.name, groups, level, share, on_rows=structure.on_rows)
            return
        for rows, labels in self._levels(by):
            groups = np.where(rows, design.groups_of(structure.within).codes, -1)
            if np.bincount(groups[self.known][rows[self.known]]).max() < 2:
                whose = structure.within.name if structure.within else "group"
                raise SplitplotError(
                    f"No {whose} has more than one row{_among(labels)}, so {structure.name} has nothing to describe. "
                    "After the bar, name the unit that was measured several times."
                )
            if structure.kind in (SLOPES, "us"):
                yield self._linear(structure, groups, labels, share)
            else:
                yield self._correlated(structure, unequal, groups, labels, share)

    def _levels(self, names: tuple[str, ...], among: Bools | bool = True) -> list[_Level]:
        """Each combination of these factors that the known rows have."""
        cells, factors = self.design.groups_of(Term.of(*names)), self.design.factors
        present = np.unique(np.where(among, cells.codes, -1)[self.known])
        _check_count(len(present) - 1)
        return [
            (
                (cells.codes == code) & among,
                {n: factors[n].levels[factors[n].codes[cells.examples[code]]] for n in names},
            )
            for code in present[present >= 0].tolist()
        ]

    def _start(self, rows: Bools, share: float) -> float:
        return share * max(float(np.mean(self.residuals[rows[self.known]] ** 2)), 1e-3)

    def _variance(self, name: str, groups: Ints, level: _Level, share: float, *, on_rows: bool = False) -> Variation:
        rows, labels = level
        start = self._start(rows, share)
        parameter = Parameter(name, "variance", start, levels=labels)
        return LinearVariation(
            name=name,
            groups=np.where(rows, groups, -1),
            parameters=(replace(parameter, role="residual", lower=LEAST_VARIANCE) if on_rows else parameter,),
            on_rows=on_rows,
            z=np.broadcast_to(1.0, (len(rows), 1)),
            labels=[labels],
            units=np.ones(1),
            is_full=False,
        )

    def _linear(self, structure: Structure, groups: Ints, shared: Mapping[str, str], share: float) -> Variation:
        if structure.kind == SLOPES:
            columns, labels, units = self._slopes(structure)
            starts = share * np.where(np.arange(len(columns)), 0.3, 1.0)
        else:
            levels = self._levels(structure.along[0].factors, groups >= 0)
            _check_count(len(levels) * (len(levels) + 1) // 2)
            columns, labels = [rows.astype(np.float64) for rows, _ in levels], [labels for _, labels in levels]
            units, starts = [1.0] * len(levels), np.array([self._start(rows, share) for rows, _ in levels])
        labels, is_full = [{**shared, **own} for own in labels], not structure.is_independent
        rho = 0.0 if structure.kind == SLOPES else 0.3
        pairs = (
            zip(*np.tril_indices(len(columns)), strict=True) if is_full else ((at, at) for at in range(len(columns)))
        )
        role: Role = "residual" if structure.on_rows else "variance"
        parameters = (
            Parameter(structure.name, role, starts[i], LEAST_VARIANCE * structure.on_rows, levels=labels[i])
            if i == j
            else Parameter(
                structure.name, "covariance", rho * np.sqrt(starts[i] * starts[j]), -np.inf, levels=labels[i]
            )
            for i, j in pairs
        )
        return LinearVariation(
            name=structure.name,
            groups=groups,
            parameters=tuple(parameters),
            on_rows=structure.on_rows,
            z=np.column_stack(columns),
            labels=labels,
            units=np.array(units),
            is_full=is_full,
        )

    def _slopes(self, structure: Structure) -> tuple[list[Floats], list[Mapping[str, str]], list[float]]:
        design = self.design
        numbers = {
            name: Number.of(design.numbers[name][self.known], is_centred=structure.centres(name))
            for name in structure.numbers
        }
        terms = [Term(())] * structure.has_intercept + list(structure.along)
        columns = [
            np.ones(design.rows) * prod(numbers[n].scaled(design.numbers[n]) ** power for n, power in term.powers)
            for term in terms
        ]
        units = [float(prod(numbers[name].spread ** power for name, power in term.powers)) for term in terms]
        return columns, [{"effect": term.name or "intercept"} for term in terms], units

    def _correlated(
        self, structure: Structure, unequal: Structure | None, groups: Ints, shared: Mapping[str, str], share: float
    ) -> Variation:
        names = structure.along[0].factors if structure.kind == "ante" else ()
        names += (*([unequal.by] if unequal.by else []), *unequal.along[0].factors) if unequal else ()
        levels, spreads = self._levels(names, groups >= 0), np.full(len(groups), -1)
        for at, (rows, _) in enumerate(levels):
            spreads[rows] = at
        pattern, positions = self._pattern(structure, groups)
        sds = (
            Parameter("", "sd", self._start(rows, share) ** 0.5, LEAST_VARIANCE**0.5, levels=labels)
            for rows, labels in levels
        )
        return CorrelatedVariation(
            name=structure.name,
            groups=np.where(spreads >= 0, groups, -1),
            parameters=tuple(
                replace(each, name=structure.name, levels={**shared, **each.levels})
                for each in (*sds, *pattern.parameters)
            ),
            on_rows=structure.on_rows,
            pattern=pattern,
            positions=positions,
            spreads=spreads.clip(0),
            shared=shared,
        )

    def _pattern(self, structure: Structure, groups: Ints) -> tuple[Correlation, Floats]:
        design, names = self.design, tuple(term.name for term in structure.along)
        if structure.is_field:
            return Separable(names, ()), np.array([self._line(term.factors[0]) for term in structure.along])
        if structure.numbers:
            times, rows = design.numbers[structure.numbers[0]], np.flatnonzero(groups[self.known] >= 0)
            rows = rows[np.lexsort([times[rows], groups[rows]])]
            gaps = np.diff(times[rows])[np.diff(groups[rows]) == 0]
            if not (gaps := gaps[gaps > 0]).size:
                raise SplitplotError(f"{names[0]} never varies within a unit of {structure.name}. Name another time.")
            distances = gaps.min(), float(np.median(gaps)), float(np.ptp(times[rows]))
            return Decaying(names, (), structure.numbers[0], *distances), times[None]
        cells, factors = design.groups_of(structure.along[0]), [design.factors[n] for n in structure.along[0].factors]
        labels = [joined(":", (f.levels[f.codes[row]] for f in factors)) for row in cells.examples.tolist()]
        if len(labels) < 2:
            raise SplitplotError(f"{names[0]} has one level in the rows used, so {structure.name} has no times.")
        pattern = PartialToeplitz if structure.kind == "toep" and not structure.on_rows else PATTERNS[structure.kind]
        places = places_of(factors[0]) if len(factors) == 1 else np.arange(len(labels))
        return pattern(names, [labels[at] for at in places.argsort()]), places[cells.codes][None].astype(float)

    def _line(self, name: str) -> Floats:
        """Whole numbers are positions, counted in the largest step that they share. Other labels go by their order."""
        factor = self.design.factors[name]
        values = factor.level_values()
        if values is None or (values % 1).any() or np.ptp(values) > 1e15:
            line = factor.codes.astype(float)
        else:
            line = values[factor.codes] - values[factor.codes[self.known]].min()
            line /= max(np.gcd.reduce(line[self.known].astype(np.int64)), 1)
        if len(factor.levels) > MAX_SPAN or np.ptp(line) > 100 * MAX_SPAN:
            raise SplitplotError(
                f"A field can be {MAX_SPAN:,} plots long, and {name} spans {np.ptp(line) + 1:,.0f} positions. Number "
                "its plots 1, 2, 3, …, afresh in each field."
            )
        return line


def _among(labels: Mapping[str, str]) -> str:
    return "".join(f" where {name} is {label}" for name, label in labels.items())
