"""The options of `suggest`."""

from dataclasses import dataclass

from splitplot.specifications.option import option
from splitplot.specifications.shared import ReadingSpec, WhereSpec
from splitplot.specifications.values import Texts


@dataclass(frozen=True, kw_only=True)
class SuggestSpec(WhereSpec, ReadingSpec):
    response: Texts = option("The column that was measured; guessed unless it is given.", form="COLUMN", repeats=True)
    treatment: Texts = option("A column to be compared; guessed unless one is given.", form="COLUMN", repeats=True)
