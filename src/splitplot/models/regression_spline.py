"""Tests of smooth curves, from the same model with the gentlest bends as fixed effects.

Bends that were shrunk by a smoothness fitted to the same data have no F distribution. These have, since their number
depends on the design alone, and so each test has its stratum's df, or Kenward and Roger's, as any other has.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.formula.products import Term, Variable
from splitplot.design.layout import Layout
from splitplot.design.linear import sequential_root
from splitplot.design.splines import Bends
from splitplot.errors import SplitplotError
from splitplot.inference.estimates import Estimates, JointTest
from splitplot.inference.response import Standardized
from splitplot.models.choice import Choice, fit_model
from splitplot.models.containment import residual_df

MOST_TESTED = 6  # bends of one curve. More would spread a test's power over shapes that are seldom seen.


def _bend(number: str, at: int) -> str:
    return f"(bend {at + 1} of {number})"


def _with_number(term: Term, name: str) -> Term:
    return Term(tuple(Variable(name, "num") if variable.is_smooth else variable for variable in term.variables))


def _counts(design: Layout, number: str, bends: Bends) -> tuple[int, int]:
    """How many bends are tested, and how many are fitted. They take up to half of their stratum's residual df."""
    terms = [each for each in design.treatments.terms if each.term.is_smooth and each.term.powers[0][0] == number]
    spare = int(residual_df(design)[design.carrier(terms[0].term)]) // (2 * len(design.formula.smooths))
    cost = sum(len(each.levels) for each in terms)
    tested = max(min(spare // cost, bends.rank, MOST_TESTED), 1)
    return tested, min(tested + max(spare - tested * cost, 0) // len(terms[0].levels), bends.rank)


@dataclass(frozen=True, eq=False)
class RegressionSpline:
    design: Layout
    bends: Mapping[str, Bends]  # by number
    tested: Mapping[str, int]  # how many of them
    estimates: Estimates | None  # None if the data are too few for it

    @classmethod
    def of(cls, design: Layout, response: Standardized, choice: Choice) -> Self:
        """The lowest term of each number has further bends, so that a sharp curve does not pass for error."""
        bends = {spline.number: spline.bends for spline in design.treatments.splines}
        numbers, undosed, tested = dict(design.numbers), dict(design.undosed), dict[str, int]()
        terms = []
        for term in design.formula.treatments:
            if not term.is_smooth:
                terms.append(term)
                continue
            if (number := term.powers[0][0]) in tested:
                count = tested[number]
            else:
                tested[number], count = _counts(design, number, bends[number])
            names = [_bend(number, at) for at in range(count)]
            terms += [_with_number(term, name) for name in (number, *names)]
            numbers.update(zip(names, bends[number].of_rows.T, strict=False))
            undosed.update(dict.fromkeys(names, undosed[number]) if number in undosed else {})
        formula = replace(design.formula, treatments=tuple(terms))
        layout = replace(design, formula=formula, numbers=numbers, undosed=undosed, may_be_large=False)
        try:
            estimates = fit_model(layout, response, replace(choice, near=None)).estimates
        except SplitplotError:
            estimates = None
        return cls(layout, bends, tested, estimates)

    def test(self, terms: Sequence[Term], *, with_line: bool) -> JointTest:
        """That these terms of one number have no bends, and perhaps no slope: after all that do not contain them."""
        if self.estimates is None:
            return JointTest(0, np.nan, np.nan, np.nan)
        treatments, number = self.design.treatments, terms[0].powers[0][0]
        names = [number] * with_line + [_bend(number, at) for at in range(self.tested[number])]
        wanted = {_with_number(term, name) for term in terms for name in names}
        chosen = [each for each in treatments.terms if each.term in wanted]
        further = {_bend(number, at) for at in range(self.tested[number], self.bends[number].rank)}
        is_lowest = _with_number(terms[0], _bend(number, self.tested[number])) in self.design.formula.treatments
        later = [
            each
            for each in treatments.terms
            if each not in chosen
            if any(map(each.contains, chosen)) or (is_lowest and not further.isdisjoint(dict(each.term.powers)))
        ]
        earlier = [each for each in treatments.coded if each not in chosen + later]
        every = np.arange(treatments.full.width)
        order = np.concatenate([every[each.columns] for each in earlier + chosen + later])
        start, count = (sum(len(each.levels) for each in some) for some in (earlier, chosen))
        spans = [slice(0, start), slice(start, start + count)]
        kept, root = sequential_root(treatments.full.gram[np.ix_(order, order)], spans)
        rows = root[(kept >= start) & (kept < start + count)]
        return self.estimates.test(rows[:, np.argsort(order)[treatments.kept]])

    def mean_rows(self, names: Sequence[str], levels: Ints, at: Mapping[str, Floats]) -> Floats:
        """As `Treatments.mean_rows`, with the bends that are tested."""
        settings = dict(at)
        for number in self.tested.keys() & at.keys():
            values = self.bends[number].at(at[number])
            settings |= {_bend(number, place): values[:, place] for place in range(self.tested[number])}
        return self.design.treatments.mean_rows(names, levels, settings)
