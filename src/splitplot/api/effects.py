"""`effects`: read, find how the treatments were assigned, and estimate from that alone."""

from functools import partial
from os import PathLike

from splitplot.api.estimating.job import Options, estimated
from splitplot.api.estimating.result import SHOW, Effects
from splitplot.api.inputs.given import given_of, notes_on
from splitplot.api.inputs.selection import Part, parts_of, responses_of
from splitplot.api.many.entries import Entry
from splitplot.api.many.results import Results, gathered
from splitplot.api.options import Settings, Texts, checked_level, one_of, shown_of, texts
from splitplot.api.questions.comparing import COMPARE
from splitplot.data import ReadOptions
from splitplot.design.formula import parse
from splitplot.design.terms import Response
from splitplot.errors import SplitplotError
from splitplot.randomization.adjustment import ADJUSTMENTS
from splitplot.randomization.neyman import Method

ESTIMATORS = ("hajek", "horvitz-thompson")


def effects(
    formula: str | PathLike[str] | None = None,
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
    fisher: bool = False,
    draws: int | None = None,
    seed: int | None = None,
    in_order: Texts = None,
    success: object = None,
    show: Texts = None,
    level: float = 0.95,
    known_design: bool = False,
    by: str | None = None,
    where: Settings = None,
    fdr: bool = False,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
    fill_down: bool = False,
    wide: Settings = None,
) -> Effects | Results[Effects]:
    """Effects that rest on the randomization alone: `effects("y ~ a*b + num(age) + Error(site)", "trial.csv")`.

    `num(x)` and `cat(x)` are covariates, and all else is a treatment. The keywords are the command's options.
    With several responses, or `by`, the result is a sequence, as from `analyze_each`.
    """
    one_of("adjustment", adjustment, ADJUSTMENTS)
    one_of("estimator", estimator, ESTIMATORS)
    one_of("compare", compare or "none", ("none", *COMPARE))
    shown, level = shown_of(show, SHOW), checked_level(level)
    source = given_of(formula, data, ReadOptions(sheet, delimiter, decimal, encoding, header_row, fill_down), wide)
    general = parse(source.formula, source.data.resolve)
    if general.offset or any(response.failures for response in general.responses):
        family = " --family poisson" if general.offset else ""
        raise SplitplotError(
            f"`effects` takes one row for each unit, with no cbind() or offset(). Use `splitplot analyze{family}`."
        )
    parts, choosers = parts_of(general, source.data, by, where)
    responses, remarks = responses_of(general, parts[0].data if by is None else source.data, choosers)
    earlier = notes_on(source, general, responses[0])
    named = {*choosers, *general.factors, *general.number_columns, *general.unit_columns}
    named.update(name for response in responses for name in response.columns)
    options = Options(
        Method(adjustment, estimator, large_sample),
        (texts(means, "means"), compare, control, texts(contrast, "contrast")),
        tuple(texts(joint, "joint")),
        (draws, seed or 0) if fisher or draws is not None or seed is not None else None,
        [*texts(in_order, "in_order"), *(name for name in source.in_order if name in general.factors)],
        success,
        shown,
        level,
        [] if known_design or source.is_planned else [name for name in source.data.names if name not in named],
        known_design or source.is_planned,
    )

    def one(response: Response, part: Part) -> Effects:
        return estimated(general.with_response(response), part.data, options, (*earlier, *part.notes))

    if not (general.is_many or by is not None or fdr):
        return one(responses[0], parts[0])
    entries = (Entry.alone(response, part.by, partial(one, response, part)) for part in parts for response in responses)
    in_full = any((means, compare, contrast, joint, shown, options.testing))
    return Results(general, gathered(entries, responses, len(parts)), remarks, fdr=fdr, in_full=in_full)
