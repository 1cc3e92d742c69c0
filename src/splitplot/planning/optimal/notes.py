"""What a reader of an optimal plan should know of its model and its error df."""

from collections.abc import Iterator

from splitplot.display.caller import flag
from splitplot.display.notes import Note
from splitplot.display.words import listing
from splitplot.planning.optimal.design_search import SearchResult
from splitplot.planning.optimal.feasibility import spare_df
from splitplot.planning.optimal.model import NAMED, values_of
from splitplot.planning.optimal.region import AllowedRegion
from splitplot.planning.optimal.tables import Quality
from splitplot.planning.skeleton import FEW_DF

_NO_MORE = " These units and settings could not test a larger one."


def model_notes(region: AllowedRegion) -> Iterator[Note]:
    model, declaration = region.model, region.model.declaration
    if not declaration.model:
        why = "" if model.name == ("quadratic" if model.degrees else "interactions") else _NO_MORE
        yield Note(
            "model-chosen",
            f"No model was given, so the plan is made for {NAMED[model.name]}: {flag('model', model.name)}.{why} "
            "It may not be able to estimate other terms.",
        )
    if model.added:
        yield Note(
            "model-completed",
            f"Added to the model: {listing(term.name for term in model.added)}. It needs each treatment's main effect, "
            "and the lower terms of each interaction and power.",
        )
    counted = [
        name
        for name, each in declaration.treatments.items()
        if name not in model.degrees and (len(each.levels) > 2 or not model.degrees) and values_of(each)
    ]
    if model.name == "quadratic" and (counted or not model.degrees):
        names = counted or list(declaration.treatments)
        yield Note(
            "no-squares",
            f"Listed levels are categories, so {listing(names)} will have no square. For a curve, give a range, such "
            f"as {names[0]}=1..3, or write num({names[0]})^2 among the terms of {flag('model')}.",
        )
    if declaration.centre_points and max(model.degrees.values()) == 1:
        yield Note(
            "curvature",
            f"To test for curvature with the centre points, add num({next(iter(model.degrees))})^2 to the formula of "
            "the analysis. It stands for the curvature of all the numbers, and cannot tell which of them curves.",
        )
    for rule in region.idle_rules:
        yield Note("idle-rule", f'"{rule.text}" forbids none of the settings. Check its signs and its numbers.')


def df_notes(quality: Quality, outcome: SearchResult, criterion: str) -> Iterator[Note]:
    strata, coding = quality.strata, quality.region.coding
    for trade in outcome.trades:
        many, loss = listing(map(strata.many, trade.kinds)), f"{100 * trade.loss:.1f}%"
        if not trade.is_made:
            yield Note(
                "error-df-too-dear",
                f"Error df among the {many} would have cost {loss} of {criterion}, so none were kept.",
            )
        elif trade.loss > 1e-9:
            yield Note(
                "error-df-kept",
                f"The best design by {criterion} alone leaves no error df among the {many}. This one keeps some, at a "
                f"cost of {loss if trade.loss >= 5e-4 else 'under 0.1%'} of {criterion}. For the criterion alone, give "
                f"{flag('criterion', criterion)}.",
            )
    model, runs = quality.region.model, strata.units.kinds[-1]
    if spare_df(model, strata, runs) < 0 and not quality.error_df[runs]:
        yield Note(
            "no-residual",
            f"No term can be tested: the model leaves no residual df among the {strata.many(runs)}, so their variance "
            "cannot be told from that of the larger units. The analysis will need a formula with fewer terms. Use more "
            f"{strata.many(runs)}, or a smaller model.",
        )
        return
    if any(spare_df(model, strata, kind) < 0 for kind in quality.error_df):
        left = listing(f"{df} among the {strata.many(kind)}" for kind, df in quality.error_df.items())
        yield Note(
            "shared-df",
            "Some terms that vary within the larger units can be estimated only by comparing those units too, which "
            f"uses their df. The residual df that are left are {left}.",
        )
    for kind, df in quality.error_df.items():
        owners = zip(coding.terms[1:], quality.carriers, strict=True)
        terms = dict.fromkeys(term.name for term, stratum in owners if stratum == kind)
        if not terms or df >= FEW_DF:
            continue
        names, many = listing(terms, most=4), strata.many(kind)
        cure = f"Use more {many}" + ("; more units inside each do not help." * (kind != strata.units.kinds[-1]) or ".")
        if df:
            message = f"{names} will be tested on only about {df} residual df, so only large effects can show. {cure}"
            yield Note("few-df", message)
        else:
            yield Note(
                "no-residual", f"{names} can be estimated but not tested: the {many} leave no residual df. {cure}"
            )
