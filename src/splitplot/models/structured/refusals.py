"""Why a structure cannot be fitted to these data, and what to write in its place."""

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.covariance.linear import LinearVariation
from splitplot.covariance.parameters import Parameter
from splitplot.covariance.sources import Sources
from splitplot.design.layout import Layout
from splitplot.design.partitions import Partition
from splitplot.display.words import counted, listing, plural
from splitplot.engines.structured.solution import Solution
from splitplot.errors import SplitplotError

_UNSEEN = 1e-9  # a share of the information that is rounding error


def check_subjects(design: Layout, sources: Sources) -> None:
    """`us` on the rows needs each pair of times together, and as many residual df among the subjects as times."""
    structure = next((each for each in design.formula.structures if each.kind == "us" and each.on_rows), None)
    if structure is None or structure.within is None:
        return
    subjects, noun, time = design.groups_of(structure.within), structure.within.name, structure.along[0].source
    simpler = f"ante({time} | {structure.within.source})" if structure.along[0].degree == 1 else "cs()"
    for variation, _ in sources.by_name[structure.name]:
        assert isinstance(variation, LinearVariation)
        rows = np.flatnonzero(variation.groups >= 0)
        own = subjects.take(rows)
        has = own.sums(variation.z[rows].T) > 0
        if len(apart := np.argwhere(has.astype(float) @ has.T == 0)):
            first, second = (listing(variation.labels[at].values()) for at in apart[0])
            raise SplitplotError(
                f"No {noun} has both {first} and {second}, so us() cannot estimate their covariance. Use {simpler}, "
                "or ar1()."
            )
        if own.count < len(has) + design.treatments.rank and own.count - _between(design, rows, own) < len(has):
            raise SplitplotError(
                f"us() with {len(has)} times needs at least {len(has) + _between(design, rows, own)} {plural(noun)}"
                f"{' in each group' * bool(structure.by)}, and there {'is' if own.count == 1 else 'are'} {own.count}. "
                f"Use {simpler} or ar1(), which have fewer parameters, or analyse fewer times."
            )


def _between(design: Layout, rows: Ints, subjects: Partition) -> int:
    """The df that the treatments take from among the subjects."""
    matrix = design.treatments.matrix
    x = matrix.dense()[matrix.cells.codes[rows]]
    between = x[subjects.examples][:, (x == x[subjects.examples][subjects.codes]).all(axis=0)]
    return int(np.linalg.matrix_rank(between))


def check_identified(design: Layout, sources: Sources, start: Solution) -> None:
    if not start.is_valid:
        raise not_converged(design)
    found, parameters = start.derivatives(True), sources.parameters.items
    if len(unseen := np.flatnonzero(~(found.expected.diagonal() > _UNSEEN * found.whole) | (found.whole < 1e-200))):
        parameter = parameters[unseen[0]]
        if parameter.role in ("variance", "residual", "sd"):
            cause = "the treatments account for every difference that it would describe"
            cure = "Leave that term out, or leave out the treatment term that has a level for each of its units."
        else:
            cause, cure = "no two rows of one unit lie so", "Choose a structure with fewer parameters."
        raise SplitplotError(f"These data cannot estimate {_spelled(parameter)}: {cause}. {cure}")
    scale = np.sqrt(found.expected.diagonal())
    values, vectors = np.linalg.eigh(found.expected / scale / scale[:, None])
    if values[0] > _UNSEEN:
        return
    names = list(dict.fromkeys(parameters[at].name for at in np.flatnonzero(np.abs(vectors[:, 0]) > 1e-5)))
    formula = design.formula
    doubled = [term for term in formula.units if term.name in names]
    others = [each.name for each in formula.structures if each.name in names]
    if doubled and others:
        kept = [term for term in formula.units if term != doubled[0]]
        raise SplitplotError(
            f"{listing(others)} already holds the variance of {doubled[0].name}, so the data cannot tell the two "
            f"apart. Leave {doubled[0].name} out of Error():\n{formula.with_units(kept)}"
        )
    if len(names) > 1:
        parts = (
            "the rows' own error" if name == design.units.names[-1] or name == "Within" else name for name in names
        )
        cure = "Leave one out. With one row for each unit and time, write the structure outside Error()."
        raise SplitplotError(f"These data cannot tell {listing(parts)} apart. {cure}")
    raise SplitplotError(
        f"These data cannot estimate all of the {counted(len(sources.by_name[names[0]][0].places), 'parameter')} of "
        f"{names[0]}, once the treatments are fitted. Choose a structure with fewer, or leave out high interactions."
    )


def _spelled(parameter: Parameter) -> str:
    what = {"correlation": "correlation", "log-range": "correlation", "covariance": "covariance"}
    at = f" for {listing(f'{key} {label}' for key, label in parameter.levels.items())}" if parameter.levels else ""
    return f"the {what.get(parameter.role, 'variance')} of {parameter.name}{at}"


def vanished(sources: Sources, theta: Floats, whole: Floats) -> SplitplotError | None:
    """The rows' own error has gone to zero somewhere, and nothing takes its place.

    `whole` is the information on each parameter, which times its square is about half the rows that rest on it alone.
    """
    for variation, places in sources:
        for parameter, value, known in zip(variation.parameters, theta[places], whole[places], strict=True):
            is_gone = parameter.role in ("residual", "sd") and value <= 1.5 * parameter.lower
            if variation.on_rows and is_gone and known * value**2 > 1e-4:
                return SplitplotError(
                    f"The fit takes {_spelled(parameter)} to zero, so there is no result to show. Those rows may be "
                    "too few, or be copies, or hold a baseline that is the same for all. Leave them out, or choose "
                    "a structure with fewer parameters."
                )
    return None


def not_converged(design: Layout) -> SplitplotError:
    structures = design.formula.structures
    cause = "The data may say too little about some of its parameters"
    if any(each.kind == "us" and each.on_rows for each in structures):
        cause = "Too few subjects may have been measured at all of the times"
    return SplitplotError(
        f"The model with {listing(each.name for each in structures) or 'these units'} did not converge, so there is no "
        f"result to show. {cause}: choose a structure with fewer, such as ar1() for us() or ante(), or || for | in "
        "random slopes."
    )
