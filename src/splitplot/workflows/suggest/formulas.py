"""A layout's formula, if the data leave it error df."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from math import prod
from typing import NamedTuple

import numpy as np

from splitplot.deferring import deferred
from splitplot.design.formula.products import Term
from splitplot.design.formula.terms import backticked, units_text
from splitplot.design.names import PLOTS, Kind
from splitplot.display.words import listing
from splitplot.parsing.parser import parse
from splitplot.samples.evidence.trial import Names, SeenTrial, union
from splitplot.workflows.suggest.layouts import Candidate, is_numeric

with deferred():
    from splitplot.parsing.changes import with_shape

_MOST_CROSSED = 5


class _Fixed(NamedTuple):
    text: str
    terms: Sequence[Names]  # of factors
    slopes: int = 0  # the df of its numbers
    remark: str = ""


def pruned(trial: SeenTrial, layout: Candidate) -> Candidate:
    """Without the terms that name single rows, or the same units twice."""
    terms: list[Names] = []
    for term in layout.terms:
        if trial.count(term) < trial.rows and not any(trial.same(term, other) for other in terms):
            terms.append(term)
    return replace(layout, terms=tuple(terms))


def written(trial: SeenTrial, layout: Candidate) -> tuple[str, str] | None:
    """The formula, and a remark on what it had to leave out."""
    for fixed in _fixed_parts(trial, layout.crossed):
        if _leaves_error(trial, layout, fixed):
            parts = [*map(backticked, layout.added), *([fixed.text] if fixed.text else [])]
            parts += [f"num({backticked(name)})" for name in layout.covariates]
            terms = [*layout.terms, *_each_count(trial, layout)]
            error = [f"Error({units_text([Term.of(*term) for term in terms])})"] if terms else []
            right = " + ".join([*(parts or ["1"]), *error, *([layout.structure] if layout.structure else [])])
            return f"{response_of(trial)} ~ {right}", fixed.remark
        if layout.is_assumed:  # it is not worth giving up interactions for units that may not exist
            return None
    return None


def response_of(trial: SeenTrial) -> str:
    y, counts = " + ".join(map(backticked, trial.roles.responses)), trial.roles.counts
    if counts is None:
        return y
    return f"cbind({y}, {backticked(counts.other)}{f' - {y}' * counts.is_total})"


def _each_count(trial: SeenTrial, layout: Candidate) -> list[Names]:
    """Plots vary more than tosses of a coin, so each row of counts has an error of its own, if columns can name it."""
    if trial.trials is None or trial.trials.max() < 2:
        return []
    labels = [(name,) for name in trial.roles.labels if trial.kind(name) in (*PLOTS, Kind.PEN)]
    named = [union(layout.frame.host, layout.crossed), union(trial.roles.units, layout.crossed), *labels]
    return [term for term in named if trial.count(term) == trial.rows and set(term) - set(layout.crossed)][:1]


def _fixed_parts(trial: SeenTrial, names: Names) -> Iterator[_Fixed]:
    """With every interaction, and then with fewer."""
    if trial.roles.components and set(trial.roles.components) <= set(names):
        yield from _scheffe_models(trial, names)
        return
    numbers = [name for name in names if is_numeric(trial, name)]
    factors = [name for name in names if name not in numbers]
    spelled = [f"num({backticked(name)})" if name in numbers else backticked(name) for name in names]
    filled = trial.count(factors) / prod(trial.count([name]) for name in factors)
    curved = [name for name in numbers if trial.columns[name].is_curved]
    if filled < 0.65 or len(curved) == len(names):
        yield from _quadratic_surface(trial, names)
    for order in range(len(names), -1 if not names else 0, -1):
        if order > 2 and (len(names) > _MOST_CROSSED or (order < len(names) and filled < 1)):
            continue
        if order > 2 and filled <= 0.5 and not _has_nesting(trial, factors):
            continue
        terms = [part for size in range(1, order + 1) for part in combinations(factors, size)]
        slopes = len(numbers + curved) * (trial.count(factors) if order > 1 else 1)
        if order == len(names):
            yield _curved(_Fixed("*".join(spelled), terms, slopes), curved)
        elif order > 1:
            remark = f"interactions of more than {order} factors are left out, to serve as error"
            yield _curved(_Fixed(f"({' + '.join(spelled)})^{order}", terms, slopes, remark), curved)
        else:
            remark = "interactions are left out, to serve as error"
            yield _curved(_Fixed(" + ".join(spelled), terms, slopes, remark), curved)


def _scheffe_models(trial: SeenTrial, names: Names) -> Iterator[_Fixed]:
    """Quadratic if the blends can show that, and with the linear terms crossed with whatever else was varied."""
    parts, process = trial.roles.components, [name for name in names if name not in trial.roles.components]
    blend = f"({' + '.join(f'num({backticked(name)})' for name in parts)})"
    shares = [np.asarray(trial.columns[name].values) for name in parts]
    matrix = np.column_stack([*shares, *(a * b for a, b in combinations(shares, 2))])
    is_curved = np.linalg.matrix_rank(matrix / np.linalg.norm(matrix, axis=0).clip(1e-300), 1e-7) == matrix.shape[1]
    factors = [(name,) for name in process if not is_numeric(trial, name)]
    spelled = " + ".join(backticked(name) if (name,) in factors else f"num({backticked(name)})" for name in process)
    process_df = sum(trial.count([name]) - 1 if (name,) in factors else 1 for name in process)
    models = [(f"{blend}^2", matrix.shape[1], "quadratic")] * bool(is_curved) + [(blend[1:-1], len(parts), "linear")]
    for text, size, kind in models:
        slopes, remark = size - 1 + len(process) - len(factors), f"a mixture of {listing(parts)}, with {kind} blending"
        if process:
            crossed = f"{blend}*{f'({spelled})' if len(process) > 1 else spelled}"
            both = f"{text} + {crossed}" if kind == "quadratic" else crossed
            yield _Fixed(both, factors, slopes + (len(parts) - 1) * process_df, remark)
        yield _Fixed(" + ".join(filter(None, [text, spelled])), factors, slopes, remark)


def _curved(fixed: _Fixed, amounts: Sequence[str]) -> _Fixed:
    """With the squares of these amounts."""
    if not amounts:
        return fixed
    formula = parse(f". ~ {fixed.text}")
    for name in amounts:
        formula = with_shape(formula, name, "quadratic")
    remark = "; ".join(filter(None, [f"a curve in {listing(amounts)}", fixed.remark]))
    return fixed._replace(text=formula.treatment_text, remark=remark)


def _quadratic_surface(trial: SeenTrial, names: Names) -> Iterator[_Fixed]:
    """For several doses of a few levels each, as in a central composite design."""
    doses = [trial.columns[name] for name in names]
    if len(names) > 1 and all(dose.values is not None and 3 <= dose.count <= 9 for dose in doses):
        each = [f"num({backticked(name)})" for name in names]
        text = " + ".join([*each, *map(":".join, combinations(each, 2)), *(f"{number}^2" for number in each)])
        yield _Fixed(text, [], len(names) * (len(names) + 3) // 2, f"a curved surface in {listing(names)}")


def _has_nesting(trial: SeenTrial, factors: Sequence[str]) -> bool:
    return any(trial.lies_in([a], [b]) for a in factors for b in factors if a != b)


def _leaves_error(trial: SeenTrial, layout: Candidate, fixed: _Fixed) -> bool:
    """Counts df down the lattice of groupings: exactly if they are orthogonal, and closely otherwise."""
    units = [*layout.terms, *([layout.implied] if layout.implied else [])]
    treatments = [*((name,) for name in layout.added), *fixed.terms]
    dfs: list[tuple[Names, int]] = []
    # Of two equal groupings the treatment comes first, and takes all the df.
    for term in sorted([*treatments, *units], key=trial.count):
        df = trial.count(term) - 1 - sum(df for other, df in dfs if trial.lies_in(term, other))
        if term in units and (df < 1 or term in treatments):
            return False
        dfs.append((term, max(df, 0)))
    left = trial.rows - 1 - sum(df for _, df in dfs) - fixed.slopes - len(layout.covariates)
    # Counts carry their own error.
    return left >= (0 if trial.roles.counts and not layout.is_assumed else 1)
