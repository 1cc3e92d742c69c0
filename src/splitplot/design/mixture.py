"""The components of a mixture among a formula's numbers, and the part that each term plays in Scheffé's model."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Self

import numpy as np

from splitplot.arrays import Floats
from splitplot.deferring import deferred
from splitplot.design.formula.arithmetic import columns_of
from splitplot.design.formula.products import Term, Variable
from splitplot.design.formula.terms import Formula
from splitplot.display.words import listing

with deferred():
    from splitplot.design.totals import totals_in

LINEAR = Variable("linear blending", "blend")  # stands for all of the components' linear terms
_MOST_DECIMALS = 9


@dataclass(frozen=True, eq=False)
class Mixture:
    """A term is a product of components, times a process part of factors and other numbers. Either may be empty."""

    components: tuple[str, ...]
    total: float
    narrowest: float  # of the components' ranges
    has_pure_blends: bool  # each component was tried alone
    written: tuple[Term, ...]

    @classmethod
    def of(cls, formula: Formula, numbers: Mapping[str, Floats]) -> Self | None:
        """None unless one set of the numbers keeps a total, and the model has a linear term for each of them."""
        if len(names := formula.numbers) < 2 or formula.curve or formula.smooths:
            return None
        settings = np.column_stack([numbers[name] for name in names])
        if len(totals := totals_in(settings)) != 1 or totals[0].is_missed(settings).any():
            return None
        components = tuple(compress(names, totals[0].is_component))
        others = {
            column for name in (*names, *formula.factors) if name not in components for column in columns_of(name)
        }
        if any(others.intersection(columns_of(name)) for name in components):
            return None
        amount, narrowest = totals[0].amount, float(totals[0].ranges.min())
        mixture = cls(components, amount, narrowest, narrowest > 0.999 * amount, formula.treatments)
        return mixture if any(not process.powers for process in mixture.crossed) else None

    @property
    def relation(self) -> str:
        return f"{listing(self.components)} total {self.total:.6g}"

    def process(self, term: Term) -> Term:
        return Term(tuple(v for v in term.variables if v.column not in self.components and v != LINEAR))

    def blend(self, term: Term) -> dict[str, int]:
        """The powers of the term's components."""
        return {v.column: v.power for v in term.variables if v.column in self.components}

    def linear_terms(self, process: Term) -> list[Term]:
        return [Term((Variable(name, "num"), *process.variables)) for name in self.components]

    @cached_property
    def crossed(self) -> list[Term]:
        """The process parts that multiply every component. Those products add up to the part itself."""
        parts, written = dict.fromkeys(map(self.process, self.written)), set(self.written)
        return [process for process in parts if written.issuperset(self.linear_terms(process))]

    def is_linear(self, term: Term) -> bool:
        """Whether it is one of a whole set of linear terms."""
        return sum(self.blend(term).values()) == 1 and (
            not (rest := self.process(term)).variables or rest in self.crossed
        )

    def tested_as(self, term: Term) -> Term:
        """No component can change alone, so a set of linear terms has one test."""
        if not self.is_linear(term):
            return term
        return Term((LINEAR, *next((each for each in self.crossed if each == self.process(term)), Term(())).variables))

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """Those written and those that they imply, so that the fit is the same however the model is spelled.

        The total makes some of them redundant, and the fit drops the later ones: so squares come after products, and
        a component that has interactions of its own comes before those that have none.
        """
        implied = [*self.linear_terms(Term(())), *(process for process in self.crossed if process.variables)]
        terms = list(dict.fromkeys([*self.written, *implied]))
        single = (term for term in terms if term.factors and len(self.blend(term)) == 1 and not self.is_linear(term))
        alone = {name for term in single for name in self.blend(term)}
        order = sorted(self.components, key=lambda name: name not in alone)
        processes = list(dict.fromkeys(map(self.process, terms)))

        def place(term: Term) -> tuple[int, int, int, list[int]]:
            blend = self.blend(term)
            highest = max(blend.values(), default=0)
            return term.degree, highest, processes.index(self.process(term)), sorted(map(order.index, blend))

        return tuple(sorted(terms, key=place))

    def redundant(self, aliased: Sequence[Term]) -> list[Term]:
        """Those of the terms left out that the total alone accounts for, so that nothing is lost with them."""
        last_linear = {self.tested_as(term): term for term in aliased if self.is_linear(term)}
        return [*last_linear.values(), *(term for term in aliased if self._is_sum_of_products(term))]

    def _is_sum_of_products(self, term: Term) -> bool:
        """A component's square is itself times the total, less its products with the others."""
        if list((blend := self.blend(term)).values()) != [2]:
            return False
        lower = Term((Variable(next(iter(blend)), "num"), *self.process(term).variables))
        return all(lower.times(Term((Variable(name, "num"),))) in self.terms for name in self.components)

    def spelled(self, settings: Mapping[str, float]) -> dict[str, str]:
        """The components among these, with the same decimals, and rounded so that they keep their sum.

        Those with the largest remainders are rounded up.
        """
        values = {name: value for name, value in settings.items() if name in self.components}
        fewest = max(3 - math.floor(math.log10(self.total)), 2 - math.floor(math.log10(self.narrowest)), 0)
        amount = sum(values.values())
        tried = range(fewest, max(fewest, _MOST_DECIMALS) + 1)
        decimals = next((each for each in tried if abs(round(amount, each) - amount) < 1e-6 * self.total), fewest)
        steps = {name: round(value * 10**decimals, 4) for name, value in values.items()}
        counts = {name: math.floor(value) for name, value in steps.items()}
        by_remainder = sorted(steps, key=lambda name: (round(counts[name] - steps[name], 4), str(name)))
        raised: Collection[str] = by_remainder[: round(amount * 10**decimals) - sum(counts.values())]
        return {name: f"{(count + (name in raised)) / 10**decimals:.{decimals}f}" for name, count in counts.items()}
