"""Reads a formula's structures: `ar1(week | patient)`, `unequal(site)`, `(num(day) | animal)`."""

from collections.abc import Callable

from splitplot.design.formula.products import Term
from splitplot.design.formula.structures import CORRELATIONS, NAMED, SLOPES, Structure
from splitplot.design.formula.tokens import Token, Tokens

# What SAS, nlme, mmrm and ASReml call them.
_ELSEWHERE = {
    name: ours
    for ours, names in {
        "ar1(time | subject)": "ar corar1 ar1v",
        "ar1(time | subject) + unequal(time)": "ar1h arh arh1",
        "ar1(num(time) | subject)": "car1 corcar1 corexp sp_exp",
        "cs(time | subject)": "corcompsymm",
        "cs(time | subject) + unequal(time)": "csh",
        "toep(time | subject)": "toeplitz",
        "toep(time | subject) + unequal(time)": "toeph",
        "ante(time | subject)": "ad adh ante1",
        "us(time | subject)": "un unstructured corsymm",
        "unequal(group)": "varident diag idh",
    }.items()
    for name in names.split()
}


class StructureReader:
    def __init__(self, tokens: Tokens, terms: Callable[[bool], list[Term]], resolve: Callable[[str], str]) -> None:
        """`terms` reads a sum, which may hold numbers if it is told so."""
        self._tokens, self._terms, self._resolve = tokens, terms, resolve
        self._found: dict[Structure, Token] = {}

    def at_named(self) -> bool:
        return self._tokens.at_call() and self._tokens.peek().text.lower() in (*NAMED, *_ELSEWHERE)

    def named(self, *, on_rows: bool, sign: Token | None) -> None:
        tokens = self._tokens
        if sign and sign.text == "-":
            tokens.fail("A structure cannot be subtracted; write + here.", sign)
        first, opening = tokens.next(), tokens.open()
        kind = first.text.lower()
        if kind in _ELSEWHERE:
            tokens.fail(f"There is no {first.text}(). Write {_ELSEWHERE[kind]}, with your own columns.", first)
        if tokens.peek().is_sign("~|)") or (tokens.peek().text == "1" and tokens.peek(1).is_sign("|")):
            form = "unequal(group)" if kind == "unequal" else f"{kind}(time | subject)"
            tokens.fail(f"A column's name comes first here, as in {form}.", tokens.peek())
        along = [self._one(takes_numbers=True)]
        while not self._at_by() and tokens.accept(","):
            along.append(self._one(takes_numbers=True))
        within = self._subject() if tokens.accept("|") else None
        structure = Structure(kind, tuple(along), within, self._by(), on_rows)
        tokens.close(opening)
        if fault := _fault(structure):
            tokens.fail(fault, first, tokens.last())
        if tokens.peek().is_sign("*:/^"):
            tokens.fail("A structure is added to the other terms; write + here.", tokens.peek())
        self._found.setdefault(structure, first)

    def barred(self) -> list[Term]:
        """`(1 | unit)` gives plain units, and anything else before the bar gives slopes."""
        tokens = self._tokens
        opening, has_intercept, slopes = tokens.open(), True, list[Term]()
        if tokens.peek().kind == "number" and tokens.peek().text in ("0", "1") and tokens.peek(1).is_sign("+|"):
            has_intercept = tokens.next().text == "1"
            slopes = self._terms(True) if tokens.accept("+") else []
        else:
            slopes = self._terms(True)
        if not tokens.accept("|"):
            tokens.unexpected()
        is_independent, units = bool(tokens.accept("|")), self._terms(False)
        by = self._by()
        tokens.close(opening)
        if not (slopes or has_intercept):
            tokens.fail("This leaves the units nothing to vary in. Write (1 | unit).", opening, tokens.last())
        if factor := next((name for term in slopes for name in term.factors), None):
            name, whose = Term.of(factor).source, units[0].source
            tokens.fail(
                f"A plain name is a factor, which has no slope. For a slope on a number, write (num({name}) | "
                f"{whose}). For each {whose}'s own effects at the levels of {name}, write Error(us({name} | {whose})).",
                opening,
                tokens.last(),
            )
        if not slopes and by is None:
            return units
        for unit in units:
            structure = (
                Structure(SLOPES, tuple(slopes), unit, by, False, has_intercept, is_independent)
                if slopes
                else Structure("unequal", (Term.of(by or ""),), unit, on_rows=False)
            )
            self._found.setdefault(structure, opening)
        return []

    def finished(self) -> tuple[Structure, ...]:
        of_rows = [each for each in self._found if each.on_rows]
        correlated, unequal = (
            [each for each in of_rows if (each.kind in CORRELATIONS) == own] for own in (True, False)
        )
        if len(correlated) > 1:
            message = "The rows can have one pattern of correlation. Keep one, or put the other inside Error()."
            self._tokens.fail(message, self._found[correlated[1]])
        if len(unequal) > 1:
            both = unequal[0].along[0].times(unequal[1].along[0]).source
            self._tokens.fail(f"The rows can have one unequal(). Write unequal({both}).", self._found[unequal[1]])
        if correlated and unequal and correlated[0].kind in ("us", "ante"):
            others = [name for name in unequal[0].factors if name not in correlated[0].factors]
            cure = f", and end {correlated[0].kind}() with `, by = {others[0]}`" if others else ""
            message = f"{correlated[0].kind}() has a variance for each time already. Remove unequal(){cure}."
            self._tokens.fail(message, self._found[unequal[0]])
        return tuple(self._found)

    def _one(self, *, takes_numbers: bool) -> Term:
        first, terms = self._tokens.peek(), self._terms(takes_numbers)
        if len(terms) != 1:
            self._tokens.fail("One term goes here. Join its columns with a colon: a:b.", first, self._tokens.last())
        return terms[0]

    def _subject(self) -> Term:
        """`block/plot` names the plots, as in nlme."""
        first, terms = self._tokens.peek(), self._terms(False)
        if not terms or not all(term.members <= terms[-1].members for term in terms):
            self._tokens.fail("One kind of unit goes after the bar, such as block:plot.", first, self._tokens.last())
        return terms[-1]

    def _at_by(self) -> bool:
        return self._tokens.peek().is_sign(",") and self._tokens.peek(2).is_sign("=")

    def _by(self) -> str | None:
        if not self._at_by():
            return None
        for _ in range(3):
            self._tokens.next()
        return self._resolve(self._tokens.name().text)


def _fault(structure: Structure) -> str | None:
    kind, along, within = structure.kind, structure.along, structure.within
    if len(along) > 1 + (kind == "ar1"):
        return f"{kind}() takes one term before the bar. Only a field has two: ar1(row, col)."
    if structure.is_field and (structure.numbers or any(term.degree > 1 for term in along) or along[0] == along[1]):
        return "A field takes its two columns plainly, as in ar1(row, col). Whole numbers are positions already."
    if structure.numbers and (kind != "ar1" or along[0].degree > 1):
        return (
            f"Only ar1() takes a number, and only one. Write {kind}({along[0].variables[0].column} …) for its levels."
        )
    if kind in ("ar1", "toep", "ante") and along[0].degree > 1:
        return (
            f"{kind}() follows the order of one column. For several, use us(), or add a column that numbers the times."
        )
    if kind == "unequal" and structure.on_rows and within:
        return f"A variance of the units for each level goes inside Error(): Error({structure.name})."
    if kind == "unequal" and not structure.on_rows and not within:
        return f"Write unequal({along[0].source}) outside Error() for the rows, or name the units after a bar."
    if kind not in ("ar1", "unequal") and not within:
        return f"Say whose measurements are correlated, after a bar: {kind}({along[0].source} | subject)."
    if within and kind != "unequal" and (both := set(within.factors) & {v.column for t in along for v in t.variables}):
        return f"{min(both)} is on both sides of the bar. The time goes before it, and the subject after."
    if kind != "unequal" and any(structure.by in term.factors for term in along):
        return f"by = takes a group of subjects. For a variance at each {structure.by}, add + unequal({structure.by})."
    return None
