"""A joint test of several estimates, with their confidence ellipsoid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from splitplot.arrays import Floats
from splitplot.display import digits
from splitplot.display.caller import flag
from splitplot.display.columns import Column, Row, number_column, text_column
from splitplot.display.keywords import public
from splitplot.display.tables import Table
from splitplot.display.words import counted, listing
from splitplot.errors import SplitplotError
from splitplot.inference.distributions.central import f_quantile
from splitplot.inference.estimates import Estimates
from splitplot.inference.views import precision
from splitplot.labelled import joined


@public
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Region(Table):
    """The values μ with (estimate − μ)′ covariance⁻¹ (estimate − μ) ≤ critical, as a `Table` of their extent.

    Attributes:
        covariance: Of the estimates. It is singular if some follow from others, and the region is then flat.
        critical: The bound on that form.
        volume: The region's; an area for two estimates.
        df: Of the test that all are zero.
        den_df: Its error df.
        f: Its statistic.
        p: Its p-value.

    Example:
        >>> import splitplot as sp
        >>> found = sp.effects("response ~ drug_a*drug_b + num(age) + Error(stage)", sp.example("clinical"))
        >>> region = found.joint("drug_a + drug_b")
        >>> region.covariance.shape
        (2, 2)
    """

    covariance: Floats
    critical: float
    volume: float  # an area for two estimates
    df: int
    den_df: float
    f: float
    p: float

    def contains(self, values: Sequence[float]) -> bool:
        """Says whether a point lies in the region.

        Args:
            values: One for each row of the table.

        Returns:
            True or False.

        Example:
            >>> region.contains(region["estimate"])
            True
        """
        if np.shape(values) != (len(self),):
            raise SplitplotError(f"A point of this region has {len(self)} values, one for each of its rows.")
        gap = np.array([row["estimate"] for row in self._rows]) - values
        # Dependent estimates make a flat region, with only `df` axes.
        se = np.sqrt(self.covariance.diagonal())
        variances, axes = np.linalg.eigh(self.covariance / np.outer(se, se))
        along, flat = (gap / se) @ axes, len(self) - self.df
        is_near = (along[flat:] ** 2 / variances[flat:]).sum() <= self.critical
        return bool(is_near and (np.abs(along[:flat]) < 1e-6).all())


def region_fields(region: Region) -> dict[str, Any]:
    figures = {key: getattr(region, key) for key in ("df", "den_df", "f", "p", "critical", "volume")}
    return {"effects": region.to_dict(), "covariance": region.covariance.tolist(), **figures}


def region_of(
    estimates: Estimates, rows: Floats, names: Sequence[tuple[str, str]], level: float, *, of_contrasts: bool = False
) -> Region:
    """`names` holds the term and the label of each row. A row that earlier ones imply adds no dimension."""
    free = _independent(rows)
    part, test, q = estimates.mapped(rows), estimates.test(rows[free]), len(free)
    if math.isnan(test.p):
        raise SplitplotError(
            f"These data cannot estimate the covariance of {q} effects at once: there are too few units, or some "
            f"combination never varies. Ask for fewer at once, or for comparisons with {flag('means')} and "
            f"{flag('compare')}."
        )
    covariance, rule = part.rule.covariance, estimates.mapped(rows[free]).rule
    free_covariance = rule.covariance
    # The rule's F is a constant times Wald's statistic. A point whose Wald statistic is 1 gives that constant.
    per_unit = rule.joint(free_covariance[0] / free_covariance[0, 0] ** 0.5)[0]
    critical = float(f_quantile(level, q, test.den_df)) / per_unit
    log_volume = (
        q / 2 * math.log(math.pi * critical) - math.lgamma(q / 2 + 1) + np.linalg.slogdet(free_covariance)[1] / 2
    )
    volume, reach = math.exp(min(log_volume, 700)), math.sqrt(critical)
    table = [
        {
            "term": term,
            "label": label,
            "estimate": value,
            "se": se,
            "lower": value - reach * se,
            "upper": value + reach * se,
        }
        for (term, label), value, se in zip(names, part.totals, np.sqrt(covariance.diagonal()), strict=True)
    ]
    size = {1: "length", 2: "area"}.get(q, "volume")
    footnotes = [
        f"The test that all are zero: F = {digits.statistic(test.f)} on {q} and {digits.degrees(test.den_df)} df, "
        f"{digits.p_phrase(test.p)}. Lower and Upper are the extent of the {digits.percent(level)} confidence "
        f"region, whose {size} is {digits.plain(volume)}."
    ]
    if q < len(rows):
        implied = listing((repr(label) for at, (_, label) in enumerate(names) if at not in free), most=6)
        footnotes.append(
            f"The rows before it imply {implied}, so the test and the {size} are those of the other "
            f"{counted(q, 'row')}. The limits hold for all rows at once."
        )
    subject = "the contrasts" if of_contrasts else joined(", ", dict.fromkeys(term for term, _ in names))
    title = f"Joint confidence region for {subject}"
    return Region(
        title,
        table,
        _view,
        footnotes,
        covariance=covariance,
        critical=critical,
        volume=volume,
        _kind="contrast region" if of_contrasts else "region",
        _subject=subject,
        **test._asdict(),
    )


def _independent(rows: Floats) -> list[int]:
    basis, free = rows[:0], []
    for at, row in enumerate(rows / np.linalg.norm(rows, axis=1, keepdims=True)):
        rest = row - (basis @ row) @ basis
        if (length := np.linalg.norm(rest)) > 1e-7:
            basis = np.vstack([basis, rest / length])
            free.append(at)
    return free


def _view(rows: Sequence[Row]) -> list[Column]:
    form = precision(rows)
    return [
        text_column("Term", [row["term"] for row in rows], ditto=True),
        text_column("Effect", [row["label"] for row in rows]),
        number_column("Estimate", rows, "estimate", form),
        *(number_column(key.capitalize(), rows, key, digits.clear_of(form, 0)) for key in ("lower", "upper")),
    ]
