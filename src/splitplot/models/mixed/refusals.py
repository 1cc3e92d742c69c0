"""Why a mixed model cannot be fitted to these data, and what to write in its place."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from splitplot.arrays import Bools, Floats
from splitplot.covariance.parameters import Parameter, Parameters
from splitplot.covariance.sources import Sources
from splitplot.covariance.structures.base import structures_of
from splitplot.covariance.structures.correlation import HIGHEST
from splitplot.covariance.structures.factor_analytic import factors_offer
from splitplot.design.cures import fewer_interactions
from splitplot.design.formula.products import Term
from splitplot.design.formula.terms import Formula
from splitplot.design.layout import Layout
from splitplot.display.caller import advice, flag, formula_offer
from splitplot.display.cures import TO_DESIGN, TO_MODEL
from splitplot.display.words import listing
from splitplot.errors import NotConvergedError, SplitplotError
from splitplot.solvers.interface import Derivatives
from splitplot.solvers.search import Maximum

_UNSEEN = 1e-9  # a share of the information that is rounding error


def check_structures(design: Layout, sources: Sources) -> None:
    for structure in structures_of(design.formula):
        for variation, _ in sources.by_name.get(structure.name, ()):
            structure.check(design, variation)


def in_structures(design: Layout, parameters: Parameters) -> Bools:
    names = {each.name for each in design.formula.structures} | {each.term.name for each in design.treatments.splines}
    return np.array([parameter.name in names for parameter in parameters])


def check_identified(design: Layout, sources: Sources, derivatives: Derivatives, unknowable: Floats) -> None:
    """Refuses a structure that the data cannot estimate, or that another formula gives without confounding.

    What passes is fitted with a note: confounded plain variances, and those of two structures that are both needed.
    """
    is_involved, parameters = unknowable != 0, sources.parameters.items
    is_involved = is_involved[(is_involved & in_structures(design, sources.parameters)).any(axis=1)]
    if not len(is_involved):
        return
    if len(unseen := is_involved[is_involved.sum(axis=1) == 1].argmax(axis=1)):
        parameter = parameters[unseen.min()]
        if parameter.role in ("variance", "residual", "sd"):
            cause = "the treatments account for every difference that it would describe"
            cure = "Leave that term out, or leave out the treatment term that has a level for each of its units."
        else:
            cause, cure = "no two rows of one unit lie so", "Choose a structure with fewer parameters."
        raise SplitplotError(
            f"These data cannot estimate {_spelled(parameter)}: {cause}. {cure}" + advice("", "", TO_MODEL)
        )
    names = list(dict.fromkeys(parameters[at].name for at in np.flatnonzero(is_involved.any(axis=0))))
    formula = design.formula
    doubled = [term for term in formula.units if term.name in names]
    others = [each.name for each in formula.structures if each.name in names]
    if doubled and others:
        scale = np.sqrt(np.maximum(derivatives.expected.diagonal(), _UNSEEN * derivatives.whole))
        raise _doubled(formula, others, _needless(formula, parameters, derivatives.expected / scale / scale[:, None]))
    inside = [each for each in formula.structures if each.name in names and each.is_correlation]
    if len(inside) == 1 and len(names) > 1 and not any(each.on_rows for each in formula.structures):
        moved = [replace(each, on_rows=True) if each is inside[0] else each for each in formula.structures]
        raise SplitplotError(
            f"With one row for each unit and time, these data cannot tell {inside[0].name} from the rows' own error."
            + formula_offer(
                " Write the structure outside Error():",
                formula.with_covariance(formula.units, moved).text,
                "Let it describe the rows' own error",
            )
        )
    if len(names) > 1 and all(each.is_linear for name in names for each, _ in sources.by_name[name]):
        return
    if len(names) > 1:
        parts = (
            "the rows' own error" if name == design.units.names[-1] or name == "Within" else name for name in names
        )
        cure = "Leave one out."
        cure += advice(" With one row for each unit and time, write the structure outside Error().", "", TO_MODEL)
        raise SplitplotError(f"These data cannot tell {listing(parts)} apart. {cure}")
    count = len(sources.by_name[names[0]][0].places)
    what, cure = f"all of the {count:,} parameters", "Choose a structure with fewer"
    if count == 1:
        what, cure = "the parameter", "Leave it out"
    raise SplitplotError(
        f"These data cannot estimate {what} of {names[0]}, once the treatments are fitted. {cure}, or "
        "leave out high interactions." + advice("", "", TO_MODEL)
    )


def _needless(formula: Formula, parameters: Sequence[Parameter], information: Floats) -> list[Term]:
    """The fewest terms of Error() without which the rest can be told apart. A nugget is the first to go."""

    def lacking(gone: list[Term]) -> int:
        kept = [at for at, each in enumerate(parameters) if each.name not in {term.name for term in gone}]
        return int((np.linalg.eigvalsh(information[np.ix_(kept, kept)]) <= _UNSEEN).sum())

    gone: list[Term] = []
    order = [each.name for each in parameters]
    for term in sorted((t for t in formula.units if t.name in order), key=lambda t: -order.index(t.name)):
        gone += [term] * (lacking([*gone, term]) < lacking(gone))
    return gone[::-1]


def _doubled(formula: Formula, structures: list[str], gone: list[Term]) -> SplitplotError:
    names = listing(term.name for term in gone)
    cause = f"{listing(structures)} already holds the variance of {names}, so the data cannot tell the two apart"
    if any(each.name in structures and each.decays for each in formula.structures):
        cause = f"With so few times, the data cannot tell the variance of {names} from {listing(structures)}"
    kept = [term for term in formula.units if term not in gone]
    cure = formula_offer(
        f" Leave {names} out of Error():", formula.with_units(kept), f"Fit no separate variance of {names}"
    )
    return SplitplotError(f"{cause}.{cure}")


def _spelled(parameter: Parameter) -> str:
    what = {"correlation": "correlation", "log-range": "correlation", "covariance": "covariance", "loading": "loading"}
    at = f" for {listing(f'{key} {label}' for key, label in parameter.levels.items())}" if parameter.levels else ""
    at = at.replace("for along", "along").replace("for effect", "for the")
    return f"the {what.get(parameter.role, 'variance')} of {parameter.name}{at}"


def checked(design: Layout, maximum: Maximum | None) -> Maximum:
    """The end of the search, if it is a result to show."""
    if not (maximum and maximum.converged):
        is_exact = maximum and design.has_plain_components and maximum.theta[-1] < 1e-4 * maximum.theta.max()
        raise no_residual(design) if is_exact else not_converged(design)
    if refusal := _vanished(maximum):
        raise not_converged(design) if design.formula.smooths and not design.formula.structures else refusal
    return maximum


def has_vanished(maximum: Maximum) -> bool:
    """Whether the residual variance of plain components ended at its bound."""
    return bool(maximum.theta[-1] <= 1.5 * maximum.solution.sources.parameters.lower[-1])


def check_residual(theta: Floats, method: str) -> None:
    """For plain components by a method that has no bounds."""
    if theta[-1] <= 1e-10:
        raise SplitplotError(
            f"{flag('method', method)} gives no positive residual variance for these data. Use "
            f"{flag('method', 'reml')}."
        )


def no_residual(design: Layout) -> SplitplotError:
    if not design.units.larger:
        return SplitplotError(
            "The treatments account for the response exactly. Leave the highest interaction out of the formula."
            + fewer_interactions(design.formula)
        )
    smallest = design.units.larger[-1].name
    return SplitplotError(
        "The treatments and units account for the response exactly, or all but, which leaves no residual variance to "
        f"fit a mixed model with. If rows within {smallest} are copies, keep one of each; otherwise leave the highest "
        f"interaction out of the formula, or {smallest} out of Error()." + advice("", "", TO_MODEL, TO_DESIGN)
    )


def _vanished(maximum: Maximum) -> SplitplotError | None:
    """The rows' own error has gone to zero somewhere, and nothing takes its place."""
    solution = maximum.solution
    for parameter, at in _of_rows(solution.sources):
        is_gone = parameter.role in ("residual", "sd") and solution.theta[at] <= 1.5 * parameter.lower
        if is_gone and _stood_alone(maximum, parameter, at):
            return SplitplotError(
                f"The fit takes {_spelled(parameter)} to zero, so there is no result to show. Those rows may be "
                "too few, or be copies, or hold a baseline that is the same for all. Leave them out, or choose "
                "a structure with fewer parameters."
            )
        if parameter.role in ("correlation", "log-range") and _has_no_limit(maximum, parameter, at):
            return SplitplotError(
                f"The fit takes {_spelled(parameter)} to its limit, since some rows follow exactly from others, "
                "so there is no result to show. If a value was copied to each time, keep one row of each unit. "
                "If the rows are shares of a total, leave one of them out."
            )
    return None


def _stood_alone(maximum: Maximum, parameter: Parameter, at: int) -> bool:
    """Whether some rows rest on this variance alone. A singular K leaves the mean to it, which does no harm."""
    solution = maximum.solution
    if solution.sources.has_relatives or solution.is_average:
        return _has_no_limit(maximum, parameter, at)
    # By ML, the information on a variance, times its square, is half the number of those rows.
    return bool(solution.derivatives(False).expected[at, at] * solution.theta[at] ** 2 > 1e-4)


def is_unbounded(maximum: Maximum) -> bool:
    """Whether only a bound keeps the likelihood from rising for ever."""
    return any(_has_no_limit(maximum, parameter, at) for parameter, at in _of_rows(maximum.solution.sources))


def _of_rows(sources: Sources) -> list[tuple[Parameter, int]]:
    places = (at for variation, places in sources if variation.on_rows for at in places.tolist())
    return [(sources.parameters.items[at], at) for at in places if not sources.parameters.known[at]]


def _has_no_limit(maximum: Maximum, parameter: Parameter, at: int) -> bool:
    """Such a likelihood gains a half for each row that is fitted exactly, as the room left falls by a factor e."""
    value = maximum.solution.theta[at]
    rooms = {"correlation": value * (1 - HIGHEST), "log-range": 1.0, "residual": -value, "sd": -value}
    return bool(maximum.derivatives.gradient[at] * rooms.get(parameter.role, 0.0) > 0.25)


def not_converged(design: Layout) -> SplitplotError:
    if not (design.formula.structures or design.formula.smooths):
        other = "" if design.weights or design.has_relatives else f", or try {flag('method', 'moments')}"
        return NotConvergedError(
            "The mixed model did not converge, so there is no result to show. The data may say too little about some "
            f"unit: leave the least important term out of Error(){other}."
        )
    if not (structures := structures_of(design.formula)):
        return NotConvergedError(
            "These data cannot tell the smooth curve from their error, so there is no result to show. With few rows "
            "and no repeats, the best curve can pass through every one. Fit a polynomial with num() in its place, or "
            "add replicates."
        )
    causes = (each.if_diverging for each in structures if each.on_rows and each.if_diverging)
    cause = next(causes, "The data may say too little about some of its parameters")
    simpler = [each.simpler() for each in structures]
    spare = ["one structure"] * (len(structures) > 1)
    spare += ["the least important term of Error()"] * bool(design.formula.units)
    cure = f"Leave out {listing(spare, 'or')}." if spare else "Try another structure."
    if factors := next(filter(None, (factors_offer(design, each) for each in structures)), None):
        cure = factors.lstrip()
    elif simpler != list(structures):
        offer = design.formula.with_covariance(design.formula.units, simpler).text
        cure = formula_offer("This has fewer parameters:", offer, "Fit a simpler covariance")
    return NotConvergedError(
        f"The model with {listing(each.name for each in structures)} did not converge, so there is no "
        f"result to show. {cause}. {cure}"
    )
