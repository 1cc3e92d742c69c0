"""What the runs on a user's layout are drawn from: its variances or fitted covariance, its means and its losses."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.layout import Layout
from splitplot.design.units import WITHIN
from splitplot.display.caller import flag, for_name
from splitplot.display.notes import Note
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.inference.response import Standardized
from splitplot.models.choice import Choice, fit_model
from splitplot.models.mixed.fit import MixedFit
from splitplot.models.mixed.regression import MixedRegression
from splitplot.postfit.model_words import describe_covariance
from splitplot.postfit.requests import means_request
from splitplot.specifications.number_arrays import by_kind, numbers
from splitplot.specifications.simulate import TruthSpec
from splitplot.specifications.values import Settings, number, pairs_of


class SourceLayout(NamedTuple):
    """A layout, with its response if it has one."""

    design: Layout
    place: Callable[[str], int]  # of a kind of unit, by its name
    y: Floats | None = None
    notes: Sequence[Note] = ()

    def by_kind(self, pairs: Sequence[tuple[str, Any]], option: str) -> Floats:
        return by_kind(self.place, len(self.design.units.kinds), pairs, option)


def fitted_covariance(design: Layout, y: Floats) -> MixedFit:
    regression = MixedRegression.of(design, Standardized.of(y, design.formula.response.name))
    fit = MixedFit.bounded(regression)
    if held := [name for name, free in zip(regression.parameters.names, regression.free, strict=True) if not free]:
        raise SplitplotError(
            f"These data cannot estimate the variance of {held[0]}, so it cannot be drawn from. Leave that term out."
        )
    return fit


def fit_in_words(fitted: MixedFit) -> str:
    """The structures, and then the plain variances beside them."""
    variances = {
        variation.name: float(fitted.theta[places[0]]) * fitted.regression.unit**2
        for variation, places in fitted.sources
        if variation.name not in {each.name for each in fitted.design.formula.structures}
    }
    plain = ", ".join(f"{name} {variance:.4g}" for name, variance in variances.items())
    sentences = [f"As fitted by {fitted.design.formula.text}.", describe_covariance(fitted)]
    return " ".join(filter(None, [*sentences, plain and f"Variances: {plain}."]))


def true_variances(layout: SourceLayout, given: Settings) -> tuple[Floats, list[Note]]:
    values, notes = layout.by_kind(pairs_of(given, "variance", "plot=0.3"), "variance"), []
    names = np.array(layout.design.units.names)
    if (lacking := np.isnan(values)).any() and layout.y is not None:
        model = fit_model(layout.design, Standardized.of(layout.y, layout.design.formula.response.name), Choice())
        values[lacking] = model.components(0.95).variance.clip(0)[lacking]
        message = f"The data give the variance of {listing(names[lacking])}. A negative estimate counts as 0."
        notes.append(Note("variances-from-data", message))
    if (lacking := np.isnan(values)).any():
        raise SplitplotError(
            f"Give a variance for {listing(names[lacking])}, as in {flag('variance', names[lacking][0] + '=1')}."
        )
    if values.min() < 0 or not 1e-60 < values[-1] <= values.max() < 1e60:
        raise SplitplotError("No variance can be negative, and that of the smallest unit must be above 0. Correct it.")
    return values, notes


def lost_counts(layout: SourceLayout, given: float | Settings) -> tuple[int, ...]:
    items: Any = [given] if isinstance(given, str | int | float) else given
    if isinstance(items, list | tuple):
        items = [item if "=" in str(item) else f"{WITHIN}={item}" for item in items]
    shares = np.nan_to_num(layout.by_kind(pairs_of(items, "lost", "plot=0.1"), "lost"))
    if shares.min() < 0 or shares.max() > 0.9:
        raise SplitplotError(
            f"{flag('lost')} is a share from 0 to 0.9: {flag('lost', 0.1)} for rows, or {flag('lost', 'plot=0.1')} "
            "for whole units."
        )
    counts = shares * [unit.groups.count for unit in layout.design.units.kinds]
    return tuple(max(round(count), int(count > 0)) for count in counts.tolist())


def true_means(design: Layout, truth: TruthSpec) -> tuple[Floats, str]:
    """Each row's true mean, and the same in words."""
    expected, words = np.zeros(design.rows), []
    if truth.difference is not None:
        difference = number(truth.difference, flag("difference"))
        for name in design.formula.factors:
            expected += difference * (design.factors[name].codes == 0)
        words.append(f"each factor's first level differs from its others by {difference:g}")
    for text, given in pairs_of(truth.means, "means", "hay=10,12"):
        factors = [design.factors.get(name) for name in means_request(design.formula, text).compared]
        values = numbers(given, for_name("means", text))
        shape = [len(factor.levels) for factor in factors if factor]
        if not all(factors):
            raise SplitplotError(f"{flag('means')} takes factors, and {text} has a number in it. Leave that out.")
        if len(values) != np.prod(shape):
            raise SplitplotError(
                f"{flag('means')} takes factors, and a mean for each of their {np.prod(shape):.0f} combinations, with "
                f"the last factor changing fastest; {text} has {len(values)}."
            )
        expected += values.reshape(shape)[tuple(factor.codes for factor in factors if factor)]
        words.append(f"{text} has means {', '.join(f'{value:g}' for value in values)}")
    return expected, "; ".join(words) or "none"
