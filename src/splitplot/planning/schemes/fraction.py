"""A regular fraction: a full factorial of the basic factors, whose interactions set the others."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from math import prod

import numpy as np

from splitplot.arrays import Ints
from splitplot.deferring import deferred
from splitplot.design.formula.arithmetic import split_outside_names
from splitplot.design.formula.products import Term
from splitplot.design.layout import Layout
from splitplot.design.units import Units
from splitplot.display.caller import flag
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.planning.analysis import planned_layout
from splitplot.planning.declaration import MAX_FACTORS, Declaration
from splitplot.planning.randomize import arrangement_of, randomized_codes
from splitplot.planning.scheme import Arrangement, Assessment, Scheme
from splitplot.planning.skeleton import Outline
from splitplot.planning.stages import stages_of

with deferred():
    from splitplot.planning.schemes.aliasing import Aliasing, Effect, Word, generators_for
    from splitplot.planning.schemes.fraction_assessment import FractionAssessor, contrast_of, stratum_of

_MOST_TERMS = 127  # in a larger fraction the higher interactions are error, even if it is replicated


class Fraction(Scheme):
    def __init__(self, declaration: Declaration) -> None:
        super().__init__(declaration)
        self.aliasing = Aliasing.of(declaration)
        self._check_factors()
        self._check_distinct()
        for name in self.aliasing.texts:
            self._check_unit(name)
        self.factorial = self._factorial()

    def arrange(self, seed: int) -> Arrangement:
        codes = randomized_codes(self.factorial, seed)
        for name in self.aliasing.texts:
            word = self.aliasing.columns[name]
            codes[name] = (word.sign * np.prod([2 * codes[factor] - 1 for factor in word.names], axis=0) + 1) // 2
        columns = arrangement_of(self.declaration, codes).columns
        basic = planned_layout(self.factorial, arrangement_of(self.factorial, codes))
        effects = self._modelled(basic.units, codes)
        return Arrangement(columns, " + ".join(Term.of(*effect).source for effect in effects))

    def assess(self, design: Layout) -> Assessment:
        return FractionAssessor(Outline(self.declaration, design, self), self.aliasing, self._leaders()).assessment()

    def _leaders(self) -> list[Effect]:
        """Where a whole-plot interaction and a subplot one are aliased, the former stands for both."""
        treatments = self.declaration.treatments
        return self.aliasing.leaders(sorted(treatments, key=lambda name: len(treatments[name].kind)))

    def _modelled(self, units: Units, codes: Mapping[str, Ints]) -> list[Effect]:
        """An interaction of three or more factors is fitted only if its stratum has error without it."""
        leaders, treatments = self._leaders(), self.declaration.treatments
        chosen = [effect for effect in leaders if len(effect) < 3]
        if len(leaders) > _MOST_TERMS:
            return chosen
        strata = {effect: stratum_of(units, contrast_of(effect, codes)) for effect in leaders}
        used = Counter[int]()
        for effect, stratum in strata.items():
            used[stratum] += prod(len(treatments[name].levels) - 1 for name in effect)
        for effect in leaders[len(chosen) :]:
            has_margins = all(margin in chosen for margin in combinations(effect, len(effect) - 1))
            if has_margins and units.df[strata[effect]] > used[strata[effect]]:
                chosen.append(effect)
        return chosen

    def _check_factors(self) -> None:
        declaration = self.declaration
        unequal = [name for name, each in declaration.treatments.items() if len(set(each.weights)) > 1]
        if unequal := unequal or [each.name for each in declaration.replications]:
            raise SplitplotError(
                f"A regular fraction has every level equally often, and {listing(unequal)} would not. List each level "
                f"once, and leave out {flag('replicate')}."
            )
        if ordered := [name for name in declaration.in_order if name in self.aliasing.texts]:
            raise SplitplotError(
                f"{ordered[0]} is set by its generator, so it cannot be kept in order. Generate another factor."
            )
        if (basic := len(self.aliasing.basic)) > MAX_FACTORS:
            raise SplitplotError(
                f"{basic} factors have no generator, and the limit is {MAX_FACTORS}. Give generators to "
                f"{basic - MAX_FACTORS} more, or use {flag('model', 'main')} in their place."
            )

    def _check_distinct(self) -> None:
        aliasing, seen = self.aliasing, dict[frozenset[str], str]()
        for name in (*aliasing.basic, *aliasing.texts):
            names = aliasing.columns[name].names
            if not names:
                fault = f"With {aliasing.texts[name]} and the other generators, {name} would never change."
            elif (twin := seen.setdefault(names, name)) != name:
                fault = (
                    f"With {aliasing.texts[name]}, {name} would always change together with {twin}, so their main "
                    "effects could not be told apart."
                )
            else:
                continue
            raise SplitplotError(f"{fault} {self._other_generator(name)}")

    def _other_generator(self, name: str) -> str:
        """A sentence that offers the longest interaction which is free, and suits the factor's unit."""
        aliasing, treatments = self.aliasing, self.declaration.treatments
        kind = treatments[name].kind
        usable = [n for n in aliasing.basic if len(treatments[n].levels) == 2 and set(treatments[n].kind) <= set(kind)]
        taken = {word.names for other, word in aliasing.columns.items() if other != name}
        for size in range(len(usable), 1, -1):
            for some in combinations(usable, size):
                if frozenset(some) not in taken and self.declaration.kind_of(some) == kind:
                    return f"{flag('generator', name + '=' + ':'.join(some))} would work."
        return f"No interaction is left for {name}. Leave out its generator, and use more units if need be."

    def _check_unit(self, name: str) -> None:
        """A generated factor must change between its own units, and only there."""
        units, treatments, aliasing = self.declaration.units, self.declaration.treatments, self.aliasing
        kind, word, text = treatments[name].kind, aliasing.columns[name], aliasing.texts[name]
        if (actual := self.declaration.kind_of(word.names)) == kind:
            return
        declared, other = units.short(kind), units.short(actual)
        if set(actual) < set(kind):
            raise SplitplotError(
                f"With {text}, {name} would be the same throughout each {other}, yet it is declared on @{declared}. "
                f"Put it on @{other}, or generate it otherwise. {self._other_generator(name)}"
            )
        varying = [n for n in aliasing.basic if n in word.names and not set(treatments[n].kind) <= set(kind)]
        turned = word * Word(frozenset([name, varying[-1]]))
        cure = self._other_generator(name)
        if self.declaration.kind_of(turned.names) == treatments[varying[-1]].kind:
            same = flag("generator", f"{varying[-1]}={aliasing.spelled(turned)}")
            cure = f"{same} gives the same fraction, with {name} the same throughout each {declared}."
        raise SplitplotError(f"With {text}, {name} would vary within each {declared}, as {varying[-1]} does. {cure}")

    def _factorial(self) -> Declaration:
        """The basic factors' own plan."""
        basic, confounded = self.aliasing.basic, tuple(map(self._confounded, self.declaration.confound_texts))
        factorial = replace(self.declaration.with_only(basic), confound_texts=confounded)
        try:
            stages_of(factorial)
        except SplitplotError as error:
            runs = prod(len(each.levels) for each in factorial.treatments.values())
            raise SplitplotError(
                f"This fraction has {runs:,} combinations: all those of {listing(basic)}, the factors with no "
                f"generator. {error} {self._other_size(runs)}"
            ) from None
        return factorial

    def _other_size(self, runs: int) -> str:
        treatments, rows = self.declaration.treatments, self.declaration.units.rows
        is_plain = len(self.declaration.units.kinds) == 1 and all(len(t.levels) == 2 for t in treatments.values())
        if is_plain and rows < runs and rows.bit_count() == 1:
            names, basic = list(treatments), rows.bit_length() - 1
            for resolution in range(len(names), 2, -1):
                if generators := generators_for(names[:basic], names[basic:], resolution):
                    return f"For {rows} runs, use {' '.join(flag('generator', text) for text in generators)}."
        return (
            f"Each further generator halves the combinations, and {flag('model', 'main')} takes other numbers of units."
        )

    def _confounded(self, text: str) -> str:
        """The same contrast among the blocks, in the basic factors that vary within them."""
        treatments = self.declaration.treatments
        named = [self.declaration.treatment(part).name for part in split_outside_names(text, ":*")]
        names = self.aliasing.column(dict.fromkeys(named)).names
        if not names:
            raise SplitplotError(
                f"{text} is in the defining relation, so it is the same on every unit and cannot divide them into "
                "blocks. Confound another interaction."
            )
        kinds = [set(treatments[name].kind) for name in names]
        innermost = [name for name in names if not any(set(treatments[name].kind) < other for other in kinds)]
        return ":".join(sorted(innermost))
