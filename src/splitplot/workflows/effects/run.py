"""`effects`: read, find how the treatments were assigned, and estimate from that alone."""

from dataclasses import replace
from functools import partial

from splitplot.data.summarized import summary_notes
from splitplot.design.formula.terms import Response
from splitplot.display.caller import advice, command
from splitplot.display.cures import Cure
from splitplot.errors import SplitplotError
from splitplot.parsing.parser import parse
from splitplot.samples.roles import with_formula_roles
from splitplot.specifications.effects import EffectsSpec
from splitplot.specifications.values import texts
from splitplot.workflows.effects.estimated import Estimated
from splitplot.workflows.effects.job import estimated
from splitplot.workflows.inputs.given import given_of, notes_on
from splitplot.workflows.inputs.selection import Selection, parts_of, responses_of
from splitplot.workflows.inputs.summarizing import Summarizing
from splitplot.workflows.many.entries import Entry
from splitplot.workflows.many.gathered import Gathered, in_order


def run_effects(formula: object, data: object, options: EffectsSpec) -> Estimated | Gathered[Estimated]:
    summarizing = Summarizing.of(options)
    times = [summarizing.time] if summarizing else []
    source = given_of(formula, data, options, by_model=False, by=[*options.by_columns, *times])
    if summarizing:
        source = summarizing.without_time(source, is_from_book=formula is None or data is None)
    general = parse(source.formula, source.data.resolve)
    if general.smooths or general.curve:
        number = general.curve.number if general.curve else general.smooths[0]
        raise SplitplotError(
            "`effects` assumes no model, so it fits no curve."
            + advice(
                f" For a covariate write num({number}), or use {command('analyze')}.",
                "",
                Cure("Analyse by a model", task="analyze"),
            )
        )
    if general.structures:
        units = dict.fromkeys([*general.units, *(each.within for each in general.structures if each.within)])
        plain = general.with_response(Response("y")).with_covariance(list(units), ()).text
        raise SplitplotError(
            "`effects` assumes no model, so it needs no "
            + advice(
                f"{general.structures[0].name}. Name the units in Error(), or use {command('analyze')}.",
                "covariance.",
                Cure("Keep the units alone", formula=plain),
                Cure("Analyse by a model", task="analyze"),
            )
        )
    if general.offset or any(response.failures for response in general.responses):
        other = command("analyze", family="poisson") if general.offset else command("analyze")
        refused = advice("cbind() or offset()", "total or exposure")
        raise SplitplotError(f"`effects` takes one row for each unit, with no {refused}. Use {other}.")
    source = source._replace(data=with_formula_roles(source.data, general))
    parts, choosers = parts_of(general, source.data, options)
    choosers += map(source.data.resolve, times)
    responses, remarks = responses_of(general, source.data if options.by_columns else parts[0].data, choosers)
    earlier = notes_on(source, general, responses[0])
    if summarizing:
        general, parts, responses = summarizing.applied(general, parts, responses)
    named = {*choosers, *general.factors, *general.number_columns, *general.unit_columns}
    named.update(name for response in responses for name in response.columns)
    options = replace(
        options,
        in_order=[*texts(options.in_order, "in_order"), *(name for name in source.in_order if name in general.factors)],
        known_design=options.known_design or source.is_planned,
    )
    others = [] if options.known_design else [name for name in source.data.names if name not in named]

    def one(response: Response, part: Selection) -> Estimated:
        notes = (*earlier, *part.notes, *summary_notes(part.data, response.column))
        return estimated(general.with_response(response), part.data, options, notes, others, source.book)

    if not (general.is_many or options.by_columns or options.fdr):
        return one(responses[0], parts[0])
    entries = (Entry.alone(response, part.by, partial(one, response, part)) for part in parts for response in responses)
    asked = (options.means, options.compare, options.contrast, options.joint, options.show, options.wants_fisher)
    return Gathered(general, in_order(entries, responses, len(parts)), remarks, fdr=options.fdr, in_full=any(asked))
