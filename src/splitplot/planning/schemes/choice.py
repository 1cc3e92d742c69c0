"""Which kind of plan a declaration asks for."""

from math import prod

from splitplot.display.caller import flag
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.planning.declaration import Declaration
from splitplot.planning.scheme import Scheme
from splitplot.planning.schemes.complete import Complete
from splitplot.planning.schemes.crossover import Crossover
from splitplot.planning.schemes.fraction import Fraction
from splitplot.planning.schemes.incomplete import Incomplete, incomplete_stage
from splitplot.planning.schemes.optimal import Optimal
from splitplot.planning.schemes.roster import Rostered


def scheme_of(declaration: Declaration) -> Scheme:
    asked = _asked_for(declaration)
    if len(asked) > 1:
        raise SplitplotError(f"{listing(asked.values())} ask for different kinds of plan. Use one of them.")
    kind = next(iter(asked), "factorial")

    if kind == "roster":
        return Rostered(declaration)

    if kind == "optimal":
        return Optimal(declaration)

    if kind == "fraction":
        return Fraction(declaration)

    if kind == "crossover":
        return Crossover(declaration)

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


def _asked_for(declaration: Declaration) -> dict[str, str]:
    """Each kind of plan that an option calls for, with the first such option."""
    d, found = declaration, dict[str, str]()
    ranges = [name for name, treatment in d.treatments.items() if treatment.span]
    for kind, words, is_given in [
        ("roster", flag("roster"), d.roster),
        ("optimal", flag("model"), d.model),
        ("optimal", f"The range of {listing(ranges)}" if ranges else "", ranges),
        ("optimal", flag("criterion"), d.criterion),
        ("optimal", flag("forbid"), d.forbid_texts),
        ("optimal", flag("centre_points"), d.centre_points),
        ("optimal", flag("variance_ratio"), d.ratio_texts),
        ("fraction", flag("generator"), d.generator_texts),
        ("crossover", flag("carryover"), d.carryover_texts),
    ]:
        if is_given:
            found.setdefault(kind, words)
    return found
