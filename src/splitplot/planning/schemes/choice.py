"""Which kind of plan a declaration asks for."""

from collections.abc import Callable
from math import prod

from splitplot.display.caller import flag
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.planning.declaration import Declaration
from splitplot.planning.randomize import arrangement_of, randomized_codes
from splitplot.planning.scheme import Arrangement, Scheme
from splitplot.planning.schemes.crossover import Crossover
from splitplot.planning.schemes.fraction import Fraction
from splitplot.planning.schemes.incomplete import Incomplete, incomplete_stage
from splitplot.planning.schemes.optimal import Optimal
from splitplot.planning.schemes.roster import Rostered
from splitplot.planning.schemes.stepped import Stepped
from splitplot.planning.stages import stages_of

_Maker = Callable[[Declaration], Scheme]


class Complete(Scheme):
    """A whole factorial in whole replicates, confounded with blocks or not."""

    is_complete = True

    def __init__(self, declaration: Declaration) -> None:
        super().__init__(declaration)
        stages_of(declaration)

    def arrange(self, seed: int) -> Arrangement:
        return arrangement_of(self.declaration, randomized_codes(self.declaration, seed))


def scheme_of(declaration: Declaration) -> Scheme:
    asked = _asked_for(declaration)
    if len(asked) > 1:
        raise SplitplotError(f"{listing(asked.values())} ask for different kinds of plan. Use one of them.")
    if asked:
        return next(iter(asked))(declaration)
    try:
        stage = incomplete_stage(declaration)
        return Incomplete(stage) if stage else Complete(declaration)
    except SplitplotError as error:
        sizes = [len(each.levels) for each in declaration.treatments.values()]
        if len(sizes) < 3 or not sum(sizes) - len(sizes) < declaration.units.rows < prod(sizes):
            raise
        regular = f", or a regular fraction with {flag('generator')}" * (set(sizes) == {2})
        raise SplitplotError(
            f"{error} To run only some of the {prod(sizes):,} combinations, ask for the best ones with "
            f"{flag('model', 'main')}{regular}."
        ) from None


def _asked_for(declaration: Declaration) -> dict[_Maker, str]:
    """Each kind of plan that an option calls for, with the first such option."""
    d, asked = declaration, dict[_Maker, str]()
    ranges = [name for name, treatment in d.treatments.items() if treatment.span]
    for kind, words, is_given in [
        (Rostered, flag("roster"), d.roster),
        (Optimal, flag("mixture"), d.mixture_texts),
        (Optimal, flag("model"), d.model),
        (Optimal, f"The range of {listing(ranges)}" if ranges else "", ranges),
        (Optimal, flag("criterion"), d.criterion),
        (Optimal, flag("forbid"), d.forbid_texts),
        (Optimal, flag("centre_points"), d.centre_points),
        (Optimal, flag("variance_ratio"), d.ratio_texts),
        (Fraction, flag("generator"), d.generator_texts),
        (Crossover, flag("carryover"), d.carryover_texts),
        (Stepped, flag("stepped"), d.stepped_texts),
    ]:
        if is_given:
            asked.setdefault(kind, words)
    return asked
