"""What every kind of plan supplies: an arrangement of the treatments, and an account of how good it is."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from splitplot.arrays import Ints
from splitplot.data import Factor
from splitplot.design.formula.products import Term
from splitplot.design.layout import Layout
from splitplot.display import digits
from splitplot.display.columns import Column, Row, number_column, text_column
from splitplot.display.notes import Note
from splitplot.display.tables import Table
from splitplot.planning.declaration import Declaration


@dataclass(frozen=True, eq=False)
class Arrangement:
    """A randomized plan. Its rows are in the order of `PlannedUnits.numbers`."""

    columns: Mapping[str, Factor]  # every treatment, a number's settings as labels; then any that follow from them
    terms: str  # the treatments' side of the formula
    units: Sequence[Term] | None = None  # for Error(), where they are not simply the declared ones
    used: Ints | None = None  # the rows that the analysis will have, where earlier runs may be lost


@dataclass(frozen=True)
class Assessment:
    facts: Sequence[tuple[str, str]] = ()
    tables: Mapping[str, Table] = field(default_factory=dict)  # by their JSON keys
    notes: Sequence[Note] = ()
    replaces: frozenset[str] = frozenset()  # the codes of the skeleton's notes that these make needless
    methods: str = ""  # how the arrangement was found, in sentences for a paper
    drawn: Mapping[str, Table] = field(default_factory=dict)  # in the place of some `tables`, once it is randomized


class Scheme(ABC):
    """Making one refuses what is plainly impossible, and is quick. A search waits for `arrange`, and is done once."""

    is_complete = False  # whether it is a whole factorial in whole replicates, whose skeleton needs no draw

    def __init__(self, declaration: Declaration) -> None:
        self.declaration = declaration  # a scheme may put one with other counts in its place, and must then say so

    @abstractmethod
    def arrange(self, seed: int) -> Arrangement:
        """The seed decides only the randomization, through `Chance`. A search reports through `Progress`."""

    def assess(self, design: Layout) -> Assessment:
        return Assessment()


def efficiency_table(lines: Sequence[tuple[str, str, float, float]], footnotes: Sequence[str] = ()) -> Table:
    """A line has a term, a measure, its value, and its upper bound, which is NaN where none is known."""
    rows = [dict(zip(("term", "measure", "estimate", "bound"), line, strict=True)) for line in lines]
    return Table("Efficiency", rows, _efficiency_view, footnotes)


def _efficiency_view(rows: Sequence[Row]) -> list[Column]:
    form = digits.fixed((row["estimate"] for row in rows), 4)
    return [
        text_column("Term", [row["term"] for row in rows], ditto=True),
        text_column("Measure", [row["measure"] for row in rows]),
        number_column("This plan", rows, "estimate", form),
        number_column("Upper bound", rows, "bound", form),
    ]
