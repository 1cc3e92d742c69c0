"""`--show screening`: the effects of an unreplicated two-level design, judged against each other in each stratum."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from math import comb

import numpy as np

from splitplot.arrays import Floats
from splitplot.design.layout import Layout
from splitplot.display import digits
from splitplot.display.caller import flag
from splitplot.display.columns import Column, Row, number_column, p_column, text_column
from splitplot.display.notes import Note
from splitplot.display.tables import Table
from splitplot.display.words import counted, listing
from splitplot.errors import SplitplotError
from splitplot.inference.distributions.lenth import FEWEST_EFFECTS, lenth_p, pseudo_standard_error
from splitplot.workflows.analyze.analysis import Analysis
from splitplot.workflows.analyze.decide.answer import Answer

MOST_RUNS = 4_096
_MOST_PRODUCTS = 20_000
_ALIAS_ORDER = 3
_FEW_EFFECTS = 7


@dataclass
class _Effect:
    names: tuple[str, ...]
    signs: Floats
    aliases: list[str] = field(default_factory=list)


def two_level_signs(design: Layout) -> dict[str, Floats] | None:
    """−1 and 1 for each treatment's first and second level, and 0 at a centre point. None if one has other levels."""
    found = {name: 2.0 * design.groups[name].codes - 1 for name in design.formula.factors}
    for name in design.formula.numbers:
        values = design.numbers[name]
        found[name] = (2 * (values - values.min()) / np.ptp(values) - 1).round(9)
    if not found or not all(np.isin(signs, (-1, 0, 1)).all() for signs in found.values()):
        return None
    at_centre = np.array([found[name] == 0 for name in design.formula.numbers])
    return found if (at_centre == at_centre[:1]).all() else None


def _products(design: Layout, names: list[str]) -> Iterator[tuple[tuple[str, ...], bool]]:
    """The formula's terms, and then the others from the lowest order up."""
    own = [
        tuple(v.column for v in term.variables)
        for term in design.formula.treatments
        if term.degree == len(term.variables)
    ]
    yield from ((each, True) for each in sorted(own, key=len))
    seen, left = set(map(frozenset, own)), _MOST_PRODUCTS
    for order in range(1, len(names) + 1):
        if (left := left - comb(len(names), order)) < 0:
            return
        yield from ((each, False) for each in combinations(names, order) if frozenset(each) not in seen)


def _effects(design: Layout, signs: dict[str, Floats]) -> tuple[list[_Effect], bool]:
    """And whether they are orthogonal. Terms that the formula lacks join if they are, since most are only noise."""
    found, is_orthogonal = list[_Effect](), True
    kept = np.ones((1, design.rows))
    for names, is_asked in _products(design, list(signs)):
        column = np.prod([signs[name] for name in names], axis=0)
        shares = kept @ column / np.sqrt(np.square(kept).sum(axis=1) * (column @ column))
        if abs(shares[twin := int(np.abs(shares).argmax())]) > 1 - 1e-9:
            if twin and (is_asked or len(names) <= _ALIAS_ORDER):
                found[twin - 1].aliases.append("−" * bool(shares[twin] < 0) + ":".join(names))
            continue
        if abs(shares[twin]) > 1e-9:
            if not is_asked or np.linalg.matrix_rank(np.vstack([kept, column])) <= len(kept):
                continue
            is_orthogonal = False
        found.append(_Effect(names, column))
        kept = np.vstack([kept, column])
    return found, is_orthogonal


def _stratum(design: Layout, signs: Floats) -> int:
    if design.units.flaw is None and (squares := design.units.stratum_squares(signs)).max() > 0.999 * squares.sum():
        return int(squares.argmax())
    return design.units.largest_holding([signs])


def screening_answer(analysis: Analysis) -> Answer:
    design, y = analysis.design, analysis.normal_sample.y
    if (signs := two_level_signs(design)) is None:
        raise SplitplotError(
            f"{flag('show', 'screening')} needs treatments of two levels each, with or without centre points. Move "
            "blocks into Error(), and leave out covariates and factors with more levels."
        )
    if design.rows > MOST_RUNS:
        raise SplitplotError(
            f"Screening is for up to {MOST_RUNS:,} runs. With this many, use the tests of a smaller model."
        )
    effects, is_orthogonal = _effects(design, signs)
    x = np.column_stack([np.ones(design.rows), *(each.signs for each in effects)])
    estimates = 2 * np.linalg.lstsq(x, y - y.mean())[0][1:]
    estimates[np.abs(estimates) < 1e-12 * np.abs(estimates).max()] = 0
    scales = np.sqrt(np.linalg.inv(x.T @ x).diagonal()[1:])
    strata, rows, notes = np.array([_stratum(design, each.signs) for each in effects]), [], []
    for at, name in enumerate(design.units.names):
        if not len(own := np.flatnonzero(strata == at)):
            continue
        pse = np.full(len(own), np.nan)
        if len(own) >= FEWEST_EFFECTS:
            pse = float(pseudo_standard_error(estimates[own] / scales[own])) * scales[own]
        p = lenth_p(estimates[own] / pse, len(own)) if (pse > 0).all() else np.full(len(own), np.nan)
        for place in np.argsort(-np.abs(estimates[own]), kind="stable").tolist():
            effect = effects[own[place]]
            figures = {"estimate": float(estimates[own[place]]), "pse": float(pse[place]), "p": float(p[place])}
            rows.append({"term": ":".join(effect.names), "stratum": name, **figures, "aliases": effect.aliases})
        if len(own) < _FEW_EFFECTS:
            result = "are too few to judge against each other" if len(own) < FEWEST_EFFECTS else "give only a weak test"
            message = (
                f"The stratum {name} has {counted(len(own), 'effect')}, and so few {result}. Repeat some of its units."
            )
            notes.append(Note("few-effects", message))
        elif not (pse > 0).all():
            notes.append(
                Note("few-effects", f"Half of the effects in {name} are exactly zero, so there is no test of the rest.")
            )
    if not is_orthogonal:
        message = (
            "The effects are not independent, as when a run is lost. They are fitted together, and Lenth's tests are "
            "rough."
        )
        notes.append(Note("not-orthogonal", message))
    footnotes = [
        "An effect is the mean at the second level less that at the first; an interaction's signs are multiplied. "
        "PSE is Lenth's pseudo standard error, from the smaller effects of the same stratum. It assumes that most "
        "are only noise. Each p is for one effect, so about one in twenty of the idle ones falls below 0.05."
    ]
    if any(row["aliases"] for row in rows):
        footnotes.append(f"An effect is also that of its aliases, which are listed up to {_ALIAS_ORDER} factors.")
    methods = (
        "Effects were judged within each stratum by Lenth's method, with p-values from its simulated null distribution."
    )
    table = Table(f"Screening of the effects on {analysis.scale.name}", rows, _view, footnotes)
    return Answer(
        [("screening", table)], notes, _findings(rows, 1 - analysis.level, bool(design.units.larger)), methods
    )


def _findings(rows: Sequence[Row], alpha: float, has_strata: bool) -> list[str]:
    found = []
    for stratum in dict.fromkeys(row["stratum"] for row in rows if not np.isnan(row["p"])):
        own = [row for row in rows if row["stratum"] == stratum]
        where = f"Of the {len(own)} effects" + f" in the stratum {stratum}" * has_strata
        active = [
            f"{' or '.join([row['term'], *row['aliases'][:2]])} ({digits.plain(row['estimate'], 3)}, "
            f"{digits.p_phrase(row['p'])})"
            for row in own
            if row["p"] < alpha
        ]
        verdict = f"{listing(active, most=8)} stand{'s' * (len(active) == 1)} out" if active else "none stands out"
        found.append(f"{where}, {verdict} from the rest.")
    return found


def _view(rows: Sequence[Row]) -> list[Column]:
    errors = [row["pse"] for row in rows if row["pse"] > 0]
    form = digits.fixed(errors, 3) if errors else digits.fixed(row["estimate"] for row in rows)
    aliases = [", ".join(row["aliases"][:4]) + ", …" * (len(row["aliases"]) > 4) for row in rows]
    return [
        text_column("Stratum", [row["stratum"] for row in rows], ditto=True),
        text_column("Term", [row["term"] for row in rows]),
        number_column("Effect", rows, "estimate", form),
        number_column("PSE", rows, "pse", form),
        p_column(rows),
        *([text_column("Aliases", aliases)] if any(aliases) else []),
    ]
