"""The study of a user's own layout, from a declaration or from data."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.description import describe_treatments, describe_units
from splitplot.design.formula.terms import Response
from splitplot.design.layout import Layout
from splitplot.design.units import WITHIN
from splitplot.display.caller import called_from, flag, flags, for_name
from splitplot.display.notes import Note
from splitplot.display.words import counted, did_you_mean, listing
from splitplot.errors import SplitplotError
from splitplot.inference.response import Standardized
from splitplot.models.choice import Choice, fit_model
from splitplot.models.mixed.fit import MixedFit
from splitplot.models.mixed.regression import MixedRegression
from splitplot.parsing.parser import parse
from splitplot.planning.power.variances import by_kind, number, numbers
from splitplot.postfit.model_words import describe_covariance
from splitplot.postfit.requests import means_request
from splitplot.samples.factors import factors_of
from splitplot.samples.numbers import numbers_of
from splitplot.samples.sample import sample_of
from splitplot.samples.structures import check_structures
from splitplot.simulation.studies.layouts import noise
from splitplot.simulation.studies.user_layout import LayoutStudy
from splitplot.specifications.simulate import TruthSpec
from splitplot.specifications.values import Settings, pairs_of
from splitplot.workflows.inputs.given import Given, notes_on
from splitplot.workflows.plan.declared import Declared


class _Ground(NamedTuple):
    design: Layout
    place: Callable[[str], int]  # of a kind of unit, by its name
    y: Floats | None = None
    notes: Sequence[Note] = ()


def layout_study(layout: Declared | Given, truth: TruthSpec, runs: int) -> tuple[LayoutStudy, list[Note]]:
    alpha = 0.05 if truth.alpha is None else number(truth.alpha, flag("alpha"))
    if not 0 < alpha <= 0.5:
        raise SplitplotError(f"{flag('alpha')} is a small probability, such as 0.05, not {alpha:g}.")
    source = _declared(layout) if isinstance(layout, Declared) else _read(layout)
    design, choice = source.design, Choice(truth.method or "auto", ddf=truth.ddf)
    if not design.treatments.terms:
        raise SplitplotError("The formula has no treatment, so there is no test to simulate. Add one.")
    fitted, lost = _fitted(layout, source, truth), _lost(source, truth.lost)
    variances, notes = (np.zeros(0), []) if fitted else _variances(source, truth.variance)
    expected, effects = _expected(design, truth)
    if choice.method == "anova" and any(lost[1:]):
        raise SplitplotError(
            f"{flag('method', 'anova')} cannot analyse a trial with lost units. Leave out {flag('method')} or "
            f"{flag('lost')}."
        )
    # Options that no data could satisfy are refused now, and not counted as failures later.
    y = source.y if fitted and source.y is not None else noise(design, variances, np.random.default_rng(0), 1)[0]
    model = fit_model(design, Standardized.of(y, "y"), choice)
    notes += [note for note in model.notes() if note.code == "no-residual"]
    names = [*design.units.names[:-1], "row"]
    losses = [
        counted(count, name if name == "row" else f"{name} unit") for name, count in zip(names, lost, strict=True)
    ]
    with called_from("command"):  # this is part of the JSON, which is the same for every caller
        asked = flags(method=choice.method, ddf=choice.ddf) if choice.ddf else flags(method=choice.method)
    facts = [
        ("Formula", design.formula.text),
        ("Design", describe_units(design)),
        ("Treatments", describe_treatments(design)),
        ("Covariance", _in_words(fitted))
        if fitted
        else ("Variances", ", ".join(f"{name} {v:.4g}" for name, v in zip(design.units.names, variances, strict=True))),
        ("Effects", effects),
        ("Lost", listing(np.array(losses)[np.array(lost) > 0]) + ", at random in each run" if any(lost) else "nothing"),
        ("Method", f"As `analyze {asked}`"),
    ]
    return LayoutStudy(design, variances, expected, lost, choice, alpha, runs, facts, fitted), [*source.notes, *notes]


def _fitted(layout: Declared | Given, ground: _Ground, truth: TruthSpec) -> MixedFit | None:
    """The covariance to draw from, where that is more than a variance for each of the formula's units."""
    if truth.draw_from is None and ground.design.has_plain_components:
        return None
    if not isinstance(layout, Given) or ground.y is None:
        raise SplitplotError("A covariance structure is drawn from as it was fitted, so it needs data with a response.")
    if pairs_of(truth.variance, "variance", "plot=0.3"):
        raise SplitplotError(f"A fitted covariance has its own variances. Leave out {flag('variance')}.")
    is_whole = truth.draw_from is not None and "~" in truth.draw_from
    other = _read(layout._replace(formula=str(truth.draw_from))) if is_whole else ground
    if (truth.draw_from is not None and not is_whole) or other.y is None or not np.array_equal(other.y, ground.y):
        raise SplitplotError(
            f"Give {flag('draw_from')} a whole formula, with the same response and rows as the main one: "
            f"{ground.design.formula.response.source} ~ treatments + the covariance to draw from."
        )
    fit = MixedFit.bounded(
        MixedRegression.of(other.design, Standardized.of(other.y, other.design.formula.response.name))
    )
    if held := [
        name for name, free in zip(fit.regression.parameters.names, fit.regression.free, strict=True) if not free
    ]:
        raise SplitplotError(
            f"These data cannot estimate the variance of {held[0]}, so it cannot be drawn from. Leave that term out."
        )
    return fit


def _in_words(fitted: MixedFit) -> str:
    """The structures, and then the plain variances beside them."""
    variances = {
        variation.name: float(fitted.theta[places[0]]) * fitted.regression.unit**2
        for variation, places in fitted.sources
        if variation.name not in {each.name for each in fitted.design.formula.structures}
    }
    plain = ", ".join(f"{name} {variance:.4g}" for name, variance in variances.items())
    sentences = [f"As fitted by {fitted.design.formula.text}.", describe_covariance(fitted)]
    return " ".join(filter(None, [*sentences, plain and f"Variances: {plain}."]))


def _declared(declared: Declared) -> _Ground:
    outline = declared.outline
    return _Ground(outline.design, lambda name: outline.places[outline.find(name)])


def _read(source: Given) -> _Ground:
    """A response that is absent or wholly blank gives the layout alone."""
    data = source.data
    formula = parse(source.formula, lambda name: data.resolve(name) if data.has(name) else name)
    if formula.is_many or formula.offset or formula.response.failures:
        raise SplitplotError(
            "A layout is simulated for one normal response. Name just one, with no cbind() or offset()."
        )
    column = formula.response.column
    has_response = all(map(data.has, formula.response.columns)) and not np.isnan(numbers_of(data, column)).all()
    y = numbers_of(data, column) if has_response else np.ones(data.n_rows)
    notes = notes_on(source, formula, formula.response) if has_response else source.notes
    if not has_response:  # the stand-in values need no transformation
        formula = replace(formula, responses=(Response(column),))
        if source.repeated:  # an empty book has no covariance to draw from
            formula = source.repeated.formula(formula, "")
    sample = sample_of(formula, data, factors_of(formula, data, {})[0], y, notes)
    check_structures(sample)
    names = sample.design.units.names

    def place(name: str) -> int:
        parts = set(name.casefold().split(":"))
        for at, stratum in enumerate(names):
            if parts == set(stratum.casefold().split(":")):
                return at
        if name == WITHIN:
            return len(names) - 1
        raise SplitplotError(f"There is no stratum '{name}'. {did_you_mean(name, names, 'strata')}")

    return _Ground(sample.design, place, sample.y if has_response else None, sample.notes)


def _by_kind(layout: _Ground, pairs: Sequence[tuple[str, Any]], option: str) -> Floats:
    return by_kind(layout.place, len(layout.design.units.kinds), pairs, option)


def _variances(layout: _Ground, given: Settings) -> tuple[Floats, list[Note]]:
    values, notes = _by_kind(layout, pairs_of(given, "variance", "plot=0.3"), "variance"), []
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


def _lost(layout: _Ground, given: float | Settings) -> tuple[int, ...]:
    items: Any = [given] if isinstance(given, str | int | float) else given
    if isinstance(items, list | tuple):
        items = [item if "=" in str(item) else f"{WITHIN}={item}" for item in items]
    shares = np.nan_to_num(_by_kind(layout, pairs_of(items, "lost", "plot=0.1"), "lost"))
    if shares.min() < 0 or shares.max() > 0.9:
        raise SplitplotError(
            f"{flag('lost')} is a share from 0 to 0.9: {flag('lost', 0.1)} for rows, or {flag('lost', 'plot=0.1')} "
            "for whole units."
        )
    counts = shares * [unit.groups.count for unit in layout.design.units.kinds]
    return tuple(max(round(count), int(count > 0)) for count in counts.tolist())


def _expected(design: Layout, truth: TruthSpec) -> tuple[Floats, str]:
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
