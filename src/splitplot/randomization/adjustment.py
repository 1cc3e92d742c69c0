"""Chooses the covariate adjustment (Liu et al., §4.4), and says why."""

import numpy as np

from splitplot.choices import ADJUSTMENT_ALIASES
from splitplot.design.assignment import Assignment
from splitplot.display.caller import advice, flag, unwanted
from splitplot.display.cures import TO_MODEL
from splitplot.display.words import counted, plural
from splitplot.errors import SplitplotError
from splitplot.randomization.covariates import Covariates
from splitplot.randomization.neyman import Method
from splitplot.randomization.places import Weights
from splitplot.randomization.slopes import Sharing


def choose(assignment: Assignment, covariates: Covariates, asked: Method) -> tuple[str, str]:
    """The adjustment, and a clause that says why."""
    name = ADJUSTMENT_ALIASES.get(asked.adjustment, asked.adjustment)
    if name in ("none", "auto") and not covariates.names:
        return "none", "since the formula has no covariates"
    if name == "auto":
        if not covariates.count:
            return "none", "since no covariate varies"
        first, why = _preferred(assignment, covariates)
        for name in (first, "common"):
            if not (lack := shortfall(assignment, covariates, Method(name, asked.estimator))):
                return name, why
            why = f"since {lack}"
        return "none", why
    if name != "none" and not covariates.count:
        raise SplitplotError(
            f"{unwanted('adjustment', name)} needs a covariate that varies."
            + advice(" Add num(x) or cat(x) to the formula.", "", TO_MODEL)
        )
    if lack := shortfall(assignment, covariates, Method(name, asked.estimator, asked.large_sample)):
        fewer = "fewer covariates, or " * (covariates.count > 1 and not len(assignment.small_blocks))
        raise SplitplotError(
            f"{flag('adjustment', name)} cannot be used: {lack}. Use {fewer}{flag('adjustment', 'auto')}."
        )
    return name, "as asked"


def _preferred(assignment: Assignment, covariates: Covariates) -> tuple[str, str]:
    """The adjustment that suits these blocks, and why, whether or not there are df enough for it."""
    sizes, enough = assignment.first.sizes, 3 * (covariates.count + 1)
    arm = "every arm of every block" if assignment.first.holder else "every arm"
    if sizes.min() >= enough:
        return "by-block", f"since {arm} has the {counted(enough, assignment.noun)} that this needs"
    if not assignment.first.holder:
        return "by-arm", "since there are no blocks"
    if (sizes * sizes[0].sum() == np.outer(sizes.sum(axis=1), sizes[0])).all():
        return "by-arm", "since the blocks are small and give the arms equal shares"
    return "joint", "since the blocks are small and the arms' shares differ between them"


def shortfall(assignment: Assignment, covariates: Covariates, method: Method) -> str | None:
    """Why the design is too small for this adjustment, with the sizes that it needs."""
    stage, noun = assignment.first, assignment.noun
    if method.adjustment == "none":
        return None
    if len(assignment.small_blocks):
        return (
            f"slopes need two {plural(noun)} in every arm of every block, and "
            f"{assignment.holder_name(stage, assignment.small_blocks[0])} has an arm of one"
        )
    is_weighted = method.estimator == "hajek" and not assignment.is_even
    weights = Weights.of(assignment, assignment.plots.sizes.astype(float) if is_weighted else None)
    df, spare = Sharing.of(assignment, weights, method.adjustment).df, 1 if method.large_sample else 2
    needs: list[float] = [len(covariates.between) + spare] if len(covariates.between) else []
    if len(covariates.within):
        needs.append((len(covariates.within) + spare) / (assignment.sub_arms - 1))
    if df.min() >= max(needs) - 1e-9:
        return None
    poorest, blocks = int(df.argmin()), len(assignment.shares)
    sharers = {"by-block": 1, "common": stage.sizes.size}.get(method.adjustment, blocks)
    who = "all arms together have"
    if method.adjustment != "common":
        block = f" in {assignment.holder_name(stage, poorest // stage.count)}" if sharers < blocks else ""
        who = f"{assignment.arm_name(stage, poorest % stage.count)}{block} has"
    each = int(np.ceil(max(needs) / sharers)) + 1
    unequal = f", as unequal {plural(noun)} count for less" if is_weighted else ""
    return (
        f"{method.adjustment} slopes for {counted(covariates.count, 'covariate column')} need {max(needs):.3g} df "
        f"({each} equal {plural(noun)} in each arm{' of each block' * (blocks > 1)}), and {who} {df.min():.3g} df"
        f"{unequal}"
    )
