"""Reads a formula's structures: `ar1(week | patient)`, `unequal(site)`, `(num(day) | animal)`."""

from collections.abc import Callable
from dataclasses import replace

from splitplot.covariance.structures.factor_analytic import FactorAnalytic
from splitplot.covariance.structures.named import STRUCTURES, structure_named
from splitplot.covariance.structures.unequal import Unequal
from splitplot.covariance.structures.unstructured import Slopes
from splitplot.design.formula.products import Term
from splitplot.design.formula.structures import Structure
from splitplot.design.formula.tokens import Token, Tokens


class StructureReader:
    def __init__(self, tokens: Tokens, terms: Callable[[bool], list[Term]], resolve: Callable[[str], str]) -> None:
        """`terms` reads a sum, which may hold numbers if it is told so."""
        self._tokens, self._terms, self._resolve = tokens, terms, resolve
        self._read: dict[Structure, Token] = {}  # each with its first token, for a refusal to point at
        self._arguments = {kind.keyword: kind.arguments for kind in STRUCTURES}
        # What to write for each name that another program has.
        self._elsewhere = {
            name: ours for kind in STRUCTURES for ours, names in kind.elsewhere.items() for name in names.split()
        }

    def at_named(self) -> bool:
        return self._tokens.at_call() and self._tokens.peek().text.lower() in self._arguments | self._elsewhere

    def named(self, *, on_rows: bool, sign: Token | None) -> None:
        tokens = self._tokens
        if sign and sign.text == "-":
            tokens.fail("A structure cannot be subtracted; write + here.", sign)
        first, opening = tokens.next(), tokens.open()
        keyword = first.text.lower()
        if keyword not in self._arguments:
            tokens.fail(f"There is no {first.text}(). Write {self._elsewhere[keyword]}, with your own columns.", first)
        if tokens.peek().is_sign("~|)") or (tokens.peek().text == "1" and tokens.peek(1).is_sign("|")):
            form = f"{keyword}({self._arguments[keyword]})"
            tokens.fail(f"A column's name comes first here, as in {form}.", tokens.peek())
        along = [self._one(takes_numbers=True)]
        while not self._at_by() and tokens.accept(","):
            along.append(self._one(takes_numbers=True))
        within = self._subject() if tokens.accept("|") else None
        before, by, after = self._factors(keyword), self._by(), self._factors(keyword)
        structure = structure_named(keyword, along, within, by, on_rows=on_rows)
        if isinstance(structure, FactorAnalytic):
            if before and after:
                tokens.fail("factors = is given twice. Keep one.", tokens.last())
            structure = replace(structure, rank=before or after or 1)
        tokens.close(opening)
        if fault := next(structure.faults(), None):
            tokens.fail(fault, first, tokens.last())
        if tokens.peek().is_sign("*:/^"):
            tokens.fail("A structure is added to the other terms; write + here.", tokens.peek())
        self._read.setdefault(structure, first)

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
        self._factors("")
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
                Slopes(tuple(slopes), unit, by, False, has_intercept, is_independent)
                if slopes
                else Unequal((Term.of(by or ""),), unit, on_rows=False)
            )
            self._read.setdefault(structure, opening)
        return []

    def finished(self) -> tuple[Structure, ...]:
        of_rows = [each for each in self._read if each.on_rows]
        correlated, unequal = (
            [each for each in of_rows if each.is_correlation == is_correlation] for is_correlation in (True, False)
        )
        if len(correlated) > 1:
            message = "The rows can have one pattern of correlation. Keep one, or put the other inside Error()."
            self._tokens.fail(message, self._read[correlated[1]])
        if len(unequal) > 1:
            both = unequal[0].along[0].times(unequal[1].along[0]).source
            self._tokens.fail(f"The rows can have one unequal(). Write unequal({both}).", self._read[unequal[1]])
        if correlated and unequal and correlated[0].has_level_variances:
            others = [name for name in unequal[0].factors if name not in correlated[0].factors]
            cure = f", and end {correlated[0].keyword}() with `, by = {others[0]}`" if others else ""
            message = f"{correlated[0].keyword}() has a variance for each time already. Remove unequal(){cure}."
            self._tokens.fail(message, self._read[unequal[0]])
        return tuple(self._read)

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

    def _factors(self, keyword: str) -> int | None:
        tokens = self._tokens
        if not (self._at_by() and tokens.peek(1).text == "factors"):
            return None
        _, name, _, count = (tokens.next() for _ in range(4))
        if keyword != FactorAnalytic.keyword:
            tokens.fail("Only fa() takes a number of factors. Leave this out, or write fa().", name)
        if not (count.kind == "number" and count.text.isdecimal() and len(count.text) < 9 and int(count.text)):
            tokens.fail("factors = takes a whole number from 1 upwards, as in factors = 2.", count)
        return int(count.text)

    def _by(self) -> str | None:
        if not self._at_by() or self._tokens.peek(1).text != "by":
            return None
        for _ in range(3):
            self._tokens.next()
        return self._resolve(self._tokens.name().text)
