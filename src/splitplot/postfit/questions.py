"""Turns --means, --compare, --control and --contrast into tables, for any analysis that has means."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from splitplot.data import Factor
from splitplot.design.formula.terms import Formula
from splitplot.display.caller import advice, as_json, example, flag
from splitplot.display.cures import Cure
from splitplot.display.notes import Note
from splitplot.display.tables import Table, kind_of, raw_rows
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.inference.comparisons import MAX_COMPARISONS, Comparisons
from splitplot.inference.contrasts import Weights, contrast_table, numeric_axis, trend_table
from splitplot.inference.margins import Margin
from splitplot.inference.means import AGAINST_CONTROL, PAIRWISE, Means, margin_behind, means_table
from splitplot.inference.multiplicity import TITLES
from splitplot.inference.percentages import shows_percents
from splitplot.inference.ranks import Ranking
from splitplot.inference.seds import has_seds, sed_table
from splitplot.postfit.requests import MeansRequest, contrast_request

_MOST_PRINTED = 200
_KEYS = ("means", "seds", "comparisons", "contrasts")


def comparing_sentence(methods: Iterable[str]) -> str:
    """For a paragraph on methods. Nothing if there are none."""
    if not (used := dict.fromkeys(methods)):
        return ""
    if "dunnett" in used and (of_pairs := [TITLES[method] for method in used if method != "dunnett"]):
        return f"Means were compared by {listing(of_pairs)} for all pairs, and by {TITLES['dunnett']} with the control."
    return f"Means were compared by {listing(TITLES[method] for method in used)}."


@dataclass
class Findings:
    """Tables in reading order, each with its JSON key. One with a blank key is only for people."""

    tables: list[tuple[str, Table]] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    methods: list[str] = field(default_factory=list)  # of the comparisons
    undirected: list[Margin] = field(default_factory=list)  # whose pairs have no control to come second

    def to_dict(self) -> dict[str, list[dict[str, Any]]]:
        keys = dict.fromkeys([*_KEYS, *(key for key, _ in self.tables if key)])
        return {key: [row for table in self.under(key) for row in table] for key in keys}

    def under(self, key: str) -> list[Table]:
        return [table for its_key, table in self.tables if its_key == key]

    def further_methods(self, *, has_trends: bool = False, has_percent_limits: bool = False) -> list[str]:
        """Sentences for a paragraph on methods, on the trends and percentages of these tables or of another."""
        has_trends |= any(kind_of(table) == "trends" for table in self.under("contrasts"))
        means = (table for table in self.under("means") if isinstance(table, Means))
        has_percent_limits |= any(shows_percents(margin_behind(table).scale, raw_rows(table)) for table in means)
        return [
            "Trends were tested by orthogonal polynomial contrasts." * has_trends,
            "Percentages of the control have Fieller's limits, unadjusted for their number." * has_percent_limits,
        ]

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
    trend: bool = False  # beside any other comparisons
    most_pairs: float = math.inf  # beyond which the means of an unsliced table are compared only with the highest

    def answered(
        self,
        formula: Formula,
        margin_of: Callable[[MeansRequest], Margin],
        factors: Mapping[str, Factor] | None = None,
    ) -> Findings:
        """`factors`, over the rows used, give each mean's number of rows."""
        findings, ranking = Findings(), Ranking(factors or {}, self.controls, self.sort)
        margins = [margin_of(request) for request in self.means]
        for margin in margins:
            self._add(margin, ranking, findings)
        findings.notes += self._unanswered(margins, ranking)
        grouped: dict[MeansRequest, dict[str, Weights]] = {}
        for text in self.contrasts:
            request, label, weights = contrast_request(formula, text)
            grouped.setdefault(request, {})[label] = weights
        findings.tables += [("contrasts", contrast_table(margin_of(r), named)) for r, named in grouped.items()]
        return findings

    def _add(self, margin: Margin, ranking: Ranking, findings: Findings) -> None:
        controlled = ranking.has_control(margin)
        method = ("dunnett" if controlled else "tukey") if self.compare == "auto" else self.compare
        most_pairs = math.inf if margin.slicing else self.most_pairs
        lettered = Comparisons(margin, str(method), most_pairs=most_pairs) if method in PAIRWISE else None
        listed, remarks = lettered, []
        if controlled and method in AGAINST_CONTROL:
            listed = Comparisons.with_control(margin, str(method), self.controls)
            if lettered and lettered.pair_count > MAX_COMPARISONS and not lettered.only_with_best:
                lettered, remarks = None, ["The pairs are too many for letters by this method."]
            elif lettered and method != "lsd" and lettered.pair_count > len(margin.slices):
                remarks = ["Letters allow for all pairs, and so show less than the comparisons with the control may."]
        means = means_table(margin, lettered, ranking)
        findings.tables.append(("means", replace(means, footnotes=[*means.footnotes, *remarks])))
        if has_seds(margin):
            findings.tables.append(("seds", sed_table(margin)))
        if listed:
            if listed.control is not None or not listed.only_with_best:
                findings.tables.append(("comparisons", listed.table()))
            elif listed.pair_count <= most_pairs:  # somebody asked for them
                findings.tables.append(("comparisons", _too_many(listed)))
            findings.methods.append(listed.method)
            findings.undirected += [margin] * (not listed.is_directed)
        if self.trend and numeric_axis(margin):
            findings.tables.append(("contrasts", trend_table(margin)))

    def _unanswered(self, margins: Sequence[Margin], ranking: Ranking) -> list[Note]:
        """Refuses a comparison that suits no table, and notes the tables that nothing asked for suits."""
        unsuited: dict[str, list[Margin]] = {}
        if self.trend:
            why = "a trend needs levels that are numbers, such as 0, 60 and 120"
            unsuited[why] = [margin for margin in margins if not numeric_axis(margin)]
        if self.compare == "dunnett":
            lacking = [margin for margin in margins if not ranking.has_control(margin)]
            why = "Dunnett's method needs a control level of each factor compared"
            if lacking:
                axis = lacking[0].compared[0]
                such_as = f", such as {flag('control', axis.name + '=' + axis.labels[0])}"
                every_pair = Cure("Compare every pair instead", {"compare": ["tukey"]})
                why += advice(such_as, "", Cure("Choose the control", opens="control"), every_pair)
            unsuited[why] = lacking
        for why, lacking in unsuited.items():
            if lacking and len(lacking) == len(margins):
                raise SplitplotError(f"The means of {listing(m.term for m in lacking)} cannot be compared so: {why}.")
        passed_over = [margin for margin in margins if all(margin in lacking for lacking in unsuited.values())]
        if self.compare not in (None, "dunnett") or not (unsuited and passed_over):
            return []
        terms = listing(margin.term for margin in passed_over)
        return [Note("not-compared", f"The means of {terms} are not compared: {', and '.join(unsuited)}.")]


def _too_many(comparisons: Comparisons) -> Table:
    margin = comparisons.margin
    reason = (
        f"The {comparisons.pair_count:,} pairs are too many to list, so each mean is compared only with the highest, "
        f"above. For comparisons with a control, add {example('control', margin.compared[0].name + '=LEVEL')}."
    )
    title = f"Comparisons of {margin.subject}, by {TITLES[comparisons.method]}"
    return Table(title, [], lambda _: [], [reason], _kind="comparisons", _subject=margin.subject)
