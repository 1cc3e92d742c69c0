"""From the options of a design to its declaration."""

from collections import Counter
from collections.abc import Mapping

from splitplot.display.caller import flag
from splitplot.errors import SplitplotError
from splitplot.planning.declaration import Declaration
from splitplot.specifications.plan import DesignSpec
from splitplot.specifications.values import Settings, pairs_of, texts
from splitplot.workflows.plan.entries import with_entries
from splitplot.workflows.plan.rosters import roster_of


def declaration_of(units: str, options: DesignSpec) -> Declaration:
    treatments, listed, notes = with_entries(_treatment_texts(options.treatments), options.levels)
    ratios = pairs_of(options.variance_ratio, "variance_ratio", "plot=2")
    declaration = Declaration(
        units,
        tuple(treatments),
        tuple(texts(options.in_order, "in_order")),
        tuple(texts(options.confound, "confound")),
        tuple(texts(options.replicate, "replicate")),
        series_texts=tuple(texts(options.series, "series")),
        no_series=bool(options.no_series),
        carryover_texts=tuple(texts(options.carryover, "carryover")),
        generator_texts=tuple(texts(options.generator, "generator")),
        ratio_texts=tuple(f"{name}={value}" for name, value in ratios),
        forbid_texts=tuple(texts(options.forbid, "forbid")),
        model=" + ".join(texts(options.model, "model")).strip(),
        criterion=options.criterion or "",
        centre_points=int(options.centre_points or 0),
        listed=listed,
        list_notes=tuple(notes),
        roster=roster_of(units, options),
    )
    if len(declaration.replicate_texts) > 1:
        _check_replications(declaration)
    return declaration


def _check_replications(declaration: Declaration) -> None:
    """Not the declaration's own check, since a stored book must open whatever it holds."""
    places = Counter((each.name, each.unit, each.number) for each in declaration.replications)
    (name, unit, number), count = places.most_common(1)[0]
    if count > 1:
        raise SplitplotError(
            f"{flag('replicate')} gives the shares of {name} in {unit} {number} twice. Give them once."
        )


def _treatment_texts(treatments: Settings) -> list[str]:
    if not isinstance(treatments, Mapping):
        return texts(treatments, "treatments")
    return [
        f"{name}={','.join(map(str, value)) if isinstance(value, list | tuple) else value}"
        for name, value in treatments.items()
    ]
