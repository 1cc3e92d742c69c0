"""What a regular fraction can estimate, how precisely, and what each estimate is mixed with."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.design.formula.products import Term
from splitplot.design.units import Units
from splitplot.display import digits
from splitplot.display.caller import flag
from splitplot.display.columns import Column, Row, df_column, number_column, text_column
from splitplot.display.notes import Note
from splitplot.display.tables import Table
from splitplot.display.words import listing
from splitplot.planning.scheme import Assessment, efficiency_table
from splitplot.planning.schemes.aliasing import Aliasing, Effect, generators_for
from splitplot.planning.skeleton import Outline, describe_confounding

_NUMERALS = ("III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII")
_MEANINGS = (
    "some main effects are aliased with two-factor interactions",
    "main effects are clear of two-factor interactions, but some of those are aliased with each other",
    "main effects and two-factor interactions are all clear of each other",
)
_ALIASES_WIDTH = 44


def contrast_of(effect: Effect, codes: Mapping[str, Ints]) -> Floats:
    """Each factor's second level against its first."""
    return np.asarray(np.prod([(codes[name] == 1) * 1.0 - (codes[name] == 0) for name in effect], axis=0))


def stratum_of(units: Units, contrast: Floats) -> int:
    if units.flaw or not units.larger:
        return units.largest_holding([contrast])
    return int(np.argmax(units.stratum_squares(contrast)))


@dataclass(frozen=True, eq=False)
class FractionAssessor:
    outline: Outline
    aliasing: Aliasing
    leaders: Sequence[Effect]

    def assessment(self) -> Assessment:
        notes = [*self._resolution_notes(), *self._confounding_notes(), *self._pooling_notes()]
        generators = (f"{name} = {self.aliasing.spelled(self.aliasing.columns[name])}" for name in self.aliasing.texts)
        tables = {"effects": self._effects(), "efficiency": self._efficiency()}
        methods = f"The plan was a regular fraction of resolution {self._numeral}, with {listing(generators, most=31)}."
        return Assessment(self._facts(), tables, notes, methods=methods)

    def _contrast(self, effect: Effect) -> Floats:
        return contrast_of(effect, {name: self.outline.design.factors[name].codes for name in effect})

    @property
    def _numeral(self) -> str:
        return _NUMERALS[self.aliasing.resolution - 3]

    def _facts(self) -> list[tuple[str, str]]:
        aliasing, treatments = self.aliasing, self.outline.declaration.treatments
        runs, share = np.prod([len(treatments[name].levels) for name in aliasing.basic]), 2 ** len(aliasing.texts)
        times = self.outline.design.rows // runs
        each = "once" if times == 1 else "twice" if times == 2 else f"{times:,} times"
        relation = " = ".join(["I", *map(aliasing.spelled, aliasing.defining_words)])
        if not aliasing.is_listed:
            relation += f", and their products: {share - 1:,} words in all"
        fraction = f"1/{share:,} of the factorial: {runs:,} of its {int(runs) * share:,} combinations, each {each}"
        resolution = f"{self._numeral}: {_MEANINGS[min(aliasing.resolution, 5) - 3]}"
        return [("Fraction", fraction), ("Defining relation", relation), ("Resolution", resolution)]

    def _effects(self) -> Table:
        outline = self.outline
        rows = [
            {
                "term": term.name,
                "stratum": outline.names[at],
                "se": self._se(term),
                "df": outline.residual_df[at],
                "aliases": [self.aliasing.spelled(word) for word in self.aliasing.aliases(term.factors)],
            }
            for term, at in sorted(outline.strata.items(), key=lambda pair: pair[1])
        ]
        footnotes = [
            "With each factor's first level as -1 and its second as +1, an effect is the mean where their product is "
            "+1 less the mean where it is -1. Its estimate includes its aliases, with their signs.",
            "SE is in standard deviations of the smallest unit"
            + (", if each larger unit adds as much variance again." if self.outline.design.units.larger else "."),
        ]
        if any(len(each.levels) > 2 for each in self.outline.declaration.treatments.values()):
            footnotes.append("For a factor of more levels, it is that of an effect among any two of them.")
        if not self.aliasing.is_listed:
            footnotes.append("Aliases of four or more factors are not listed.")
        return Table("Effects and their aliases", rows, _effects_view, footnotes)

    def _se(self, term: Term) -> float:
        """Of the plain difference of two means, which is the best estimate wherever the design is orthogonal."""
        contrast = self._contrast(term.factors)
        weights = 2 * contrast / np.abs(contrast).sum()
        return float(
            np.sqrt(sum(np.square(unit.groups.sums(weights)).sum() for unit in self.outline.design.units.kinds))
        )

    def _efficiency(self) -> Table:
        columns = np.array([self._contrast(term.factors) for term in self.outline.design.formula.treatments])
        columns /= np.linalg.norm(columns, axis=1, keepdims=True)
        estimate = round(float(np.exp(np.linalg.slogdet(columns @ columns.T)[1] / len(columns))), 12)
        footnote = "At 1 the formula's effects are estimated independently of each other. It ignores aliases."
        return efficiency_table([("model", "D", estimate, 1.0)], [footnote])

    def _resolution_notes(self) -> list[Note]:
        aliasing, notes = self.aliasing, []
        if aliasing.resolution == 3:
            pairs = [
                f"{name} with {aliasing.spelled(words[0]).lstrip('-')}"
                for name in aliasing.columns
                if (words := aliasing.aliases((name,))) and len(words[0].names) == 2
            ]
            message = (
                f"Main effects are aliased with two-factor interactions: {listing(pairs, most=4)}. What looks like a "
                "main effect may be such an interaction, so use this plan only if those are likely to be small."
            )
            notes.append(Note("aliased", message))
        treatments = self.outline.declaration.treatments.values()
        if (
            len({(each.kind, len(each.levels)) for each in treatments}) == 1
            and not self.outline.declaration.confound_texts
        ):
            for better in range(len(aliasing.basic) + 1, aliasing.resolution, -1):
                if generators := generators_for(aliasing.basic, list(aliasing.texts), better):
                    options = " ".join(flag("generator", text) for text in generators)
                    message = f"The same units allow resolution {_NUMERALS[better - 3]}, with {options}."
                    return [*notes, Note("better-fraction", message)]
        return notes

    def _confounding_notes(self) -> list[Note]:
        """For effects that are compared between larger units than their own factors are."""
        declaration, notes = self.outline.declaration, []
        for at, kind in enumerate(self.outline.kinds):
            effects = [effect for effect in self.leaders if self._strata[effect] == at]
            moved = [effect for effect in effects if set(kind) < set(declaration.kind_of(effect))]
            hidden = [
                tuple(name for name in declaration.treatments if name in word.names)
                for effect in effects
                for word in self.aliasing.aliases(effect)
                if len(word.names) == 2 and any(set(declaration.treatments[n].kind) > set(kind) for n in word.names)
            ]
            if terms := [Term.of(*effect) for effect in (*moved, *hidden)]:
                notes.append(Note("confounded", describe_confounding(self.outline.many(kind), terms)))
        return notes

    @cached_property
    def _strata(self) -> dict[Effect, int]:
        return {effect: stratum_of(self.outline.design.units, self._contrast(effect)) for effect in self.leaders}

    def _pooling_notes(self) -> list[Note]:
        fitted, tested = set(self.outline.design.formula.treatments), set(self.outline.strata.values())
        left = [":".join(e) for e in self.leaders if Term.of(*e) not in fitted and self._strata[e] in tested]
        if not left:
            return []
        message = (
            f"The formula leaves out {listing(left, most=6)}, to serve as error. That takes interactions of three or "
            "more factors to be absent; a real one would make the tests too cautious."
        )
        return [Note("pooled-interactions", message)]


def _effects_view(rows: Sequence[Row]) -> list[Column]:
    return [
        text_column("Stratum", [row["stratum"] for row in rows], ditto=True),
        text_column("Effect", [row["term"] for row in rows]),
        number_column("SE", rows, "se", digits.fixed((row["se"] for row in rows), 3)),
        df_column(rows, heading="Error df"),
        text_column("Aliased with", [_shortened(row["aliases"]) for row in rows]),
    ]


def _shortened(aliases: Sequence[str]) -> str:
    """Two-factor interactions are always shown, and longer ones while there is room."""
    shown = list(aliases)
    while len(shown) > 1 and len(", ".join(shown)) > _ALIASES_WIDTH and shown[-1].count(":") > 1:
        shown.pop()
    return ", ".join(shown) + f" and {len(aliases) - len(shown)} longer" * (len(shown) < len(aliases))
