"""Turns --means, --compare, --control and --contrast into tables, for any analysis that has means."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from splitplot.data import Factor
from splitplot.design.formula.terms import Formula
from splitplot.display.caller import as_json, flag
from splitplot.display.notes import Note
from splitplot.display.tables import Table
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.inference.comparisons import Comparisons
from splitplot.inference.contrasts import Weights, contrast_table, numeric_axis, trend_table
from splitplot.inference.margins import Margin
from splitplot.inference.means import means_table
from splitplot.inference.multiplicity import TITLES
from splitplot.inference.ranks import Ranking
from splitplot.inference.seds import has_seds, sed_table
from splitplot.postfit.requests import MeansRequest, contrast_request

_MOST_PRINTED = 200
_KEYS = ("means", "seds", "comparisons", "contrasts")


@dataclass
class Findings:
    """Tables in reading order, each with its JSON key."""

    tables: list[tuple[str, Table]] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    methods: list[str] = field(default_factory=list)  # of the comparisons, as `TITLES` has their names

    def to_dict(self) -> dict[str, list[dict[str, Any]]]:
        keys = dict.fromkeys([*_KEYS, *(key for key, _ in self.tables)])
        return {key: [row for table in self.under(key) for row in table] for key in keys}

    def under(self, key: str) -> list[Table]:
        return [table for its_key, table in self.tables if its_key == key]

    def printed(self) -> list[Table]:
        """Thousands of comparisons would bury the rest of the page. Those with a control are no more than the means."""
        most = max([_MOST_PRINTED, *map(len, self.under("means"))])
        return [
            replace(
                table, _rows=[], footnotes=[f"These {len(table):,} are too many to print. {as_json()} has them all."]
            )
            if key == "comparisons" and len(table) > most
            else table
            for key, table in self.tables
        ]


@dataclass(frozen=True)
class Questions:
    means: Sequence[MeansRequest]
    compare: str | None  # or "auto": against the control if there is one, else all pairs
    controls: Mapping[str, object]
    contrasts: list[str]
    sort: bool = False

    def answered(
        self,
        formula: Formula,
        margin_of: Callable[[MeansRequest], Margin],
        factors: Mapping[str, Factor] | None = None,
    ) -> Findings:
        """`factors`, over the rows used, give each mean's number of rows."""
        findings, passed_over, ranking = Findings(), [], Ranking(factors or {}, self.controls, self.sort)
        for request in self.means:
            margin = margin_of(request)
            if not self._add(margin, ranking, findings):
                passed_over.append(margin)
        if passed_over:
            terms = listing(margin.term for margin in passed_over)
            if self.compare == "trend":
                why = "a trend needs levels that are numbers, such as 0, 60 and 120"
            else:
                example = passed_over[0].compared[0]
                why = (
                    "Dunnett's method needs a control level of each factor compared, such as "
                    f"{flag('control', example.name + '=' + example.labels[0])}"
                )
            if len(passed_over) == len(self.means):
                raise SplitplotError(f"The means of {terms} cannot be compared so: {why}.")
            findings.notes.append(Note("not-compared", f"The means of {terms} are not compared: {why}."))
        grouped: dict[MeansRequest, dict[str, Weights]] = {}
        for text in self.contrasts:
            request, label, weights = contrast_request(formula, text)
            grouped.setdefault(request, {})[label] = weights
        findings.tables += [("contrasts", contrast_table(margin_of(r), named)) for r, named in grouped.items()]
        return findings

    def _add(self, margin: Margin, ranking: Ranking, findings: Findings) -> bool:
        """Adds the margin's tables; False if its means cannot be compared as asked."""
        lettered, further = None, None
        controlled = ranking.has_control(margin)
        method = ("dunnett" if controlled else "tukey") if self.compare == "auto" else self.compare
        if method == "trend":
            further = ("contrasts", trend_table(margin)) if numeric_axis(margin) else None
        elif method and method != "tukey" and controlled:
            against = Comparisons.with_control(margin, method, self.controls)
            further = ("comparisons", against.table())
            findings.methods.append(TITLES[against.method])
        elif method and method != "dunnett":
            lettered = Comparisons(margin, method)
            further = ("comparisons", _too_many(lettered) if lettered.only_with_best else lettered.table())
            findings.methods.append(TITLES[lettered.method])
        if self.compare == "tukey" and controlled:
            message = (
                f"Tukey's method compares all pairs of {margin.term}, and makes no use of the control. For "
                f"comparisons with the control alone, use {flag('compare', 'dunnett')}."
            )
            findings.notes.append(Note("control-unused", message))
        findings.tables.append(("means", means_table(margin, lettered, ranking)))
        if has_seds(margin):
            findings.tables.append(("seds", sed_table(margin)))
        if further:
            findings.tables.append(further)
        return further is not None or self.compare is None


def _too_many(comparisons: Comparisons) -> Table:
    margin = comparisons.margin
    reason = (
        f"The {comparisons.pair_count:,} pairs are too many to list, so each mean is compared only with the highest, "
        f"above. For comparisons with a control, add {flag('control', margin.compared[0].name + '=LEVEL')}."
    )
    title = f"Comparisons of {margin.subject}, by {TITLES[comparisons.method]}"
    return Table(title, [], lambda _: [], [reason], _kind="comparisons", _subject=margin.subject)
