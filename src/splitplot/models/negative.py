"""What is done about a negative variance, and what is said of it."""

from collections.abc import Sequence

from splitplot.display.notes import Note
from splitplot.display.words import listing

FEWEST_DF = 1  # `auto` gives up negative variances that leave a test fewer


def negative_variance(names: Sequence[str], outcome: str) -> Note:
    message = (
        f"The estimated variance is negative for {listing(names)}: these units differ less than the variation "
        "inside them would suggest. That is common by chance when the true variance is small, and also follows "
        f"from competition within a unit. {outcome}"
    )
    return Note("negative-variance", message)
