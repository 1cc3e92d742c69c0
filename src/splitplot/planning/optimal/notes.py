"""What a reader of an optimal plan should know of its model and its error df."""

from collections.abc import Iterator, Sequence

from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.display.words import listing
from splitplot.planning.optimal.design_search import Trade
from splitplot.planning.optimal.model import values_of
from splitplot.planning.optimal.region import AllowedRegion
from splitplot.planning.optimal.tables import Quality

_NO_MORE = " These units and settings could not test a larger one."


def model_notes(region: AllowedRegion) -> Iterator[Note]:
    model, declaration = region.model, region.model.declaration
    if not declaration.model:
        why = "" if model.name == ("quadratic" if model.degrees else "interactions") else _NO_MORE
        yield Note(
            "model-chosen",
            f"No model was given, so the plan is made for {model.words}: {flag('model', model.name)}.{why} "
            "It may not be able to estimate other terms.",
        )
    if model.added:
        yield Note(
            "model-completed",
            f"Added to the model: {listing(term.name for term in model.added)}. It needs each treatment's main effect, "
            "and the lower terms of each interaction and power.",
        )
    categories = [each for each in declaration.treatments.values() if each.name not in model.degrees]
    counted = [each.name for each in categories if (len(each.levels) > 2 or not model.degrees) and values_of(each)]
    if model.name == "quadratic" and (counted or not model.degrees):
        names = counted or list(declaration.treatments)
        yield Note(
            "no-squares",
            f"Listed levels are categories, so {listing(names)} will have no square. For a curve, give a range, such "
            f"as {names[0]}=1..3, or write num({names[0]})^2 among the terms of {flag('model')}.",
        )
    process = [name for name in model.degrees if name not in declaration.components]
    if declaration.centre_points and process and max(model.degrees.values()) == 1:
        yield Note(
            "curvature",
            f"To test for curvature with the centre points, add num({process[0]})^2 to the formula of "
            "the analysis. It stands for the curvature of all the numbers, and cannot tell which of them curves.",
        )
    for rule in region.idle_rules:
        yield Note("idle-rule", f'"{rule.text}" forbids none of the settings. Check its signs and its numbers.')


def rounding_notes(cost: float, criterion: str) -> Iterator[Note]:
    if cost > 1e-9:
        share = f"{100 * cost:.1f}%" if cost >= 5e-4 else "under 0.1%"
        yield Note("round-settings", f"The plan keeps to a few round settings, at a cost of {share} of {criterion}.")


def df_notes(quality: Quality, trades: Sequence[Trade], criterion: str) -> Iterator[Note]:
    outline, model = quality.outline, quality.region.model
    for trade in trades:
        many, loss = listing(map(outline.many, trade.kinds)), f"{100 * trade.loss:.1f}%"
        if not trade.is_made:
            message = f"Error df among the {many} would have cost {loss} of {criterion}, so none were kept."
            yield Note("error-df-too-dear", message)
        elif trade.loss > 1e-9:
            yield Note(
                "error-df-kept",
                f"The best design by {criterion} alone leaves no error df among the {many}. This one keeps some, at a "
                f"cost of {loss if trade.loss >= 5e-4 else 'under 0.1%'} of {criterion}. For the criterion alone, give "
                f"{flag('criterion', criterion)}.",
            )
    spare, runs = model.spare_df(model.units), outline.kinds[-1]
    if spare.get(runs, 0) < 0 and not outline.residual_df[-1]:
        yield Note(
            "no-residual",
            f"No term can be tested: the model leaves no residual df among the {outline.many(runs)}, so their variance "
            "cannot be told from that of the larger units. The analysis will need a formula with fewer terms. Use more "
            f"{outline.many(runs)}, or a smaller model.",
        )
        return
    if min(spare.values()) < 0:
        left = (f"{df} among the {outline.many(outline.kinds[at])}" for at, df in enumerate(outline.residual_df))
        yield Note(
            "shared-df",
            "Some terms that vary within the larger units can be estimated only by comparing those units too, which "
            f"uses their df. The residual df that are left are {listing(left)}.",
        )
    for at in range(len(outline.kinds)):
        columns = (quality.region.coding.terms[column] for column, stratum in quality.strata.items() if stratum == at)
        terms = outline.terms_in(at) if quality.region.mixture else list(dict.fromkeys(columns))
        yield from outline.df_notes(at, terms)
