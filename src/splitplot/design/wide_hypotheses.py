"""The test of a term among wide treatments: as a smaller model, or as contrasts among some combinations."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.columns import Absorbing
from splitplot.design.hypotheses import marginal_contrasts
from splitplot.design.linear import sequential_root, solve_root
from splitplot.design.treatments import CodedTerm
from splitplot.design.wide import WideTreatments
from splitplot.display.caller import flag
from splitplot.errors import SplitplotError

MOST_CONTRASTS = 3_000
_FEW = 150  # df, which are quicker written out


class Explicit(NamedTuple):
    rows: Any  # sparse, on the coefficients
    blind: Floats
    contrasts: Floats  # among the rows; orthonormal, as those of `hypothesis` are


@dataclass(frozen=True, eq=False)
class WideHypothesis:
    treatments: WideTreatments
    term: CodedTerm
    ss_type: int

    @cached_property
    def _earlier(self) -> list[CodedTerm]:
        """The terms that a test of Type I or II allows for."""
        coded = self.treatments.coded
        if self.ss_type == 1:
            return list(coded[: coded.index(self.term)])
        return [each for each in coded if each is not self.term and not each.contains(self.term)]

    @cached_property
    def smaller(self) -> Absorbing | None:
        """The model under the hypothesis, where that is the quicker way and is simply one with less in it."""
        treatments, term = self.treatments, self.term
        if len(term.levels) <= _FEW or any(each.contains(term) for each in treatments.coded):
            return None
        rest = treatments.of_terms(self._earlier).absorbing
        later = [each for each in treatments.coded if each is not term and each not in self._earlier]
        if not later:
            return rest
        if sum(len(each.levels) for each in later) > _FEW:
            return None
        from scipy.sparse import csr_array, hstack

        left = treatments.stages[treatments.coded.index(term)].residuals(self._columns(later).toarray().T)
        return rest._replace(others=hstack([rest.others, csr_array(left.T)], format="csr"))

    @property
    def can_be_explicit(self) -> bool:
        if self.ss_type == 3:
            return len(self.term.allowed) <= MOST_CONTRASTS
        return self._is_beside or sum(len(each.levels) for each in (*self._earlier, self.term)) <= MOST_CONTRASTS

    def check_size(self) -> None:
        """Needs no fit."""
        if not self.can_be_explicit and self.smaller is None:
            raise self._too_large()

    def _too_large(self) -> SplitplotError:
        return SplitplotError(
            f"{self.term.term.name} has too many df for this test, since a higher term holds it or follows it: the "
            f"limit is {MOST_CONTRASTS:,}. Put it last in the formula with no {flag('ss_type')}, or move its "
            "interactions into Error()."
        )

    @property
    def _is_beside(self) -> bool:
        return self.treatments.wide in self._earlier

    @cached_property
    def explicit(self) -> Explicit:
        from scipy.sparse import eye_array

        treatments, term = self.treatments, self.term
        if not self.can_be_explicit:
            raise self._too_large()
        if self.ss_type == 3:
            means = treatments.slope_rows(term, term.allowed)
            return Explicit(*treatments.split(means), marginal_contrasts(treatments, term, np.eye(len(term.allowed))))
        if self._is_beside:
            places = {each.term: np.arange(each.columns.start, each.columns.stop) for each in treatments.beside}
            order = np.concatenate([places[each.term] for each in (*self._earlier, term) if each.term in places])
            assert treatments.others_root is not None
            gram = treatments.others_root.T @ treatments.others_root
            contrasts = self._effects(gram[np.ix_(order, order)]) @ gram[order]
            rows = eye_array(treatments.rank, format="csr")[treatments.cells.count :]
            return Explicit(rows, np.zeros((len(gram), 0)), contrasts)
        columns = self._columns([*self._earlier, term])
        rows = columns.T @ treatments.matrix.sparse()
        return Explicit(rows.tocsr(), np.zeros((rows.shape[0], 0)), self._effects((columns.T @ columns).toarray()))

    def _columns(self, terms: list[CodedTerm]) -> Any:
        places = np.concatenate([np.arange(each.columns.start, each.columns.stop) for each in terms])
        return self.treatments.full.sparse()[:, places]

    def _effects(self, gram: Floats) -> Floats:
        """From the totals of some columns, of which the term's are the last, to its sequential effects."""
        start = len(gram) - len(self.term.levels)
        kept, root = sequential_root(gram, [slice(0, start), slice(start, len(gram))])
        effects = np.zeros((int((kept >= start).sum()), len(gram)))
        effects[:, kept] = solve_root(np.triu(root[:, kept]), np.eye(len(kept))[:, kept >= start]).T
        return effects
