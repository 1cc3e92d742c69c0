"""Scheffé's coefficients and their hypotheses, as weights on a model that was fitted with a constant."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import comb, prod

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.formula.products import Term
from splitplot.design.hypotheses import marginal_contrasts
from splitplot.design.linear import complement
from splitplot.design.mixture import Mixture
from splitplot.design.treatments import CodedTerm, Treatments


@dataclass(frozen=True, eq=False)
class Scheffe:
    """The fit centres the components, which keeps a narrow region well scaled. Here they are shares of the total."""

    mixture: Mixture
    treatments: Treatments

    @cached_property
    def _members(self) -> dict[Term, list[CodedTerm]]:
        members: dict[Term, list[CodedTerm]] = {}
        for coded in self.treatments.terms:
            members.setdefault(self.mixture.tested_as(coded.term), []).append(coded)
        return members

    @cached_property
    def tested(self) -> tuple[CodedTerm, ...]:
        return tuple(replace(members[0], term=term) for term, members in self._members.items())

    @cached_property
    def terms(self) -> list[CodedTerm]:
        """Those that have coefficients: all linear terms in place of the constant, and no factor by itself."""
        mixture, terms = self.mixture, list[CodedTerm]()
        for coded in self.tested:
            process = mixture.process(coded.term)
            if coded.term not in mixture.terms:
                written = {term: term for term in mixture.terms}
                terms += [replace(coded, term=written[term]) for term in mixture.linear_terms(process)]
            elif coded.term.powers and coded.term not in mixture.crossed:
                terms.append(coded)
        return sorted(terms, key=lambda coded: bool(mixture.process(coded.term).variables))

    def coefficient(self, coded: CodedTerm) -> Floats:
        """On all columns, a row for each combination of the term's factors. Process numbers stay centred."""
        blend, numbers = self.mixture.blend(coded.term), self.mixture.process(coded.term).powers
        has_constant = not numbers or any(process.powers == numbers for process in self.mixture.crossed)
        if has_constant and not blend:
            return self._rows(coded, self._at_average)
        rows = self._rows(coded, partial(self._multiple, blend))
        if has_constant and sum(blend.values()) == 1:  # the constant is the sum of the shares
            rows += self._rows(coded, partial(self._multiple, {}))
        return rows

    def _multiple(self, wanted: Mapping[str, int], fitted: Mapping[str, int]) -> float:
        """Of a product of shares, when a product of the scaled components is multiplied out."""
        if any(power > fitted.get(name, 0) for name, power in wanted.items()):
            return 0.0
        parts = ((self.treatments.numbers[name], power, wanted.get(name, 0)) for name, power in fitted.items())
        return prod(comb(p, k) * (-n.origin) ** (p - k) * self.mixture.total**k / n.spread**p for n, p, k in parts)

    def _at_average(self, fitted: Mapping[str, int]) -> float:
        parts = ((self.treatments.numbers[name], power) for name, power in fitted.items())
        return prod(((number.centre - number.origin) / number.spread) ** power for number, power in parts)

    @cached_property
    def _plane(self) -> Floats:
        """[direction, row]: the weights that give the slopes of the least-squares plane over the rows' blends.

        The pure components' coefficients would not do: with limits, they lie far from anything that was tried.
        """
        blends = np.column_stack([self.treatments.numbers[name].values for name in self.mixture.components])
        directions = complement(np.ones((blends.shape[1], 1)))
        return np.linalg.pinv((blends - blends.mean(axis=0)) @ directions.T, rcond=1e-9)

    def _summed(self, weights: Floats, fitted: Mapping[str, int]) -> float:
        """A product of the scaled components, over the rows, with weights whose sum is zero."""
        parts = ((self.treatments.numbers[name], power) for name, power in fitted.items())
        scaled = [((number.values - number.origin) / number.spread) ** power for number, power in parts]
        return float(weights @ np.prod(scaled, axis=0)) if scaled else 0.0

    def _rows(self, coded: CodedTerm, multiple: Callable[[Mapping[str, int]], float]) -> Floats:
        """Sums the terms that have the same process numbers, each with a multiple that its components decide."""
        treatments, numbers = self.treatments, self.mixture.process(coded.term).powers
        rows = np.zeros((len(coded.allowed), treatments.full.width))
        for other in treatments.coded:
            if self.mixture.process(other.term).powers == numbers:
                shares = treatments.grid.shares(coded.factors, coded.allowed, other.factors, other.levels)
                rows[:, other.columns] = multiple(self.mixture.blend(other.term)) * shares
        return rows / prod(treatments.numbers[name].spread ** power for name, power in numbers)

    def hypothesis(self, coded: CodedTerm, ss_type: int) -> Floats:
        """Of one of the `tested` terms, on the kept columns."""
        treatments = self.treatments
        if ss_type == 1:
            return np.vstack([treatments.root[treatments.span(each)] for each in self._members[coded.term]])
        above = [self._contrasts(other) for other in self.tested if other.contains(coded)] if ss_type == 2 else []
        rows = self._estimable(np.vstack([self._contrasts(coded), *above]))
        if ss_type == 3 or not len(rows):
            return rows
        # Type II takes what is left of these contrasts beside those above, in the metric of the model matrix.
        effects = np.linalg.qr((rows @ treatments.inverse_root).T)[0].T
        if above:
            higher = np.linalg.qr((self._estimable(np.vstack(above)) @ treatments.inverse_root).T)[0]
            effects = complement(effects @ higher) @ effects
        return effects @ treatments.root

    def _contrasts(self, coded: CodedTerm) -> Floats:
        """Linear blending is the slope over the blends tried, and a process term is taken at the average blend."""
        mixture, first = self.mixture, self._members[coded.term][0]
        if mixture.is_linear(first.term):
            means = [self._rows(first, partial(self._summed, weights)) for weights in self._plane]
        elif blend := mixture.blend(first.term):
            means = [self._rows(first, partial(self._multiple, blend))]
        else:
            means = [self._rows(first, self._at_average)]
        rows = np.vstack([marginal_contrasts(self.treatments, first, part) for part in means])
        return rows / (np.abs(rows).max(initial=0) or 1.0)

    def _estimable(self, rows: Floats) -> Floats:
        if self.treatments.blind.size:
            rows = complement(rows @ self.treatments.blind) @ rows
        rows = rows[:, self.treatments.kept]
        repeats = complement(rows)  # there are some if several linear terms were left out
        return complement(repeats.T) @ rows if len(repeats) else rows
