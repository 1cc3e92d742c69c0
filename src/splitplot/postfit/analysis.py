"""A fitted model with the options it was given: the tests, the components and the means that follow."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats
from splitplot.deferring import deferred
from splitplot.design.layout import Layout
from splitplot.display.caller import advice, example, flag, unwanted
from splitplot.display.cures import TO_DESIGN
from splitplot.display.tables import Table
from splitplot.errors import SplitplotError
from splitplot.inference.margins import Margin, margin_of
from splitplot.inference.response import Standardized
from splitplot.inference.scale import Scale
from splitplot.models.choice import Choice, bounded_fit
from splitplot.models.model import Model
from splitplot.models.strata.anova import Anova
from splitplot.postfit.cv import coefficients_of_variation
from splitplot.postfit.model_tables import components_table, tests_table
from splitplot.postfit.requests import MeansRequest
from splitplot.postfit.residuals.strata import ByStrata, StratumResiduals
from splitplot.postfit.thresholds import classes_of, thresholds_table
from splitplot.samples.sample import Sample
from splitplot.samples.weights import WITHOUT_WEIGHTS

with deferred():
    from splitplot.inference.classes import Classes
    from splitplot.models.curves.model import CurveModel
    from splitplot.models.generalized.model import CountsModel
    from splitplot.models.mixed.fit import MixedFit
    from splitplot.models.mixed.model import Mixed
    from splitplot.models.mixed.regression import MixedRegression
    from splitplot.models.regression_spline import RegressionSpline
    from splitplot.postfit.blups import Predictions
    from splitplot.postfit.counts_blups import counts_predictions
    from splitplot.postfit.curve_table import CurveAccount
    from splitplot.postfit.residuals.conditional import ConditionalResiduals
    from splitplot.postfit.unit_tests import unit_tests_table


def _only_normal() -> SplitplotError:
    return SplitplotError(
        f"That table is for normal responses. For counts, {unwanted('show')} takes checks, residuals, predictions, "
        "equation and lack-of-fit."
    )


@dataclass(frozen=True, eq=False)
class Analysis:
    sample: Sample
    response: Standardized | None  # None for counts
    model: Model
    asked_ss_type: int | None
    level: float
    at: Mapping[str, Floats]
    choice: Choice = field(default_factory=Choice)
    responses: tuple[str, ...] = ()  # of the whole formula, where it has several
    held_levels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # of factors, for a best setting

    def __post_init__(self) -> None:
        if isinstance(model := self.model, CurveModel):  # checks and guards refit the linear model that touches it
            if self.asked_ss_type not in (None, 3):
                raise SplitplotError(
                    f"A curve's terms are each tested after all others. Leave out {unwanted('ss_type')}."
                )
            vars(self).update(sample=replace(self.sample, design=model.design), response=model.regression.response)

    @cached_property
    def curve(self) -> CurveAccount | None:
        return CurveAccount(self.model, self.level) if isinstance(self.model, CurveModel) else None

    def check_linear(self, asked: str) -> None:
        """Refuses what cannot be made of a named curve."""
        if curve := self.design.formula.curve:
            raise SplitplotError(
                f"{asked} is not offered with {curve.keyword}(). Leave it out, or write {curve.number} as a factor or "
                f"a polynomial. {flag('at')} and {flag('predict')} give the curve's values."
            )

    @property
    def design(self) -> Layout:
        return self.model.design

    @property
    def anova(self) -> Anova | None:
        return self.model if isinstance(self.model, Anova) else None

    @property
    def is_mixed(self) -> bool:
        """Whether it is a normal model that is not analysed by strata."""
        return self.response is not None and self.anova is None

    @property
    def structured(self) -> MixedFit | None:
        return self.model.fit if isinstance(self.model, Mixed) and self.design.formula.structures else None

    @cached_property
    def scale(self) -> Scale:
        formula, counts = self.design.formula, self.sample.counts
        classes = self.ordinal[0] if self.ordinal else None
        scale = Scale(formula.response, counts.link if counts else None, formula.offset is not None, classes)
        return scale if counts else scale.with_values(self.sample.y)

    @cached_property
    def ordinal(self) -> tuple[Classes, Floats] | None:
        return classes_of(self.model)

    @cached_property
    def thresholds(self) -> Table | None:
        if isinstance(self.model, CountsModel) and self.ordinal:
            return thresholds_table(self.model, *self.ordinal)
        return None

    @property
    def normal_sample(self) -> Sample:
        if self.response is None:
            raise _only_normal()
        return self.sample

    @cached_property
    def regression(self) -> MixedRegression:
        if self.response is None:
            raise _only_normal()
        if self.design.weights:
            raise SplitplotError(
                f"That table takes all rows as equally precise. Leave out {unwanted('show')} or {flag('weights')}."
                + advice("", "", WITHOUT_WEIGHTS)
            )
        self.check_linear("That table")
        if self.design.formula.smooths:
            raise SplitplotError(
                "That table is for plain variance components, and not for a smooth curve. Write "
                f"{self.design.formula.smooths[0]} as a factor, or leave the table out."
            )
        if self.design.has_relatives:
            raise SplitplotError(
                f"That table takes the units as unrelated. Leave out {unwanted('show')} or "
                f"{unwanted(self.design.relationships[0].kind)}."
            )
        if not self.design.has_plain_components:
            raise SplitplotError(
                f"That table is for plain variance components, and not for {self.design.formula.structures[0].name}. "
                f"To compare structures, use {flag('show', 'covariances')}."
            )
        if not self.design.units.larger:
            raise SplitplotError(
                "That needs units larger than a row." + advice(" Add Error(unit) to the formula.", "", TO_DESIGN)
            )
        return (
            self.model.regression if isinstance(self.model, Mixed) else MixedRegression.of(self.design, self.response)
        )

    @cached_property
    def dense_regression(self) -> MixedRegression:
        """For the papers' methods, which need the dense model matrix."""
        return MixedRegression.of(self.design.densely(), self.regression.response)

    @cached_property
    def fit(self) -> MixedFit:
        """A normal model at variances of which none is negative."""
        if self.response is None:
            raise _only_normal()
        return bounded_fit(self.model, self.response)

    @cached_property
    def predictions(self) -> Predictions:
        if isinstance(self.model, CountsModel):
            return counts_predictions(self.model)
        is_ordinary = self.design.has_plain_components and not (self.design.weights or self.curve)
        if self.response and is_ordinary and not self.design.units.larger:
            return Predictions.by_least_squares(self.design, self.response)
        return Predictions.of(self.fit)

    @cached_property
    def residual_model(self) -> ByStrata | ConditionalResiduals:
        if self.response and (skeleton := self.design.strata):
            return ByStrata(self.design, skeleton, self.response)
        return ConditionalResiduals(self.fit)

    @cached_property
    def residuals(self) -> list[StratumResiduals]:
        strata = self.residual_model.strata()
        if self.curve:  # its linear model has the same residuals, of another response
            return [replace(each, fitted=each.unit.groups.means(self.sample.y) - each.raw) for each in strata]
        return strata

    @cached_property
    def ss_type(self) -> int:
        return self.asked_ss_type or self.design.default_ss_type

    @cached_property
    def tests(self) -> Table:
        residual_ms = float(self.anova.fit.residual_ms[0]) if self.anova and not self.design.units.larger else None
        return tests_table(self.design, self.model.estimates, self.ss_type, residual_ms, self.regression_spline)

    @cached_property
    def regression_spline(self) -> RegressionSpline | None:
        """The model in which smooth curves are tested, if there are any."""
        if not (self.response and self.design.formula.smooths):
            return None
        return RegressionSpline.of(self.design, self.response, self.choice)

    @property
    def criteria(self) -> dict[str, float | None]:
        """Akaike's and Schwarz's, counted as lme4 does."""
        if (value := self.model.log_likelihood) is None:
            return {"aic": None, "bic": None}
        count = self.model.parameter_count
        return {"aic": 2 * (count - value), "bic": float(count * np.log(self.design.rows) - 2 * value)}

    @cached_property
    def unit_tests(self) -> Table:
        return unit_tests_table(self.model)

    @property
    def is_sequential(self) -> bool:
        """Whether the sequential table of an analysis by strata has the tests. A mixture's never has."""
        return self.anova is not None and not (self.design.scheffe or self.tests_that_differ)

    @cached_property
    def tests_that_differ(self) -> list[str]:
        """The terms whose test is not the one in the sequential table."""
        if self.anova is None or self.design.scheffe:
            return []
        differ = []
        for at, row in enumerate(self.tests):
            sequential = self.anova.fit.sequential_test(at)
            figures = np.array([row["df"], row["f"]], dtype=float)
            if not np.allclose(figures, (sequential.df, sequential.f), rtol=1e-6, atol=1e-9, equal_nan=True):
                differ.append(row["term"])
        return differ

    @cached_property
    def components(self) -> Table:
        design, components = self.design, self.model.components(self.level)
        cv = np.full(len(components.variance), np.nan)
        if self.anova:
            cv = coefficients_of_variation(design, self.sample.y, self.anova.fit.residual_ms)[: len(cv)]
        elif self.response and not any(structure.on_rows for structure in design.formula.structures):
            cv[-1:] = coefficients_of_variation(design, self.sample.y, components.variance[-1:])
        table = components_table(design, components, cv, self.level)
        on_scale = f", on the scale of the {self.scale.name}" * self.scale.is_link
        return replace(table, title=table.title + on_scale)

    def margin(
        self, request: MeansRequest, at: Mapping[str, Floats] | None = None, level: float | None = None
    ) -> Margin:
        at = self.at if at is None else at
        for name in request.compared + request.slicing:
            if name not in self.design.formula.factors and name not in at:
                raise SplitplotError(
                    f"{name} is a number, so say where its means are wanted: {example('at', name + '=10,20')}."
                )
        names = (request.compared, request.slicing)
        estimates, scale, level = self.model.estimates, self.scale, level or self.level
        if self.ordinal:  # a mean's covariances with the thresholds are the same mean of the coefficients'
            shared = margin_of(self.design, replace(estimates, values=self.ordinal[1]), request.term, names, at, level)
            scale = replace(scale, classes=replace(self.ordinal[0], with_means=shared.estimates.values))
        return replace(margin_of(self.design, estimates, request.term, names, at, level), scale=scale)
