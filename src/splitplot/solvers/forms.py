"""The one primitive that REML, ML, Satterthwaite and Kenward–Roger all rest on."""

from typing import NamedTuple

from splitplot.arrays import Floats


class Forms(NamedTuple):
    """log|V| and M'V⁻¹M for M = [X y], with their first two derivatives up to sign.

    The first axis runs over responses. Vᵢ is the derivative of V in its i-th variance.
    """

    log_det: Floats  # infinite where V is not positive definite; the rest is then meaningless
    traces: Floats  # [i]: tr(V⁻¹Vᵢ)
    trace_products: Floats  # [i, j]: tr(V⁻¹VᵢV⁻¹Vⱼ)
    cross: Floats  # M'V⁻¹M
    first: Floats  # [i]: M'V⁻¹VᵢV⁻¹M
    second: Floats  # [i, j]: M'V⁻¹VᵢV⁻¹VⱼV⁻¹M

    def plus(self, other: "Forms") -> "Forms":
        """The forms of two independent sets of rows together."""
        return Forms(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))
