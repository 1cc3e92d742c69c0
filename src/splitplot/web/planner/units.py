"""The units that the planner works out, and their text for the command."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from splitplot.design.formula.terms import backticked
from splitplot.web.planner.answers import AnswerError, Answers, Path, UnansweredError, typed_whole
from splitplot.web.planner.factors import checked_name

SIGNS = "`=:@"  # that a unit's name cannot hold


@dataclass(frozen=True)
class AskedUnit:
    key: str
    name: str
    counts: tuple[int, ...]  # none for a roster's column
    about: str = ""  # what it is, for the box that renames it
    set_by: Path = ()  # the answer that sets its count, if the power may be sized on it
    per: float = 1  # how many of it each step of that answer gives
    within: frozenset[str] = frozenset()


@dataclass
class Arranged:
    """Units, larger ones first, and those on which each factor lies."""

    units: list[AskedUnit] = field(default_factory=list)
    placed: dict[str, list[str]] = field(default_factory=dict)

    def add(self, *crossed: AskedUnit) -> None:
        """Inside all that are there. A single unit divides nothing, and is left out."""
        above = frozenset(unit.key for unit in self.units)
        self.units += [replace(unit, within=above) for unit in crossed if unit.counts != (1,)]

    def place(self, factors: Sequence[str], *units: str) -> None:
        self.placed |= {key: list(units) for key in factors}

    def renamed(self, answers: Answers, taken: Sequence[str]) -> "Arranged":
        """With the names that the user gave. A usual name gives way to those, and to the `taken` ones."""
        keys = [unit.key for unit in self.units if unit.about]
        given = {key: checked_name(answers.names.get(key, ""), ("names", key), SIGNS) for key in keys}
        used = {name.casefold() for name in (*taken, *given.values())} | {
            unit.name.casefold() for unit in self.units if not unit.about
        }
        units = []
        for unit in self.units:
            name = given.get(unit.key) or unit.name
            if unit.about and not given[unit.key]:
                while name.casefold() in used:
                    name = f"main_{name}" if name.endswith("plot") else f"{name}_unit"
                used.add(name.casefold())
            units.append(replace(unit, name=name))
        return Arranged(units, self.placed)


def add_custom_units(arranged: Arranged, answers: Answers) -> None:
    if not answers.units:
        raise UnansweredError("Add a unit.", ("units",))
    for at, unit in enumerate(answers.units):
        if not (name := checked_name(unit.name, ("units", at, "name"), SIGNS)):
            raise UnansweredError(f"Give unit {at + 1} a name, such as plot.", ("units", at, "name"))
        path = ("units", at, "counts")
        counts = tuple(typed_whole(count, "How many", path) for count in re.split(r"[\s,;]+", unit.counts.strip()))
        if max(counts) == 1:
            raise AnswerError(f"A single {name} divides nothing. Use more, or remove this unit.", path)
        holders = [other for other in arranged.units if other.key in unit.within]
        within = frozenset(key for holder in holders for key in (holder.key, *holder.within))
        is_sized = len(counts) == 1 and at == 0
        arranged.units.append(AskedUnit(unit.key, name, counts, set_by=path if is_sized else (), within=within))


def units_text(units: Sequence[AskedUnit], outer_sign: str = "") -> str:
    """The first units either hold all the rest, or cross them all."""
    if len(units) == 1:
        counts = ",".join(map(str, units[0].counts))
        return backticked(units[0].name) + f"({counts})" * bool(counts)
    for at in range(1, len(units)):
        first, rest = units[:at], units[at:]
        holds = {outer.key in inner.within for outer in first for inner in rest}
        if len(holds) == 1:
            sign = "/" if True in holds else "*"
            text = units_text(first, sign) + sign + units_text(rest, sign)
            return text if outer_sign in ("", sign) else f"({text})"
    raise AnswerError(
        "These units neither nest nor cross as a whole. List each unit straight after those that it lies within.",
        ("units",),
    )
