"""Whether a note may offer `effects`, so that advice never ends in a refusal."""

from splitplot.design.assignment import is_assignable
from splitplot.samples.counted import Counted
from splitplot.samples.sample import Sample


def effects_runs(sample: Sample) -> bool:
    """Whether `effects` takes the same formula and rows."""
    formula = sample.design.formula
    if isinstance(sample.data, Counted) or sample.design.weights or sample.design.relationships:
        return False
    if len(sample.used) < sample.data.n_rows or formula.structures or formula.offset or formula.response.failures:
        return False
    # Each factor must be a column as it stands, with no added control and no blank that nesting excuses.
    is_plain = all(sample.data.has(name) and sample.data.factor(name).codes.min() >= 0 for name in sample.factors)
    return is_plain and is_assignable(sample.design)
