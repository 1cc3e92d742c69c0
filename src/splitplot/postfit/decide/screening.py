"""`--show screening`: the effects of an unreplicated two-level design, judged against each other in each stratum."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from splitplot.arrays import Floats
from splitplot.deferring import deferred
from splitplot.design.layout import Layout
from splitplot.display import digits
from splitplot.display.caller import advice, flag, unwanted
from splitplot.display.columns import Column, Row, number_column, p_column, text_column
from splitplot.display.notes import Note
from splitplot.display.tables import Table
from splitplot.display.words import counted, listing
from splitplot.errors import SaturatedError, SplitplotError
from splitplot.inference.distributions.lenth import FEWEST_EFFECTS, lenth_p, pseudo_standard_error
from splitplot.labelled import joined, term_name
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.decide.two_level import ALIAS_ORDER, effects_of, stratum_of, two_level_signs
from splitplot.samples.weights import WITHOUT_WEIGHTS

with deferred():
    from splitplot.postfit.decide.answer import Answer

MOST_RUNS = 4_096
_FEW_EFFECTS = 7
_FEW_SPARE = 4


@contextmanager
def curing_saturation(shown: Sequence[str]) -> Iterator[None]:
    """With a run lost, a full factorial has no fit, though its effects can still be screened."""
    try:
        yield
    except SaturatedError as refusal:
        if "screening" not in shown:
            raise
        cure = "For screening, name only the main effects: it adds the interactions by itself."
        raise SplitplotError(f"{refusal} {cure}") from refusal


def screening_answer(analysis: Analysis) -> Answer:
    design, y = analysis.design, analysis.sample.y
    signs = _signs(analysis)
    effects, is_orthogonal, is_partial = effects_of(design, signs)
    x = np.column_stack([np.ones(design.rows), *(each.signs for each in effects)])
    estimates = 2 * np.linalg.lstsq(x, y - y.mean())[0][1:]
    estimates[np.abs(estimates) < 1e-12 * np.abs(estimates).max()] = 0
    scales = np.sqrt(np.linalg.inv(x.T @ x).diagonal()[1:])
    strata, rows, notes = np.array([stratum_of(design, each.signs) for each in effects]), [], []
    for at, name in enumerate(design.units.names):
        if not len(members := np.flatnonzero(strata == at)):
            continue
        pse = np.full(len(members), np.nan)
        if len(members) >= FEWEST_EFFECTS:
            pse = float(pseudo_standard_error(estimates[members] / scales[members])) * scales[members]
        p = lenth_p(estimates[members] / pse, len(members)) if (pse > 0).all() else np.full(len(members), np.nan)
        for place in np.argsort(-np.abs(estimates[members]), kind="stable").tolist():
            effect = effects[members[place]]
            figures = {"estimate": float(estimates[members[place]]), "pse": float(pse[place]), "p": float(p[place])}
            rows.append({"term": term_name(effect.names), "stratum": name, **figures, "aliases": effect.aliases})
        if len(members) < _FEW_EFFECTS:
            result = "no test" if len(members) < FEWEST_EFFECTS else "only a weak test"
            start = f"The stratum {name}" if design.units.larger else "The design"
            message = (
                f"{start} has only {counted(len(members), 'effect')}, so Lenth's method gives {result} there. For an F "
                "test, repeat some of its units."
            )
            notes.append(Note("few-effects", message))
        elif not (pse > 0).all():
            message = f"Half of the effects in {name} are exactly zero, so there is no test of the rest."
            notes.append(Note("few-effects", message))
    notes += _design_notes(design, len(effects), is_orthogonal=is_orthogonal, is_partial=is_partial)
    footnotes = [
        f"An effect is the change from the first level to the second ({_directions(design, signs)}); an "
        "interaction's signs are multiplied. "
        "PSE is Lenth's pseudo standard error, from the smaller effects of the same stratum. It assumes that most "
        "are only noise. Each p is for one effect, so about one in twenty of the idle ones falls below 0.05."
    ]
    if any(row["aliases"] for row in rows):
        footnotes.append(f"An effect is also that of its aliases, which are listed up to {ALIAS_ORDER} factors.")
    methods = (
        "Effects were judged within each stratum by Lenth's method, with p-values from its simulated null distribution."
    )
    table = Table(f"Screening of the effects on {analysis.scale.name}", rows, _view, footnotes, _kind="screening")
    findings = _findings(rows, 1 - analysis.level, bool(design.units.larger))
    return Answer([("screening", table)], notes, findings, methods)


def _signs(analysis: Analysis) -> dict[str, Floats]:
    """Each factor as −1 and 1. Refuses what cannot be screened."""
    design = analysis.design
    if analysis.response is None:
        raise SplitplotError(
            f"{unwanted('show', 'screening')} is for a normal response. Screen a transformation of the counts, such as "
            f"{advice('sqrt(y)', 'their square root')}, with no {flag('family')}."
        )
    if design.weights:
        raise SplitplotError(
            f"{unwanted('show', 'screening')} takes all runs as equally precise. Leave it out, or leave out "
            f"{flag('weights')}." + advice("", "", WITHOUT_WEIGHTS)
        )
    if (signs := two_level_signs(design)) is None:
        raise SplitplotError(
            f"{unwanted('show', 'screening')} needs treatments of two levels each, with or without centre points. Move "
            "blocks into Error(), and leave out covariates and factors with more levels."
        )
    if design.rows > MOST_RUNS:
        raise SplitplotError(
            f"Screening is for up to {MOST_RUNS:,} runs. With this many, use the tests of a smaller model."
        )
    return signs


def _design_notes(design: Layout, effects: int, *, is_orthogonal: bool, is_partial: bool) -> list[Note]:
    notes = []
    if not is_orthogonal:
        message = (
            "The effects are not independent, as when a run is lost. They are fitted together, and Lenth's tests are "
            "rough."
        )
        notes.append(Note("not-orthogonal", message))
    if (spare := design.rows - 1 - effects) >= _FEW_SPARE:
        message = f"Screening makes no use of {spare:,} residual df. Where the F tests have those, they are the surer."
        notes.append(Note("unused-error", message))
    if is_partial:
        message = (
            "Some interactions of two factors are partly mixed with these effects, as in a Plackett–Burman design. A "
            "large one would disturb them all. Add the interactions of those that stand out to the formula, and see."
        )
        notes.append(Note("partial-aliases", message))
    return notes


def _directions(design: Layout, signs: dict[str, Floats]) -> str:
    pairs: dict[str, list[str]] = {}
    for name, column in signs.items():
        rows = [int(column.argmin()), int(column.argmax())]
        if name in design.formula.factors:
            ends = [design.factors[name].levels[code] for code in design.factors[name].codes[rows]]
        else:
            ends = [f"{value:.6g}" for value in design.numbers[name][rows]]
        pairs.setdefault(joined(" to ", ends), []).append(name)
    directions = (ends if len(pairs) == 1 else f"{joined(', ', names)}: {ends}" for ends, names in pairs.items())
    return joined("; ", directions)


def _findings(rows: Sequence[Row], alpha: float, has_strata: bool) -> list[str]:
    findings = []
    for stratum in dict.fromkeys(row["stratum"] for row in rows if not np.isnan(row["p"])):
        in_stratum = [row for row in rows if row["stratum"] == stratum]
        where = f"Of the {len(in_stratum)} effects" + f" in the stratum {stratum}" * has_strata
        active = [
            f"{joined(' or ', [row['term'], *row['aliases'][:2]])} ({digits.plain(row['estimate'], 3)}, "
            f"{digits.p_phrase(row['p'])})"
            for row in in_stratum
            if row["p"] < alpha
        ]
        verdict = f"{listing(active, most=8)} stand{'s' * (len(active) == 1)} out" if active else "none stands out"
        findings.append(f"{where}, {verdict} from the rest.")
    if untested := [f"{row['term']} ({digits.plain(row['estimate'], 3)})" for row in rows if np.isnan(row["p"])]:
        findings.append(f"Screening has no test of {listing(untested, 'or', most=6)}; the notes say why.")
    return findings


def _view(rows: Sequence[Row]) -> list[Column]:
    errors = [row["pse"] for row in rows if row["pse"] > 0]
    form = digits.fixed(errors, 3) if errors else digits.fixed(row["estimate"] for row in rows)
    aliases = [joined(", ", row["aliases"][:4]) + ", …" * (len(row["aliases"]) > 4) for row in rows]
    return [
        text_column("Stratum", [row["stratum"] for row in rows], ditto=True),
        text_column("Term", [row["term"] for row in rows]),
        number_column("Effect", rows, "estimate", form),
        number_column("PSE", rows, "pse", form),
        p_column(rows),
        *([text_column("Aliases", aliases)] if any(aliases) else []),
    ]
