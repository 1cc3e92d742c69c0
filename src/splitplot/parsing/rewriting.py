"""Writes a changed formula's text. Whatever the change does not touch stays as it was typed."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

from splitplot.data.cells import fold, tidy
from splitplot.design.formula.arithmetic import columns_of
from splitplot.design.formula.curve_term import CurveTerm
from splitplot.design.formula.products import Term, Variable
from splitplot.design.formula.terms import Formula, units_text
from splitplot.design.formula.tokens import Tokens
from splitplot.parsing.parser import parse


class _Summand(NamedTuple):
    """What stands between two signs on the right of a formula, outside all brackets."""

    place: float  # its order
    sign: str
    text: str
    meaning: Formula


_Placed = tuple[float, str]  # a summand's place, and its text with its sign


def revised(formula: Formula, **parts: Any) -> Formula:
    """With other `responses`, `treatments`, `units`, `structures`, `curve` or `offset`, and the text to match."""
    wanted = replace(formula, **parts)
    if _meaning(wanted) == _meaning(formula):
        return formula
    left, right, summands = _split(formula)
    if wanted.responses != formula.responses:
        left = " + ".join(response.source for response in wanted.responses) or "."
    if _meaning(wanted)[1:] != _meaning(formula)[1:]:
        placed = [*_treatments(formula, wanted, summands), *_others(formula, wanted, summands)]
        right = " ".join(text for _, text in sorted(placed, key=lambda each: each[0])).removeprefix("+ ") or "1"
    return parse(f"{left} ~ {right}", resolver([*_columns(formula), *_columns(wanted)]))


def resolver(columns: Iterable[str]) -> Callable[[str], str]:
    """Gives a name as one of these columns spells it. Any other name is left for the analysis to refuse."""
    exact = {name: name for name in columns}
    folded = {fold(name): name for name in exact}
    return lambda name: exact.get(name) or folded.get(fold(tidy(name)), name)


def columns_in(term: Term) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for variable in term.variables for name in columns_of(variable.column)))


def _columns(formula: Formula) -> tuple[str, ...]:
    return (*formula.left_columns, *formula.right_columns)


def _meaning(formula: Formula) -> tuple[object, ...]:
    sets = (set(each) for each in (formula.treatments, formula.units, formula.structures))
    return formula.responses, *sets, formula.offset, formula.curve


def _split(formula: Formula) -> tuple[str, str, list[_Summand]]:
    tokens, resolve = Tokens(formula.text), resolver(_columns(formula))
    while not (tilde := tokens.next()).is_sign("~"):
        pass
    summands: list[_Summand] = []
    while tokens.peek().kind != "end":
        sign, start, depth = tokens.accept("+-"), tokens.peek().start, 0
        while tokens.peek().kind != "end" and (depth or not tokens.peek().is_sign("+-")):
            token = tokens.next()
            depth += token.is_sign("(") - token.is_sign(")")
        text = tokens.text[start : token.end]
        summands.append(_Summand(len(summands), sign.text if sign else "+", text, parse(f". ~ {text}", resolve)))
    return tokens.text[: tilde.start].strip(), tokens.text[tilde.end :].strip(), summands


def _treatments(old: Formula, new: Formula, summands: Sequence[_Summand]) -> list[_Placed]:
    """The summands that share a column with a changed term are written afresh, in the place of the first of them."""
    summands = [each for each in summands if each.meaning.treatments]
    if new.curve and Term((Variable(new.curve.number, "num"),)) in new.treatments:
        return [(summands[0].place if summands else -1, f"+ {_curve_among(new.curve, new.treatments).source}")]
    touched = {name for term in set(old.treatments) ^ set(new.treatments) for name in columns_in(term)}
    touched.update(columns_of(old.curve.number) if old.curve else ())
    subtracts = bool(touched) and any(each.sign == "-" for each in summands)
    kept = [each for each in summands if not subtracts and touched.isdisjoint(each.meaning.right_columns)]
    written = {term for each in kept for term in each.meaning.treatments}
    placed = [(each.place, f"{each.sign} {each.text}") for each in kept]
    if rest := [term for term in new.treatments if term not in written]:
        place = next((each.place for each in summands if each not in kept), kept[-1].place + 0.5 if kept else -1)
        placed.append((place, f"+ {' + '.join(_products(rest))}"))
    return placed


def _curve_among(curve: CurveTerm, terms: Sequence[Term]) -> CurveTerm:
    """`terms` have a line in the curve's place. Where they give each level a line, it gets a curve of its own."""
    line = Variable(curve.number, "num")
    sloped = [term for term in terms if line in term.members and term not in curve.added]
    rests = (Term(tuple(each for each in term.variables if each != line)) for term in sloped)
    differing = [term for term in rests if term.variables and not term.powers]
    kept = curve.without([term for term in curve.treatments if term not in differing])
    if further := [term for term in differing if term not in replace(kept, added=()).treatments]:
        crossed = [*kept.crossed, *further]
        variables = tuple(dict.fromkeys(each for term in crossed for each in term.variables))
        if Term(variables) not in crossed:  # a parameter has a value for each combination
            crossed = [Term(each) for size in range(len(variables)) for each in combinations(variables, size + 1)]
        kept = replace(kept, crossed=tuple(crossed))
    added = [term for term in terms if term in curve.added or term not in (*kept.treatments, *sloped)]
    return replace(kept, added=tuple(term for term in added if term not in kept.crossed))


def _products(terms: Sequence[Term]) -> list[str]:
    """The terms as summands, with `a*b` for a full crossing."""
    if not terms:
        return []
    linked = set(columns_in(terms[0]))
    while wider := {name for term in terms if linked & set(columns_in(term)) for name in columns_in(term)} - linked:
        linked |= wider
    group = [term for term in terms if linked & set(columns_in(term))]
    return [*_crossing(group), *_products([term for term in terms if term not in group])]


def _crossing(terms: Sequence[Term]) -> list[str]:
    for name in dict.fromkeys(name for term in terms for name in columns_in(term)):
        alone = [term for term in terms if columns_in(term) == (name,)]
        rest = [term for term in terms if name not in columns_in(term)]
        if alone and rest and set(terms) == {*alone, *rest, *(a.times(b) for a in alone for b in rest)}:
            sides = (_products(alone), _products(rest))
            return ["*".join(side[0] if len(side) == 1 else f"({' + '.join(side)})" for side in sides)]
    return [term.source for term in terms]


def _others(old: Formula, new: Formula, summands: Sequence[_Summand]) -> list[_Placed]:
    """The offset, the units and the structures."""

    def stands(meaning: Formula) -> bool:
        has_units_right = not meaning.units or set(old.units) == set(new.units)
        return has_units_right and meaning.offset in (None, new.offset) and {*meaning.structures} <= {*new.structures}

    kept = [each for each in summands if each.meaning.unit_columns or each.meaning.structures or each.meaning.offset]
    kept = [each for each in kept if stands(each.meaning) and not each.meaning.curve]
    units = [term for term in new.units if not any(term in each.meaning.units for each in kept)]
    placed = [(each.place, f"+ {each.text}") for each in kept]
    if units:  # before any structures
        place = next((each.place - 0.25 for each in kept if each.meaning.structures), len(summands))
        placed.append((place, f"+ Error({units_text(units)})"))
    texts = [s.name for s in new.structures if not any(s in each.meaning.structures for each in kept)]
    if new.offset and new.offset != old.offset:
        texts.append(f"offset({new.offset.source})")
    return placed + [(len(summands), f"+ {text}") for text in texts]
