"""The design: which units lie in which, and which treatment sits where."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from splitplot.arrays import Floats, Ints
from splitplot.data import Factor
from splitplot.deferring import deferred
from splitplot.design.formula.products import Term, has_lower_terms
from splitplot.design.formula.terms import Formula
from splitplot.design.hypotheses import hypothesis, marginal_contrasts
from splitplot.design.mixture import Mixture
from splitplot.design.numbers import Number, check_conditioning
from splitplot.design.partitions import Partition, crossing
from splitplot.design.skeleton import Skeleton, skeleton_of
from splitplot.design.treatment_grid import periods_in
from splitplot.design.treatments import MEAN, CodedTerm, Treatments
from splitplot.design.units import Unit, Units
from splitplot.design.wide import WideTreatments, treatments_of

with deferred():
    from splitplot.design.relationship import Relationship, aligned
    from splitplot.design.row_weights import RowWeights
    from splitplot.design.scheffe import Scheffe
    from splitplot.design.wide_hypotheses import WideHypothesis


class UnitSlopes(NamedTuple):
    """A term of units whose effects reach each row in a multiple of its own, as those of a curve's parameter do."""

    name: str
    unit: Term
    z: Floats


@dataclass(frozen=True, eq=False)
class Layout:
    """Everything that does not depend on the response, each part prepared once, when first needed."""

    formula: Formula
    factors: Mapping[str, Factor]
    numbers: Mapping[str, Floats]
    rows: int
    undosed: Mapping[str, tuple[str, int]] = field(default_factory=dict)  # number: a factor's level that lacks it
    may_be_large: bool = False  # whether whoever fits it can take `WideTreatments`, and the sparse equations
    weights: RowWeights | None = None
    relationships: tuple[Relationship, ...] = ()  # at most one for a column
    _hypotheses: dict[int, list[Any]] = field(default_factory=dict, init=False, repr=False)
    prepared: dict[str, Any] = field(default_factory=dict, init=False, repr=False)  # by models, for other responses

    @cached_property
    def groups(self) -> dict[str, Partition]:
        return {name: Partition(factor.codes, len(factor.levels)) for name, factor in self.factors.items()}

    @cached_property
    def units(self) -> Units:
        """Those of Error(), and those that a structure or a curve implies."""
        terms = list(self.formula.units)
        implying = [*self.formula.structures, *filter(None, [self.formula.curve])]
        for term in (term for each in implying for term in each.units):  # type: ignore[attr-defined]
            groups = self.groups_of(term)
            if groups.count > 1 and not any(groups.same_as(self.groups_of(other)) for other in terms):
                terms.append(term)
        return Units.of(terms, self.groups, self.rows, list(filter(self.relationships_of, terms)))

    def groups_of(self, term: Term | None) -> Partition:
        return crossing((self.groups[name] for name in (term.factors if term else ())), self.rows)

    @cached_property
    def mixture(self) -> Mixture | None:
        mixture = Mixture.of(self.formula, self.numbers)
        return mixture if mixture and self.undosed.keys().isdisjoint(mixture.components) else None

    @cached_property
    def scheffe(self) -> Scheffe | None:
        return Scheffe(self.mixture, self.treatments) if self.mixture and not self.is_wide else None

    @property
    def _terms(self) -> tuple[Term, ...]:
        return self.mixture.terms if self.mixture else self.formula.treatments

    @cached_property
    def treatments(self) -> Treatments:
        formula = self.formula
        treatments = (treatments_of if self.may_be_large and not formula.smooths else Treatments.of)(
            self._terms,
            {name: self.groups[name] for name in formula.factors},
            {name: self._number(name) for name in formula.numbers},
            self.rows,
        )
        if periods := periods_in(treatments.grid, formula, self.groups):
            treatments = replace(treatments, grid=replace(treatments.grid, equally_weighted=periods))
        return treatments.with_splines() if formula.smooths else treatments

    def _number(self, name: str) -> Number:
        terms = (MEAN, *self._terms)
        is_centred = has_lower_terms(name, terms, self._determines)
        number = Number.of(self.numbers[name], is_centred=is_centred, absent=self.undosed.get(name))
        check_conditioning(name, number, terms)
        return number

    def _determines(self, first: Term, second: Term) -> bool:
        """Whether each factor of the second term is one of the first's, or a grouping of one."""
        others = (self.groups[name] for name in second.factors if name not in first.factors)
        return all(any(self.groups[name].lies_in(other) for name in first.factors) for other in others)

    @property
    def is_wide(self) -> bool:
        return isinstance(self.treatments, WideTreatments)

    def densely(self) -> "Layout":
        """For methods that need the dense model matrix, within its own limits."""
        return self._dense if self.may_be_large else self

    @cached_property
    def _dense(self) -> "Layout":
        other = replace(self, may_be_large=False)
        vars(other).update(groups=self.groups, **({} if self.is_wide else {"treatments": self.treatments}))
        return other

    @cached_property
    def _skeleton(self) -> Skeleton | str:
        return skeleton_of(self.units, self.treatments)

    @property
    def skeleton(self) -> Skeleton | None:
        """None unless the design is orthogonal."""
        return None if isinstance(self._skeleton, str) else self._skeleton

    @property
    def has_plain_components(self) -> bool:
        """Whether V has one variance to estimate for each kind of unit. Every shortcut that needs that must ask.

        One that also needs the rows to be equally precise must look at `weights`.
        """
        formula = self.formula
        return not (
            formula.structures or formula.smooths or self.has_known_errors or self.unit_slopes or self.has_relatives
        )

    def relationships_of(self, term: Term | None) -> tuple[Relationship, ...]:
        """Those of the columns in a unit of Error(). Two of its effects covary only if its other columns agree."""
        return tuple(each for each in self.relationships if term and each.column in term.factors)

    @property
    def plain_units(self) -> list[Unit]:
        """The plain terms that have a variance. Those that group the rows alike share one, unless K parts them."""
        terms = self.formula.units
        plain = [unit for unit in self.units.kinds if unit.term in terms]
        related = [self.groups_of(term) for term in terms if self.relationships_of(term)]
        twins = [Unit(term, self.groups_of(term)) for term in terms if all(term != unit.term for unit in plain)]
        return plain + [unit for unit in twins if any(map(unit.groups.same_as, related))]

    @property
    def has_relatives(self) -> bool:
        """Whether some random term has related units. A refit that takes them as fixed has none."""
        return bool(self.relationships) and any(map(self.relationships_of, self.formula.random_terms))

    @property
    def unit_slopes(self) -> tuple[UnitSlopes, ...]:
        """Only a linearized curve has any."""
        return ()

    @property
    def has_known_errors(self) -> bool:
        """Whether the weights give the rows' error variances outright."""
        return self.weights is not None and self.weights.is_known

    @property
    def strata(self) -> Skeleton | None:
        """The skeleton, where the strata's mean squares are the whole analysis."""
        return self.skeleton if self.has_plain_components and not self.weights else None

    @property
    def flaw(self) -> str | None:
        """What keeps the design from being orthogonal, as a clause."""
        return self._skeleton if isinstance(self._skeleton, str) else None

    @cached_property
    def is_confounded(self) -> bool:
        """Whether some term's Type III hypothesis cannot be estimated whole."""
        if self.treatments.is_complete or self.is_wide:
            return not self.treatments.is_complete
        treatments, blind = self.treatments, self.treatments.blind
        return any(abs(marginal_contrasts(treatments, term) @ blind).max(initial=0) > 1e-8 for term in treatments.terms)

    @property
    def default_ss_type(self) -> int:
        """Type III tests compare means that confounded data cannot estimate."""
        return 2 if self.is_confounded or self.treatments.terms_with_gaps else 3

    @property
    def tested_terms(self) -> tuple[CodedTerm, ...]:
        """The treatment terms, with each set of a mixture's linear terms as one."""
        return self.scheffe.tested if self.scheffe else self.treatments.terms

    def tested_as(self, term: Term) -> Term:
        return self.scheffe.mixture.tested_as(term) if self.scheffe else term

    def hypotheses(self, ss_type: int) -> list[Any]:
        """The hypothesis of each tested term: rows of weights, or for wide treatments a `WideHypothesis`."""
        if ss_type not in self._hypotheses and self.scheffe:
            self._hypotheses[ss_type] = [self.scheffe.hypothesis(term, ss_type) for term in self.tested_terms]
        if ss_type not in self._hypotheses:
            treatments = self.treatments
            self._hypotheses[ss_type] = [
                WideHypothesis(treatments, term, ss_type)
                if isinstance(treatments, WideTreatments)
                else treatments.without_bends(hypothesis(treatments, term, ss_type))
                for term in treatments.terms
            ]
        return self._hypotheses[ss_type]

    def carrier(self, term: Term) -> int:
        """The largest kind of unit within which a treatment term never varies."""
        columns = [self.groups[name].codes for name in term.factors] + [self.numbers[name] for name, _ in term.powers]
        return self.units.largest_holding(columns)

    def take(self, rows: Ints) -> "Layout":
        """Those rows, without the levels that no longer occur."""
        factors = {name: factor.take(rows) for name, factor in self.factors.items()}
        numbers = {name: values[rows] for name, values in self.numbers.items()}
        weights, related = self.weights.take(rows) if self.weights else None, aligned(self.relationships, factors)
        return Layout(self.formula, factors, numbers, len(rows), self.undosed, weights=weights, relationships=related)

    def with_formula(self, formula: Formula) -> "Layout":
        """For another response on the same rows. All that is prepared is shared."""
        other = replace(self, formula=formula)
        vars(other).update({key: value for key, value in vars(self).items() if key not in ("formula", "_dense")})
        return other

    def with_covariance(
        self, formula: Formula, factors: Mapping[str, Factor], numbers: Mapping[str, Floats]
    ) -> "Layout":
        """The same treatments under another formula, which may need more columns."""
        other = replace(self, formula=formula, factors={**factors, **self.factors}, numbers={**numbers, **self.numbers})
        vars(other).update(treatments=self.treatments, _hypotheses=self._hypotheses)
        return other

    def with_units(self, terms: Sequence[Term], columns: Mapping[str, Partition] | None = None) -> "Layout":
        """The same treatments on other units, which are made of this design's factors and `columns`."""
        other = replace(self, formula=replace(self.formula, units=tuple(terms)))
        vars(other).update(groups={**self.groups, **(columns or {})}, treatments=self.treatments)
        return other
