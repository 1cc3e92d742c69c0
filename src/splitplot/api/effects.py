"""`effects`."""

from collections.abc import Sequence

from splitplot.api.effects_result import Effects
from splitplot.api.results import Results
from splitplot.display.keywords import public
from splitplot.display.progress import Watcher, watched_by
from splitplot.specifications.docstrings import with_options
from splitplot.specifications.effects import EffectsSpec
from splitplot.specifications.values import Marks, Settings, Texts
from splitplot.workflows.effects.run import run_effects
from splitplot.workflows.many.gathered import Gathered


@public
@with_options(EffectsSpec)
def effects(
    formula: object = None,
    data: object = None,
    *,
    adjustment: str = "auto",
    estimator: str = "hajek",
    large_sample: bool = False,
    means: Texts = None,
    compare: str | None = None,
    control: Settings = None,
    contrast: Texts = None,
    joint: Texts = None,
    missing: str | None = None,
    outcome_range: str | Sequence[float] | None = None,
    fisher: bool = False,
    draws: int | None = None,
    seed: int | None = None,
    in_order: Texts = None,
    success: object = None,
    show: Texts = None,
    level: float = 0.95,
    known_design: bool = False,
    by: Texts = None,
    where: Settings = None,
    fdr: bool = False,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
    fill_down: bool = False,
    frequency: str | None = None,
    na: Marks = None,
    wide: Settings = None,
    order: Settings | Sequence[object] = None,
    label: Settings = None,
    decimals: Settings = None,
    role: Settings = None,
    progress: Watcher | None = None,
) -> Effects | Results[Effects]:
    """Estimates effects from the randomization alone, with no model.

    Args:
        formula: As for `analyze`. num(x) and cat(x) are covariates, and all else is a treatment.
            a*cat(x) adds the effects of a in the subgroups of x.
        data: A path, a file's bytes, an open file, a dict of columns, or a pandas, polars or Arrow table.
        progress: Called with (stage, done, total) as the work goes on, in place of the bar at a terminal.

    Returns:
        An `Effects`; with several responses, `by` or `fdr`, a `Results` of them.

    Example:
        >>> import splitplot as sp
        >>> found = sp.effects("response ~ drug_a*drug_b + num(age) + Error(stage)", sp.example("clinical"))
        >>> found.design
        'blocks'
    """
    options = EffectsSpec(
        adjustment=adjustment,
        estimator=estimator,
        large_sample=large_sample,
        means=means,
        compare=compare,
        control=control,
        contrast=contrast,
        joint=joint,
        missing=missing,
        outcome_range=outcome_range,
        fisher=fisher,
        draws=draws,
        seed=seed,
        in_order=in_order,
        success=success,
        show=show,
        level=level,
        known_design=known_design,
        by=by,
        where=where,
        fdr=fdr,
        sheet=sheet,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        header_row=header_row,
        fill_down=fill_down,
        frequency=frequency,
        na=na,
        wide=wide,
        order=order,
        label=label,
        decimals=decimals,
        role=role,
    )
    with watched_by(progress):
        record = run_effects(formula, data, options)
    return Results(record, Effects) if isinstance(record, Gathered) else Effects(record)
