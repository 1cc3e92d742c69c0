"""What a page and a report say of the rows' weights."""

from splitplot.design.layout import Layout


def weight_facts(design: Layout) -> list[tuple[str, str]]:
    if not (weights := design.weights):
        return []
    span = f"{weights.column}, from {weights.values.min():.4g} to {weights.values.max():.4g}."
    if weights.is_known:
        return [("Weights", f"{span} Each row's error variance is known: it is 1 over its weight.")]
    return [("Weights", f"{span} Each row's error variance is the residual variance over its weight.")]


def weight_footnotes(design: Layout) -> list[str]:
    """For a table of variances."""
    if not (weights := design.weights):
        return []
    if weights.is_known:
        return [f"Each row also has its known error variance, 1/{weights.column}."]
    return [f"The rows' own variance is for a weight of 1. Divide it by {weights.column} for any other."]


def weight_method(design: Layout) -> str:
    if not (weights := design.weights):
        return ""
    relation = "taken as known, and equal to the reciprocal of" if weights.is_known else "inversely proportional to"
    return f"Observations were weighted by {weights.column}: each one's error variance was {relation} its weight."
