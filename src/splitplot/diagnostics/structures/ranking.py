"""The covariances that suit the data, ranked, with the tests under each."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from splitplot.covariance.structures.base import structures_of
from splitplot.covariance.structures.words import covariance_words
from splitplot.design.formula.terms import Formula
from splitplot.diagnostics.structures.alternatives import Alternative, Alternatives, with_field, with_unequal
from splitplot.diagnostics.structures.among_sites import AmongSites
from splitplot.diagnostics.structures.occasions import ROWS, Repeats, field_in, repeats_in
from splitplot.display import digits
from splitplot.display.caller import advice
from splitplot.display.columns import Column, Row, df_column, number_column, p_column, text_column
from splitplot.display.progress import Progress
from splitplot.display.tables import Table
from splitplot.display.words import listing
from splitplot.errors import SplitplotError, TooLargeError
from splitplot.labelled import joined
from splitplot.models.choice import Choice
from splitplot.postfit.analysis import Analysis
from splitplot.samples.sample import Sample

_MOST_LEVELS = 50
_FEWEST_ROWS = 6  # in a level that is given a variance
_MOST_TERMS = 6  # whose p-values are printed
_MOST_WORK = 5e10  # multiplications in one iteration, with wide treatments or a series: a fit of 20 s or so
_CLOSE = 10  # in AIC: beyond it a structure has next to no support (Burnham and Anderson, 2002)


def covariances_table(analysis: Analysis) -> Table:
    sample = analysis.normal_sample
    assert analysis.response is not None
    others = Alternatives(analysis, sample, analysis.response, _choice(analysis), most_work=np.inf)
    series = AmongSites.found_in(sample.design)
    is_among_sites = series is not None and series.terms.structure is not None
    if (own := others.fit(given := others.given)) is None:
        raise SplitplotError(f"Covariances cannot be compared for these data. {others.refusals[given.text]}")
    is_bounded = analysis.design.is_wide or series is not None
    if is_bounded:  # the user's own formula is fitted whatever it costs, and so is one more factor
        others = replace(others, most_work=max(_MOST_WORK, 3 * own.model.regression.work * is_among_sites))
    repeats = None if is_among_sites else _repeats(sample)
    equal = given.with_covariance(given.units, [s for s in given.structures if not (s.is_spread and s.on_rows)])
    formulas = [given]
    if not is_among_sites:
        formulas += [*(_over_repeats(repeats) if repeats else []), *_in_the_field(sample, given), equal]
    _fit_all(others, formulas)
    formulas += _fit_among_sites(others, series) if series else []
    best = others.best(formulas)
    spreads = [] if is_among_sites else _with_unequal_spread(sample, best.formula if best else given, repeats)
    _fit_all(others, spreads)
    formulas += spreads
    fits = _distinct(sorted(filter(None, map(others.fit, formulas)), key=lambda each: each.aic), given)
    described = _descriptions([each.formula for each in fits], series)
    rows = [_row(others, each, words) for each, words in zip(fits, described, strict=True)]
    refused = {_covariance(each): each for each in formulas if each.text in others.refusals}.values()
    slow = [f for f in refused if is_bounded and isinstance(others.refusals[f.text], TooLargeError)]
    legend = _legend(fits, "ML" if others.choice.method == "ml" else "REML", len(analysis.tests))
    footnotes = (legend if len(fits) > 1 or not slow else []) + _conclusions(rows, 1 - analysis.level)
    footnotes += [_left_out(each, others.refusals[each.text]) for each in refused if each not in slow]
    if slow:
        listed = "; ".join(advice(_covariance(each), covariance_in_words(each)) for each in slow)
        footnotes.append(
            f"Not tried, since data of this size make them slow to fit: {listed}. To try one, "
            + advice("put it in the formula.", "choose it under “Correlation and spread”.")
        )
    footnotes += series.untried(formulas) if series else []
    names = {each.formula.text: _covariance(each.formula) for each in fits}
    if series and is_among_sites:  # only the varieties' terms differ
        names = {each.formula.text: _covariance(series.of_varieties(each.formula)) for each in fits}
        footnotes.insert(
            0, f"Only the terms of {series.terms.variety.name} are shown. The rest of the formula is kept."
        )
    return Table("Covariances that suit these data", rows, partial(_view, names), footnotes)


def covariance_choices(sample: Sample) -> dict[str, list[Formula]]:
    """Those that suit the rows, unfitted: over `repeats`, in the `field`, of unequal `spread`, and among `sites`.

    Each list changes only its own part of the formula, and starts with the plainest.
    """
    formula = sample.design.formula
    given, repeats = formula.with_covariance(formula.units, formula.structures), _repeats(sample)
    if sample.counts:  # they have no normal errors, so a structure describes their units
        field = field_in(sample)
        over = [repeats.serial, *[repeats.over("us")] * repeats.has_levels] if repeats and repeats.can_follow else []
        on_units = [repeats.under(replace(each, on_rows=False)) for each in over if repeats]
        choices = {
            "repeats": [repeats.under(level=True), *on_units] if repeats else [],
            "field": [_in_the_field(sample, given)[0], with_field(given, replace(field, on_rows=False))]
            if field
            else [],
        }
    else:
        # A variance for each time belongs to the choice over the repeats.
        times = {repeats.unequal} if repeats else set()
        kept = [each for each in given.structures if not (each.is_spread and each.on_rows) or each in times]
        equal = given.with_covariance(given.units, [replace(each, by=None) if each.on_rows else each for each in kept])
        choices = {
            "repeats": _over_repeats(repeats) if repeats else [],
            "field": _in_the_field(sample, given),
            "spread": [equal, *_with_unequal_spread(sample, equal, repeats)],
        }
        if series := AmongSites.found_in(sample.design):
            choices["sites"] = [*series.without_factors(), *series.with_factors()]
    return {key: formulas for key, formulas in choices.items() if len(formulas) > 1}


def _choice(analysis: Analysis) -> Choice:
    """The user's likelihood and rule for df, where they carry over to another formula."""
    model = analysis.model
    carries_over = model.ddf == "large-sample" or (not analysis.anova and model.method.startswith(("reml", "ml")))
    return Choice("ml" if model.method == "ml" else "auto", ddf=model.ddf if carries_over else None)


def _fit_all(others: Alternatives, formulas: Sequence[Formula]) -> None:
    with Progress("Comparing", len(formulas)) as progress:
        for formula in formulas:
            others.fit(formula)
            progress.advance()


def _fit_among_sites(others: Alternatives, series: AmongSites) -> list[Formula]:
    formulas = []
    with Progress("Comparing", len(series.without_factors()) + len(series.with_factors())) as progress:
        for formula in series.worth_fitting(others):
            others.fit(formula)
            formulas.append(formula)
            progress.advance()
    return formulas


def _repeats(sample: Sample) -> Repeats | None:
    """A time, a number with slopes, or a factor within subjects; not varieties randomized to the plots of a block."""
    for each in repeats_in(sample):
        is_within_subjects = each.is_on_subjects and not each.is_number and each.distinct <= _MOST_LEVELS
        if each.may_have_slopes or each.can_follow or (each.is_once_each and is_within_subjects):
            return each
    return None


def _over_repeats(repeats: Repeats) -> list[Formula]:
    plain = repeats.under(level=True)
    if repeats.can_follow:
        return [plain, *repeats.choices(every=True)]
    if repeats.is_number:
        return [plain, repeats.under(repeats.slopes)]
    # Levels that may have been randomized have no order for a correlation to follow.
    return [plain, repeats.under(repeats.over("us")), repeats.under(repeats.over("cs"), repeats.unequal)]


def _in_the_field(sample: Sample, given: Formula) -> list[Formula]:
    if (field := field_in(sample)) is None:
        return []
    units = [term for term in given.units if term != ROWS]
    bare = given.with_covariance(units, [each for each in given.structures if not each.is_field])
    return [bare, with_field(given, field), with_field(given, field, nugget=True)]


def _with_unequal_spread(sample: Sample, formula: Formula, repeats: Repeats | None) -> list[Formula]:
    """For each factor but times, subjects, a field's rows and columns, and blocks numbered within sites."""
    field, groups = field_in(sample), sample.design.groups
    apart = {term.factors[0] for term in field.along} if field else set()
    named = {*formula.factors, *(term.factors[0] for term in formula.units)}
    apart |= {name for term in formula.units for name in term.factors} - named
    if repeats and repeats.is_once_each and (repeats.is_time or repeats.is_on_subjects):
        apart |= {repeats.name, *(name for name, levels in groups.items() if levels.same_as(repeats.groups))}
    if series := AmongSites.found_in(sample.design):  # whose varieties are a sample, and have no error of their own
        apart |= set(series.terms.variety.factors)
    names = [name for name, each in groups.items() if each.count <= _MOST_LEVELS and each.sizes.min() >= _FEWEST_ROWS]
    return [wider for name in names if name not in apart and (wider := with_unequal(formula, name))]


def _legend(fits: Sequence[Alternative], method: str, terms: int) -> list[str]:
    if len(fits) == 1:
        return [
            "There is nothing to compare your formula with. The others need three or more times within each subject, "
            f"columns that give each plot's row and column, or {_FEWEST_ROWS} rows at every level of a factor."
        ]
    which = f"the first {_MOST_TERMS} tests" if terms > _MOST_TERMS else "the tests"
    legend = (
        f"A lower AIC or BIC is better; they are by {method}, with variances at zero or above. "
        + f"The last columns are the p-values of {which}, as each formula gives them. " * (terms > 0)
        + "Your formula is marked *, and nothing is chosen for you: a structure that suits the design is safer than "
        "the best of many."
    )
    has_nugget = any(ROWS in each.formula.units for each in fits)
    return [legend, *[f"{ROWS.name} in Error() adds an independent error for each row."] * has_nugget]


def _distinct(fits: Sequence[Alternative], given: Formula) -> list[Alternative]:
    """The user's formula may be one of the candidates, with its terms in another order."""
    distinct: dict[object, Alternative] = {}
    for each in fits:
        key = frozenset(each.formula.units), frozenset(each.formula.structures)
        distinct[key] = each if each.formula.text == given.text else distinct.get(key, each)
    return list(distinct.values())


def _descriptions(formulas: Sequence[Formula], series: AmongSites | None) -> list[str]:
    """A name in words for each, and no two alike."""

    def described(formula: Formula) -> str:
        if series is None:
            return covariance_in_words(formula)
        of_varieties = series.of_varieties(formula).structures
        rest = [each for each in formula.structures if each not in of_varieties and not series.terms.structure]
        return joined("; ", filter(None, [series.in_words(formula), covariance_words(formula, rest)]))

    names = list(map(described, formulas))
    counts = Counter(names)
    return [
        f"{name}: {_covariance(formula)}" if counts[name] > 1 else name
        for name, formula in zip(names, formulas, strict=True)
    ]


def _row(others: Alternatives, fit: Alternative, description: str) -> Row:
    count, value = fit.model.parameter_count, fit.log_likelihood
    is_given = fit.formula.text == others.given.text
    return {
        "formula": fit.formula.text,
        "description": description,
        "parameters": count,
        "log_likelihood": value,
        "aic": fit.aic,
        "bic": count * np.log(fit.model.design.rows) - 2 * value,
        "given": is_given,
        "tests": (others.analysis.tests if is_given else others.tests(fit)).to_dict(),
    }


def _covariance(formula: Formula) -> str:
    bare = formula.with_covariance((), ()).text
    return formula.text.removeprefix(bare).removeprefix(" + ") or "independent errors"


def covariance_in_words(formula: Formula) -> str:
    return covariance_words(formula, formula.structures) or "one variance for each kind of unit"


def _left_out(formula: Formula, refusal: SplitplotError) -> str:
    reason = in_words = str(refusal).partition(". ")[0].rstrip(".")
    for structure in structures_of(formula):
        in_words = in_words.replace(structure.name, "This covariance" if reason.startswith(structure.name) else "it")
    return advice(
        f"Left out: {_covariance(formula)}. {reason}.", f"Left out: {covariance_in_words(formula)}. {in_words}."
    )


def _conclusions(rows: Sequence[Row], alpha: float) -> list[str]:
    if len(rows) < 2 or not rows[0]["tests"]:
        return []
    close, level = [row for row in rows if row["aic"] <= rows[0]["aic"] + _CLOSE], digits.percent(alpha)
    if not (disputed := _disputed(rows, alpha)):
        return [f"Every test gives the same conclusion at {level} under all of them."]
    unsettled = _disputed(close, alpha)
    verdicts = {
        f"differs among those within {_CLOSE} of the best AIC, so these data do not settle it": unsettled,
        "changes only under those that fit much worse than the best": [t for t in disputed if t not in unsettled],
    }
    sentences = (f"For {listing(terms)}, the conclusion at {level} {how}." for how, terms in verdicts.items() if terms)
    return [" ".join(sentences)]


def _disputed(rows: Sequence[Row], alpha: float) -> list[str]:
    """The terms that are significant under some of these covariances, and not under others."""
    by_term = zip(*(row["tests"] for row in rows), strict=True)
    return [tests[0]["term"] for tests in by_term if len({t["p"] < alpha for t in tests if t["p"] is not None}) > 1]


def _view(names: dict[str, str], rows: Sequence[Row]) -> list[Column]:
    terms = [test["term"] for test in rows[0]["tests"]][:_MOST_TERMS]
    formulas = text_column("Covariance", [names[row["formula"]] + " *" * row["given"] for row in rows])
    return [
        replace(formulas, in_words=[f"{row['description']}{' *' * row['given']}" for row in rows]),
        df_column(rows, "parameters", "Parameters"),
        *(number_column(key.upper(), rows, key, "{:.1f}".format) for key in ("aic", "bic")),
        *(p_column([row["tests"][at] for row in rows], heading=term) for at, term in enumerate(terms)),
    ]
