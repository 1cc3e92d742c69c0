"""What a reader must know of a summary table: its letters, its errors and its scales."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from splitplot.display import digits
from splitplot.display.words import listing
from splitplot.inference.multiplicity import TITLES
from splitplot.inference.scale import Scale
from splitplot.labelled import joined
from splitplot.postfit.summary.assessments import SummaryColumn
from splitplot.postfit.summary.blocks import BEST, MeansBlock

_SCALES = {"sqrt": "square-root", "angular": "arcsine square-root", "asin": "arcsine", "exp": "exponential"}


def summary_footnotes(
    assessments: Sequence[SummaryColumn], statistics: Collection[str], control: str, *, is_across: bool
) -> list[str]:
    """`statistics` are those that the table shows."""
    blocks = [block for each in assessments for block in each.blocks.values()]
    paragraphs = (
        [*_on_means(blocks), *_on_held(assessments), *_on_marks(blocks, "row" if is_across else "column")],
        _on_errors(blocks, statistics),
        _on_scales(assessments, statistics),
        _on_percentages(statistics, control, blocks[0].margin.level),
        [*_on_columns(assessments), *_on_tests(assessments, statistics, blocks[0].margin.level)],
    )
    return [text for sentences in paragraphs if (text := " ".join(sentences))]


def _on_means(blocks: Sequence[MeansBlock]) -> Iterator[str]:
    set_to = dict.fromkeys(a.name for b in blocks for a in (*b.margin.compared, *b.slicing) if a.is_set)
    numbers = (name for b in blocks for name in b.design.treatments.numbers if name not in {*set_to, *b.margin.held})
    held = listing(dict.fromkeys(numbers))
    yield "Values are least-squares means" + f", adjusted to the mean of {held}" * bool(held) + "."
    if set_to:
        yield f"Those at each {listing(set_to)} lie on the fitted curve."


def _on_held(assessments: Sequence[SummaryColumn]) -> Iterator[str]:
    """Each analysis holds a number at the mean of its own rows."""
    has_several = len({each.response for each in assessments}) > 1
    terms: dict[str, list[str]] = {}
    values: dict[str, dict[str, str]] = {}
    for each in assessments:
        column = [*[each.response.name] * has_several, *each.by.values(), *[*each.within.values()] * each.is_site]
        for block in each.blocks.values():
            for name, value in block.margin.held.items():
                terms.setdefault(name, []).append(joined(" × ", block.names))
                values.setdefault(name, {})[joined(" ", column) or "Overall"] = value
    places: dict[str, dict[str, str]] = {}
    for name, by_column in values.items():
        distinct = set(by_column.values())
        listed = [f"{value} for {column}" for column, value in by_column.items()] if len(distinct) > 1 else [*distinct]
        places.setdefault(listing(dict.fromkeys(terms[name])), {})[name] = listing(listed, most=12)
    for whose, held in places.items():
        where = f"{listing(held)} is at its mean: {listing(held.values())}"
        if len(held) > 1:
            where = f"{listing(held)} are at their means: " + joined("; ", (f"{n} {text}" for n, text in held.items()))
        yield f"Those of {whose} hold only where {where}."


def _on_marks(blocks: Sequence[MeansBlock], line: str) -> Iterator[str]:
    alpha = digits.percent(1 - blocks[0].margin.level)
    is_whole = all(
        mark is not None
        for b in blocks
        if b.method
        for mark, m in zip(b.marks, b.estimates, strict=True)
        if not np.isnan(m)
    )
    for method in dict.fromkeys(block.method for block in blocks if block.method):
        its_blocks = [block for block in blocks if block.method == method]
        if method == BEST:
            yield f"Where letters would be too many, * marks the means not shown to differ from the highest at {alpha}."
        elif method == "dunnett":
            yield f"A mean with * differs from the control at {alpha} ({TITLES[method]})."
        else:
            same = line + " and term" * (len({block.names for block in blocks}) > 1)
            text = f"Within a {same}, means with no letter in common differ at {alpha} ({TITLES[method]})"
            if is_whole and not all(any(block.marks) for block in its_blocks):
                text += "; where no difference is shown, there are no letters"
            yield f"{text}."
    if not is_whole:
        yield "Means have no mark where no difference is shown, or where these data cannot compare them."


def _on_errors(blocks: Sequence[MeansBlock], statistics: Collection[str]) -> Iterator[str]:
    plain = [block for block in blocks if not block.margin.scale.is_transformed]
    if "sem" in statistics:
        varies = any(np.fmax.reduce(b.errors) > np.fmin.reduce(b.errors) * (1 + 1e-6) for b in plain)
        yield "SEM is the standard error of a mean" + "; where these differ, the largest is given" * varies + "."
    if "sem" in statistics and any(block.shares_error for block in blocks):
        is_by_lsd = "lsd" in statistics and all(block.compared_by in (None, "lsd") for block in blocks)
        cure = ": compare means by the HSD" if "hsd" in statistics else ": compare means by the LSD" * is_by_lsd
        yield f"It includes variation that the means share, as among blocks, which cancels in a difference{cure}."
    if {"lsd", "lsd_ratio"} & set(statistics):
        varies = any(gap.is_average for block in blocks for gap in block.least_differences)
        text = "LSD is the least significant difference for one planned comparison"
        if {"hsd", "hsd_ratio"} & set(statistics):
            text += ", and HSD is Tukey's for all pairs, which the letters follow"
        elif any(block.method in ("tukey", "snk", "holm", "bonferroni") and len(block.rows) > 2 for block in blocks):
            text += "; the letters allow for all pairs, and so may need more"
        yield text + ("; where pairs differ in precision, the average is given." if varies else ".")
    if "cv" in statistics:
        yield "CV is the root of the error mean square, as a percentage of the mean."


def _on_scales(assessments: Sequence[SummaryColumn], statistics: Collection[str]) -> Iterator[str]:
    scales = {each.response: each.analysis.scale for each in assessments if each.analysis}
    by_scale: dict[str, list[str]] = {}
    for response, scale in scales.items():
        if scale.is_transformed and not scale.is_identity_link:
            by_scale.setdefault(_scale_name(scale), []).append(response.column)
    for name, responses in by_scale.items():
        yield f"For {listing(responses, most=8)}, tests and letters are on the {name}, and means are back-transformed."
    if any(scale.has_offset for scale in scales.values()):
        yield "Rates are for an exposure of 1."
    if any(scale.is_transformed and not scale.classes for scale in scales.values()):
        yield (
            "Their standard errors are on the scale shown (by the delta method) and vary with the means, so SEM gives "
            "their range, and there is no LSD in those units."
        )
    if "lsd_ratio" in statistics:
        yield "A figure after × is a ratio of two means, which serves in its place."


def _scale_name(scale: Scale) -> str:
    if scale.link:
        return f"{scale.link.title} scale"
    function = scale.response.function or ""
    name = "log" if scale.is_log else _SCALES.get(function, function)
    return f"{name} scale" + f", after adding {scale.response.shift:.15g}" * bool(scale.response.shift)


def _on_percentages(statistics: Collection[str], control: str, level: float) -> Iterator[str]:
    if "percent_reduction" in statistics:
        yield f"Reduction (percent control) is 100 × (1 − mean / mean of {control}), and is negative for an increase."
    if "percent_limits" in statistics:
        yield (
            f"In brackets are Fieller's {digits.percent(level)} limits of each percentage, cut where a mean would fall "
            "below zero. They make no allowance for the number of means, and so can show a difference that a method "
            "for many comparisons does not."
        )


def _on_columns(assessments: Sequence[SummaryColumn]) -> Iterator[str]:
    if sites := listing(dict.fromkeys(name for each in assessments if each.is_site for name in each.within)):
        yield f"Each {sites} is analysed alone, with its own error; Overall is from the analysis of all together."
    if slices := listing(dict.fromkeys(name for each in assessments if not each.is_site for name in each.within)):
        is_curved = any(each.analysis and each.analysis.curve for each in assessments)
        start = "Means are " + ("those of the curve for" if is_curved else "compared and tested within")
        yield f"{start} each {slices}, in one analysis of all rows; Overall is for all."
    if any(each.constant for each in assessments):
        yield "Where every value was the same, there is no error and so no test."
    if any(each.analysis is None for each in assessments) or any(
        np.isnan(block.estimates).any() for each in assessments for block in each.blocks.values()
    ):
        yield "A dash marks what these data cannot give."


def _on_tests(assessments: Sequence[SummaryColumn], statistics: Collection[str], level: float) -> Iterator[str]:
    if any(p < 1 - level for each in assessments for term, p in each.tests.items() if term in each.interactions):
        yield "Where an interaction is significant, the means of one factor alone tell only part of the story."
    if "p_adjusted" in statistics:
        yield "Adjusted p-values are Benjamini and Hochberg's, for each term across the analyses."
