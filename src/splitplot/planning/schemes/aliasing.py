"""The algebra of a regular two-level fraction: its generators, its defining relation and its alias sets."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import combinations

import numpy as np

from splitplot.design.formula.arithmetic import split_outside_names
from splitplot.display.caller import flag
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.planning.declaration import Declaration
from splitplot.specifications.values import name_and_value

Effect = tuple[str, ...]
_MOST_LISTED = 4  # generators whose products are all written out


@dataclass(frozen=True)
class Word:
    """A product of factors, each -1 at its first level and +1 at its second."""

    names: frozenset[str]
    sign: int = 1

    def __mul__(self, other: "Word") -> "Word":
        return Word(self.names ^ other.names, self.sign * other.sign)


def product(words: Iterable[Word]) -> Word:
    return reduce(Word.__mul__, words, Word(frozenset()))


@dataclass(frozen=True, eq=False)
class Aliasing:
    columns: Mapping[str, Word]  # every factor as a product of the basic ones, which are their own
    texts: Mapping[str, str]  # each generated factor's generator, as it was given

    @classmethod
    def of(cls, declaration: Declaration) -> "Aliasing":
        written, texts = dict[str, Word](), dict[str, str]()
        for text in declaration.generator_texts:
            name, word = _parsed(text, declaration)
            if name in written:
                raise SplitplotError(f"{name} has two generators, {texts[name]} and {text}. Keep one of them.")
            written[name], texts[name] = word, text.strip()
        columns = {name: Word(frozenset([name])) for name in declaration.treatments if name not in written}
        while waiting := [name for name in written if name not in columns]:
            ready = [name for name in waiting if written[name].names <= columns.keys()]
            if not ready:
                raise SplitplotError(
                    f"The generators of {listing(waiting)} depend on each other. After each = put only factors that "
                    "have no generator of their own."
                )
            for name in ready:
                columns[name] = product(columns[n] for n in written[name].names) * Word(frozenset(), written[name].sign)
        return cls({name: columns[name] for name in declaration.treatments}, texts)

    @cached_property
    def basic(self) -> list[str]:
        """The factors that form a full factorial."""
        return [name for name in self.columns if name not in self.texts]

    def column(self, effect: Iterable[str]) -> Word:
        return product(self.columns[name] for name in effect)

    def spelled(self, word: Word) -> str:
        return "-" * (word.sign < 0) + ":".join(name for name in self.columns if name in word.names)

    @property
    def is_listed(self) -> bool:
        """Whether the defining relation is short enough to be written out."""
        return len(self.texts) <= _MOST_LISTED

    @cached_property
    def defining_words(self) -> list[Word]:
        """All of them if `is_listed`, and otherwise those of the generators."""
        words = [self.columns[name] * Word(frozenset([name])) for name in self.texts]
        if self.is_listed:
            words = [product(some) for size in range(len(words)) for some in combinations(words, size + 1)]
        return sorted(words, key=self._place)

    def _place(self, word: Word) -> tuple[int, list[int]]:
        return len(word.names), [at for at, name in enumerate(self.columns) if name in word.names]

    @cached_property
    def resolution(self) -> int:
        """The length of the shortest defining word. It is counted without listing them, as they may be millions."""
        bits = {name: 1 << at for at, name in enumerate(self.basic)}
        places = np.arange(1 << len(bits))
        counts = np.zeros((len(self.columns) + 1, len(places)), dtype=np.int64)  # [length, alias set]
        counts[0, 0] = 1
        for word in self.columns.values():
            counts[1:] += counts[:-1][:, places ^ sum(bits[name] for name in word.names)]
        return int(np.flatnonzero(counts[1:, 0])[0]) + 1

    def leaders(self, order: Sequence[str]) -> list[Effect]:
        """The shortest effect of each alias set, and of several the first by `order`.

        Every margin of such an effect leads its own set, so they make a hierarchical formula.
        """
        by_column: dict[frozenset[str], Effect] = {frozenset(): ()}
        latest: list[Effect] = [()]
        while latest:
            longer = [(*e, name) for e in latest for name in order[order.index(e[-1]) + 1 if e else 0 :]]
            latest = [e for e in longer if by_column.setdefault(self.column(e).names, e) is e]
        return [tuple(name for name in self.columns if name in effect) for effect in by_column.values() if effect]

    @cached_property
    def _short_effects(self) -> dict[frozenset[str], list[Word]]:
        by_column: dict[frozenset[str], list[Word]] = {}
        for effect in (effect for size in (1, 2, 3) for effect in combinations(self.columns, size)):
            column = self.column(effect)
            by_column.setdefault(column.names, []).append(Word(frozenset(effect), column.sign))
        return by_column

    def aliases(self, effect: Effect) -> list[Word]:
        """Shortest first. All of them if `is_listed`, and otherwise those of up to three factors."""
        as_word, column = Word(frozenset(effect)), self.column(effect)
        if self.is_listed:
            return sorted((as_word * word for word in self.defining_words), key=self._place)
        others = self._short_effects.get(column.names, ())
        return [Word(word.names, word.sign * column.sign) for word in others if word.names != as_word.names]


def generators_for(basic: Sequence[str], generated: Sequence[str], resolution: int) -> list[str] | None:
    """Generators of at least this resolution, if taking each first one that serves finds enough."""
    shortest = np.array([place.bit_count() for place in range(1 << len(basic))])  # the order of each set's leader
    places, generators = np.arange(len(shortest)), []
    for name in generated:
        free = np.flatnonzero(shortest >= resolution - 1)
        if not len(free):
            return None
        shortest = np.minimum(shortest, shortest[places ^ free[0]] + 1)
        factors = [factor for bit, factor in enumerate(basic) if free[0] >> bit & 1]
        generators.append(f"{name}={':'.join(factors)}")
    return generators


def _parsed(text: str, declaration: Declaration) -> tuple[str, Word]:
    left, right = name_and_value(text)
    signed = re.fullmatch(r"\s*([-−+]?)\s*(.*\S)\s*", right, re.DOTALL)
    if not left.strip() or not signed:
        raise SplitplotError(
            f"{flag('generator')} sets a factor by an interaction of others, as in e=a:b:c:d or e=-a:b:c:d; "
            f"{text!r} does not."
        )
    known, parts = declaration.treatments, split_outside_names(signed[2], ":*")
    if len(parts) == 1 and parts[0] not in known and set(parts[0]) <= known.keys():
        parts = list(parts[0])  # E=ABCD, as the textbooks write it
    name, names = declaration.treatment(left).name, [declaration.treatment(part).name for part in parts]
    if twice := [each for each in names if [name, *names].count(each) > 1]:
        raise SplitplotError(f"{twice[0]} occurs twice in {text.strip()}. Name each factor once, as in e=a:b:c:d.")
    for each in (known[each] for each in (name, *names)):
        if len(each.levels) != 2:
            raise SplitplotError(
                f"A generator needs factors of two levels, and {each.name} has {len(each.levels)}. For part of such a "
                f"factorial, use {flag('model', 'main')} or {flag('model', 'interactions')} in place of "
                f"{flag('generator')}."
            )
    return name, Word(frozenset(names), -1 if signed[1] in ("-", "−") else 1)
