"""The tests of many responses by strata, for wide treatments: each from two models' residuals."""

from dataclasses import dataclass

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.layout import Layout
from splitplot.design.skeleton import Skeleton
from splitplot.design.treatments import Treatments, scattered
from splitplot.design.wide import WideTreatments
from splitplot.errors import SplitplotError
from splitplot.inference.response import Standardized
from splitplot.models.batch_tests import BatchTests, is_by_strata, standardized
from splitplot.models.choice import Choice, fit_model

_CHUNK = 500_000  # numbers in a batch


@dataclass(frozen=True, eq=False)
class WideBatch:
    design: Layout
    skeleton: Skeleton
    models: list[tuple[Treatments, Treatments]]  # without each term, and with it

    @classmethod
    def of(cls, design: Layout, choice: Choice, ss_type: int) -> "WideBatch | None":
        """None unless these are the tests that a single fit makes."""
        treatments, skeleton = design.treatments, design.strata
        assert isinstance(treatments, WideTreatments)
        if skeleton is None or not is_by_strata(design, choice) or choice.ratios or not skeleton.residual_df.all():
            return None
        coded, models = treatments.coded, []
        try:
            for at, term in enumerate(treatments.terms, 1):
                upto = coded[: at + 1] if ss_type == 1 else [each for each in coded if not each.contains(term)]
                larger = treatments if len(upto) == len(coded) else treatments.of_terms(upto)
                models.append((treatments.of_terms([each for each in upto if each is not term]), larger))
            # A Type III test is such a difference only with enough balance. A response in general position tells.
            candidate, probe = cls(design, skeleton, models), scattered(design.rows)
            estimates = fit_model(design, Standardized.of(probe, ""), choice).estimates
            single = np.array([estimates.test(rows)[1:3] for rows in design.hypotheses(ss_type)])
        except SplitplotError:
            return None
        batch = candidate._by_strata(probe[None])
        return candidate if np.allclose(np.vstack([batch.den_df, batch.f]).T, single, rtol=1e-9, atol=0) else None

    @property
    def at_once(self) -> int:
        return max(_CHUNK // self.design.rows, 1)

    def tests(self, y: Floats) -> BatchTests | None:
        return standardized(y, self._by_strata)

    def _by_strata(self, y: Floats) -> BatchTests:
        design, skeleton = self.design, self.skeleton
        squares = design.units.stratum_squares(design.treatments.residuals(y))
        errors = np.where(squares > 1e-12 * design.rows, squares / skeleton.residual_df, np.nan)
        means = [
            np.square(smaller.residuals(y) - larger.residuals(y)).sum(axis=1) / max(larger.rank - smaller.rank, 1)
            for smaller, larger in self.models
        ]
        f, den_df = np.transpose(means) / errors[:, skeleton.stratum], skeleton.residual_df[skeleton.stratum]
        return BatchTests(
            f, np.outer(np.ones(len(y)), den_df), ["anova"] * len(y), None if design.units.larger else errors[:, 0]
        )
