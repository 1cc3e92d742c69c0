"""The covariances that suit the data, ranked, with the tests under each."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from splitplot.design.formula.terms import Formula
from splitplot.display import digits
from splitplot.display.columns import Column, Row, df_column, number_column, p_column, text_column
from splitplot.display.progress import Progress
from splitplot.display.tables import Table
from splitplot.display.words import listing
from splitplot.models.choice import Choice
from splitplot.workflows.analyze.alternatives import (
    ROWS,
    Alternative,
    Alternatives,
    choices_over_time,
    over_time,
    with_field,
    with_unequal,
)
from splitplot.workflows.analyze.analysis import Analysis
from splitplot.workflows.analyze.occasions import Repeats, field_in, repeats_in

_MOST_LEVELS = 30
_FEWEST_ROWS = 6  # in a level that is given a variance
_MOST_TERMS = 6  # whose p-values are printed
_CLOSE = 10  # in AIC: beyond it a structure has next to no support (Burnham and Anderson, 2002)


def covariances_table(analysis: Analysis) -> Table:
    sample, design = analysis.normal_sample, analysis.design
    assert analysis.response is not None
    method, rule = (
        "ml" if analysis.model.method == "ml" else "reml",
        analysis.model.ddf if analysis.structured else None,
    )
    others = Alternatives(sample, analysis.response, analysis.ss_type, Choice(method, ddf=rule), most_work=np.inf)
    given = design.formula.with_covariance(design.formula.units, design.formula.structures)
    formulas, times = [given], set()
    if repeats := next(
        (
            each
            for each in repeats_in(sample)
            if each.is_once_each and (each.is_time or each.has_numbers or each.distinct <= _MOST_LEVELS)
        ),
        None,
    ):
        times.add(repeats.name)
        formulas += [over_time(given, repeats, level=True)]
        formulas += choices_over_time(given, repeats, every=True) if repeats.is_time else _unordered(given, repeats)
    if field := field_in(sample):
        bare = [each for each in given.structures if not each.is_field]
        formulas += [given.with_covariance([term for term in given.units if term != ROWS], bare)]
        formulas += [with_field(given, field), with_field(given, field, nugget=True)]
        times.update(term.factors[0] for term in field.along)
    if any(each.kind == "unequal" for each in given.structures):
        formulas.append(
            given.with_covariance(given.units, [s for s in given.structures if s.kind != "unequal" or not s.on_rows])
        )
    with Progress("Comparing", len(formulas)) as progress:
        for formula in formulas:
            others.fit(formula)
            progress.advance()
    if best := others.best(formulas):
        for name, own in design.groups.items():
            if name not in times and own.count <= _MOST_LEVELS and own.sizes.min() >= _FEWEST_ROWS:
                is_subject = repeats is not None and own.same_as(repeats.groups) and repeats.is_time
                formulas += filter(None, [None if is_subject else with_unequal(best.formula, name)])
    fits = sorted(
        {each.formula.text: each for each in map(others.fit, formulas) if each}.values(), key=lambda each: each.aic
    )
    rows = [_row(each, given) for each in _distinct(fits, given)]
    refused = {_covariance(each): others.refusals[each.text] for each in formulas if each.text in others.refusals}
    footnotes = [
        f"All are fitted by {method.upper()}, with variances at zero or above, and a lower AIC or BIC is better. The "
        "last columns are the p-values of the tests. Your formula is marked *, and nothing is chosen for you: a "
        "structure that suits the design is safer than the best of many.",
        *_conclusions(rows, 1 - analysis.level),
        *(f"Left out: {name}. {why.partition('. ')[0].rstrip('.')}." for name, why in refused.items()),
    ]
    return Table(
        "Covariances that suit these data",
        rows,
        partial(_view, {e.formula.text: _covariance(e.formula) for e in fits}),
        footnotes,
    )


def _unordered(formula: Formula, repeats: Repeats) -> list[Formula]:
    """Levels that may have been randomized have no order for a correlation to follow."""
    structures = (
        [[repeats.slopes]] if repeats.is_number else [[repeats.over("us")], [repeats.over("cs"), repeats.unequal]]
    )
    return [over_time(formula, repeats, *own) for own in structures]


def _distinct(fits: Sequence[Alternative], given: Formula) -> list[Alternative]:
    """The user's formula may be one of the candidates, with its terms in another order."""
    found: dict[object, Alternative] = {}
    for each in fits:
        key = frozenset(each.formula.units), frozenset(each.formula.structures)
        found[key] = each if each.formula.text == given.text else found.get(key, each)
    return list(found.values())


def _row(fit: Alternative, given: Formula) -> Row:
    count, value = fit.model.parameter_count, fit.model.log_likelihood
    return {
        "formula": fit.formula.text,
        "parameters": count,
        "log_likelihood": value,
        "aic": fit.aic,
        "bic": count * np.log(fit.model.design.rows) - 2 * value,
        "given": fit.formula.text == given.text,
        "tests": fit.tests.to_dict(),
    }


def _covariance(formula: Formula) -> str:
    bare = formula.with_covariance((), ()).text
    return formula.text.removeprefix(bare).removeprefix(" + ") or "independent errors"


def _conclusions(rows: Sequence[Row], alpha: float) -> list[str]:
    if len(rows) < 2 or not rows[0]["tests"]:
        return []
    close = [row for row in rows if row["aic"] <= rows[0]["aic"] + _CLOSE]
    sentences, terms = [], [test["term"] for test in rows[0]["tests"]]

    def doubtful(among: Sequence[Row]) -> list[str]:
        verdicts = [
            {row["tests"][at]["p"] < alpha for row in among if row["tests"][at]["p"] is not None}
            for at in range(len(terms))
        ]
        return [term for term, own in zip(terms, verdicts, strict=True) if len(own) > 1]

    level, unsettled = digits.percent(alpha), doubtful(close)
    if not doubtful(rows):
        return [f"Every test gives the same conclusion at {level} under all of them."]
    if unsettled:
        sentences.append(
            f"For {listing(unsettled)}, the conclusion at {level} differs among those within {_CLOSE} of the best AIC, "
            "so these data do not settle it."
        )
    if rest := [term for term in doubtful(rows) if term not in unsettled]:
        sentences.append(
            f"For {listing(rest)}, the conclusion at {level} changes only under those that fit much worse than the "
            "best."
        )
    return [" ".join(sentences)]


def _view(names: dict[str, str], rows: Sequence[Row]) -> list[Column]:
    terms = [test["term"] for test in rows[0]["tests"]][:_MOST_TERMS]
    return [
        text_column("Covariance", [names[row["formula"]] + " *" * row["given"] for row in rows]),
        df_column(rows, "parameters", "Parameters"),
        *(number_column(key.upper(), rows, key, "{:.1f}".format) for key in ("aic", "bic")),
        *(p_column([row["tests"][at] for row in rows], heading=term) for at, term in enumerate(terms)),
    ]
