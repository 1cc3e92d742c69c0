"""The generators of a fraction: those that were ticked, or else the best that give the combinations asked for."""

from collections.abc import Sequence
from math import prod
from typing import NamedTuple

from splitplot.planning.declaration import MAX_FACTORS
from splitplot.planning.schemes.aliasing import generators_for
from splitplot.web.planner.answers import AnswerChange, AnswerError, Answers
from splitplot.web.planner.factors import AskedFactor
from splitplot.web.planner.questions import count_of

_EASIEST_LAST = ("harder", "hard", "easy")


class Generated(NamedTuple):
    factors: list[str]  # their keys
    is_negated: bool = False


def generators_of(answers: Answers, factors: Sequence[AskedFactor]) -> dict[str, Generated]:
    """By the key of the factor that each sets."""
    if answers.layout not in ("fraction", "custom"):
        return {}
    ticked = {
        factor.key: Generated(keys, factor.answers.negated)
        for factor in factors
        if (keys := [other.key for other in factors if other.key in factor.answers.generator])
    }
    return ticked if ticked or answers.layout == "custom" else _best(factors, count_of(answers, "combinations"))


def _best(factors: Sequence[AskedFactor], wanted: int) -> dict[str, Generated]:
    """The generated factors are the last of those that are easiest to change."""
    path, total = ("counts", "combinations"), prod(factor.size for factor in factors)
    search = [AnswerChange("Find the best settings for a model", [(("layout",), "optimal")])]
    halvings = (total // wanted).bit_length() - 1
    if halvings < 0 or wanted << halvings != total:
        message = f"There are {total:,} combinations, and a fraction is half of them, or a quarter, and so on."
        raise AnswerError(message, path, search)
    if not halvings:
        return {}
    two_level = [factor for factor in factors if factor.size == 2]
    easiest = max((factor.change for factor in factors), key=_EASIEST_LAST.index)
    easy = [factor.key for factor in two_level if factor.change == easiest]
    kept, generated = easy[:-halvings], easy[-halvings:]
    basic = kept + [factor.key for factor in two_level if factor.change != easiest]
    for resolution in range(len(basic) + 1, 2, -1) if kept and len(basic) <= MAX_FACTORS else ():
        texts = generators_for(basic, generated, resolution) or []
        words = [text.partition("=")[2].split(":") for text in texts]
        if words and all(set(word) & set(kept) for word in words):
            return {key: Generated(word) for key, word in zip(generated, words, strict=True)}
    message = f"No regular fraction of {wanted:,} of the {total:,} combinations was found that keeps the factors apart."
    raise AnswerError(message, path, search)
