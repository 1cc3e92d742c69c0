"""The kind of value that an option takes. The page draws the option's control from this alone."""

from dataclasses import dataclass
from typing import Literal

# The names among which a value chooses. `web/model/choosable.py` lists each set for the analysis in hand.
Among = Literal[
    "amounts",  # the columns that the formula uses as numbers
    "columns",  # any that can choose rows
    "entries",  # units and factors with enough levels to be a sample of many
    "factors",  # the formula's treatment factors
    "free numbers",  # columns of whole numbers that the formula does not use
    "groupings",  # any column of a few levels but a response
    "held",  # the amounts, and then the factors
    "joint regions",  # sets of terms, or all the contrasts
    "outcome labels",  # the labels in the response's column
    "positive numbers",  # columns of numbers that are no response, with some above zero
    "priced",  # the responses, and then the amounts
    "relatives",  # columns whose levels could be related, as varieties are
    "responses",  # as they were measured
    "tables of means",  # factors, their combinations, and each within another
    "units",  # the terms of Error()
]
Shape = Literal[
    "text",  # words of the user's own
    "name",  # one of the names, or several if the option repeats
    "level",  # NAME=LEVEL
    "name and choice",  # NAME=CHOICE, with a choice from the option's `words`
    "name and file",  # NAME=FILE
    "choice and switch",  # one of the option's `choices`, and perhaps the one that may stand `beside` it
    "number for each",  # NAME=NUMBER, for some of the names
    "numbers for each",  # NAME=NUMBER,NUMBER,…
    "numbers",  # any count of them, with commas between
    "two numbers",  # with `sign` between them
    "choice or number",  # a choice from the option's `words`, or a number
    "goals",  # NAME=LOW,HIGH for each response, whose control sets its NAME=GOAL in `optimum` too
    "weights",  # a contrast: a weight for each level
    "conditions",  # on the rows: levels to keep, and bounds
    "settings",  # a table with a column for each treatment, which is typed or is a file
]


@dataclass(frozen=True)
class Takes:
    """A switch, a number, a file and a list of `choices` need none: the option's other traits say it all."""

    shape: Shape
    among: Among | None = None
    parts: tuple[str, ...] = ()  # the labels of its boxes or lists; {} stands for a name
    sign: str = ","
    beside: str = ""
    needs: int | Literal["all"] = 0  # how many of its boxes must be filled, of which the first is always one
