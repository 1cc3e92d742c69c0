"""What a summary table calls its responses, groups and levels."""

from collections import Counter
from collections.abc import Mapping, Sequence

from splitplot.design.formula.terms import Response
from splitplot.inference.controls import Several
from splitplot.labelled import as_labelled, composed
from splitplot.postfit.analysis import Analysis
from splitplot.postfit.summary.assessments import SummaryColumn
from splitplot.postfit.summary.blocks import is_share


def response_names(assessments: Sequence[SummaryColumn]) -> dict[Response, str]:
    """Each as it was measured. Where a column was analysed in two ways, they are told apart by the formula's names."""
    names = {each.response: each.response.column for each in assessments}
    names |= {each.response: measured_name(each.analysis) for each in assessments if each.analysis}
    counts = Counter(map(as_labelled, names.values()))
    return {response: name if counts[as_labelled(name)] == 1 else response.name for response, name in names.items()}


def measured_name(analysis: Analysis) -> str:
    scale, counts = analysis.scale, analysis.sample.counts
    response = scale.response
    name = f"{response.column}" + (f" = {counts.success}" if counts and counts.success else "")
    if scale.classes:
        return composed(scale.classes.mean_name if response.failures else f"{name}, {scale.classes.mean_name.lower()}")
    is_percent = is_share(scale) or scale.gives == "percentage"
    return composed(name + ", %" * (is_percent and "%" not in as_labelled(name)))


def level_name(name: str, label: str) -> str:
    """`week 4`, since a bare number could be anything; but `Placebo`."""
    return composed(f"{name} {label}") if as_labelled(label).lstrip("-").replace(".", "", 1).isdigit() else label


def control_name(controls: Mapping[str, object], names: Sequence[str]) -> str:
    control = controls[names[0]]
    if isinstance(control, Several):
        return "the controls"
    return level_name(names[0], control) if len(names) == 1 and isinstance(control, str) else "the control"
