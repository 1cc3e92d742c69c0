"""What is done about a negative variance, and what is said of it."""

from collections.abc import Sequence

from splitplot.display.notes import Note
from splitplot.display.words import listing

FEWEST_DF = 1  # `auto` gives up negative variances that leave a test fewer
EFFECT_ON_ERRORS = (
    "Standard errors differ from those of programs that hold it at zero, such as lme4, and those of means are often "
    "smaller. That is no reason to change the method: limits of means hold the truth about as often either way."
)


def negative_variance(names: Sequence[str], outcome: str) -> Note:
    message = (
        f"The estimated variance is negative for {listing(names)}: these units differ less than the variation "
        "inside them would suggest. That is common by chance when the true variance is small, and also follows "
        f"from competition within a unit. {outcome}"
    )
    return Note("negative-variance", message)
