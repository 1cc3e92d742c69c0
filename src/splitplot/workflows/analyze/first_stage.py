"""The first of two stages: each site's means and weights as one table, and how to analyse that."""

import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from splitplot.choices import NORMAL
from splitplot.design.formula.arithmetic import backticked, unquoted
from splitplot.design.formula.terms import Formula, Response
from splitplot.display.caller import advice, caller, either, example, flag, flags, unwanted
from splitplot.display.cures import TO_MODEL, with_cures_replaced
from splitplot.display.words import counted, listing, shell_word
from splitplot.errors import SplitplotError
from splitplot.inference.mean_weights import MAX_WEIGHTED_MEANS, mean_weights
from splitplot.labelled import as_named
from splitplot.postfit.requests import means_request
from splitplot.saving.spreadsheets import WRITERS
from splitplot.saving.writing import FileName, ending_of, write_file
from splitplot.specifications.analyze import AnalyzeSpec
from splitplot.specifications.values import texts
from splitplot.workflows.analyze.result import AnalysisResult
from splitplot.workflows.analyze.several import Analyses
from splitplot.workflows.many.entries import Entry
from splitplot.workflows.many.gathered import watched

Site = tuple[str, ...]  # a level of each column of --by
_FIXED = (
    "They must be a treatment, and not a sample within the errors: predictions are shrunken, and the second stage "
    "would shrink them again. It can take them as a sample itself."
)


def variety_of(formula: Formula, options: AnalyzeSpec) -> str:
    """The factor whose means are written. Whatever cannot be a first stage is refused here, with no need of a fit."""
    named = texts(options.means, "means")
    if not options.by_columns:
        raise SplitplotError(
            f"The means for a second stage are those of each site apart. Add {example('by', 'site')}."
            + either(advice(f" For this analysis's own tables, use {flag('report', 'tables.xlsx')}."), "")
        )
    if options.family not in (None, NORMAL) or any(response.failures for response in formula.responses):
        raise SplitplotError(
            "Two stages are for a normal response. The weights of counts and scores would depend on their means, which "
            "biases the result. Analyse all sites together, or take the response as a measurement, if need be by its "
            "square root or logarithm."
        )
    if formula.curve or options.at:
        raise SplitplotError(
            f"A second stage takes one mean of each variety at each site, and no curve. Leave out {unwanted('at')}, "
            f"write the amount as a factor, and add it to {flag('by')}."
        )
    if len(named) != 1:
        raise SplitplotError(f"Name the varieties, and no other table, with {example('means', 'variety')}. {_FIXED}")
    if (name := unquoted(named[0].strip())) in formula.unit_columns and name not in formula.factors:
        raise SplitplotError(
            f"The levels of {name} are taken as a sample here. {_FIXED}"
            + advice(f" Move {backticked(name)} out of Error().", "", TO_MODEL)
        )
    request = means_request(formula, named[0])
    variety, *others = request.compared + request.slicing
    if others:
        raise _several_factors(others)
    return variety


def _several_factors(others: list[str]) -> SplitplotError:
    return SplitplotError(
        "A second stage takes the means of one factor, since one weight for each cannot tell several kinds of "
        f"comparison apart. Add {listing(others)} to {flag('by')}, or ask for the means of one factor with labels of "
        "its own."
    )


class _Mean(NamedTuple):
    estimate: float
    se: float | None  # it may draw on a variance that the data cannot tell, where no difference does
    weight: float


@dataclass(frozen=True)
class _Trial:
    """One response at one site."""

    means: dict[str, _Mean]
    lacking: list[str]  # the varieties that were grown, and have no mean or no weight
    reason: str


@dataclass(frozen=True, eq=False)
class FirstStage:
    analyses: Analyses

    def __post_init__(self) -> None:
        if len(self._sites_of(self._leading)) < 2:
            why = next((f" For {e.name}: {t.reason}" for e, t in self._trials.items() if not t.means), "")
            raise SplitplotError(f"A second stage needs means with weights from two sites or more.{why}")

    def save(self, out: FileName, *, force: bool) -> list[str]:
        """Gives the paragraphs for the user."""
        write_file(out, self.content(ending_of(out, list(WRITERS))), force=force)
        return self.paragraphs(os.fspath(out))

    def content(self, ending: str) -> bytes:
        return WRITERS[ending](self._rows())

    def paragraphs(self, file: str) -> list[str]:
        """What the file holds, what it lacks, and the second stage."""
        count = sum(len(trial.means) for trial in self._trials.values())
        gaps = [
            f"Left blank, {entry.name}{f', for {listing(trial.lacking)}' * bool(trial.means)}: {trial.reason}"
            for entry, trial in self._trials.items()
            if trial.lacking or not trial.means
        ]
        others = ["For another response, name it and its own column of weights."] * (len(self._headings) > 1)
        return [f"{file} holds {counted(count, 'mean')} with their weights.", *gaps, self._second_stage(file), *others]

    @cached_property
    def _variety(self) -> str:
        return variety_of(self.analyses.formula, self.analyses.options)

    @property
    def _labels(self) -> list[str]:
        return [as_named(name) for name in (*self.analyses.entries[0].by, self._variety)]

    @cached_property
    def _trials(self) -> dict[Entry[AnalysisResult], _Trial]:
        return {entry: _trial(entry, self._variety) for entry in watched("Weighting", self.analyses.entries)}

    def _sites_of(self, response: Response) -> list[Site]:
        return [entry.key[1:] for entry, trial in self._trials.items() if entry.response == response and trial.means]

    @cached_property
    def _leading(self) -> Response:
        """The first of the responses that most sites have."""
        return max(self._headings, key=lambda response: len(self._sites_of(response)))

    @cached_property
    def _headings(self) -> dict[Response, list[str]]:
        """Of each response's mean, SE and weight."""
        names = {entry.response: as_named(entry.response.name) for entry in self.analyses.entries}
        taken, headings = [*self._labels, *names.values()], {}
        for response, name in names.items():
            is_alone = len(names) == 1 and not {"se", "weight"} & set(map(str.casefold, taken))
            added = [_free(word if is_alone else f"{name}_{word}", taken) for word in ("se", "weight")]
            headings[response], taken = [name, *added], taken + added
        return headings

    def _rows(self) -> Iterator[list[str | float | None]]:
        """A site that has no means at all keeps a row, for its remark."""
        sites: dict[Site, dict[Response, _Trial]] = {}
        for entry, trial in self._trials.items():
            sites.setdefault(entry.key[1:], {})[entry.response] = trial
        header = [*self._labels, *(name for names in self._headings.values() for name in names)]
        has_gaps = any(trial.lacking or not trial.means for trial in self._trials.values())
        yield [*header, *[_free("remark", header)] * has_gaps]
        for site, trials in sites.items():
            for variety in dict.fromkeys(v for t in trials.values() for v in (*t.means, *t.lacking)) or [""]:
                figures = [x for each in self._headings for x in trials[each].means.get(variety, (None,) * 3)]
                remark = " ".join(
                    f"{response.name}: {trial.reason}"
                    for response, trial in trials.items()
                    if variety in trial.lacking or not trial.means
                )
                yield [*map(as_named, (*site, variety)), *figures, *[_in_cell(remark)] * has_gaps]

    def _formula(self) -> str:
        """With sites and years, each has a variance, unless it has one level or tells every trial apart."""
        *places, variety = map(backticked, self._labels)
        sites = self._sites_of(self._leading)
        counts = [len(set(levels)) for levels in zip(*sites, strict=True)]
        units = [name for name, count in zip(places, counts, strict=True) if 1 < count < len(sites)]
        units.append(":".join(name for name, count in zip(places, counts, strict=True) if count > 1))
        errors = " + ".join([*units, *(f"{unit}:{variety}" for unit in units)])
        # Numbers that the first stage took for labels may be too few or too uneven here to pass for them.
        levels = self.analyses.fitted[0].result.analysis.design.factors[self._variety]
        is_marked = self._variety in self.analyses.formula.observed or (
            levels.description.role is not None and levels.level_values() is not None
        )
        response = backticked(self._headings[self._leading][0])
        return f"{response} ~ {f'cat({variety})' if is_marked else variety} + Error({errors})"

    def _second_stage(self, file: str) -> str:
        formula, weights = self._formula(), self._headings[self._leading][2]
        if caller() == "page":
            return (
                f"For the second stage, open that file and go on to its results. Under “Weights of the rows”, choose "
                f"{weights} and tick the box below it. Put this under “The formula”:\n{formula}"
            )
        options, path = flags(weights=weights, weights_known=True), f"./{file}" if file.startswith("-") else file
        arguments = ", ".join(json.dumps(text, ensure_ascii=False) for text in (formula, file))
        return "The second stage is:\n" + either(
            f"splitplot analyze {shell_word(path)} {shell_word(formula)} {options}",
            f"sp.analyze({arguments}, {options})",
        )


def _trial(entry: Entry[AnalysisResult], variety: str) -> _Trial:
    if entry.error:
        return _Trial({}, [], entry.error)
    margin = entry.result.analysis.margin(entry.result.questions.means[0])
    if others := [axis.name for axis in margin.axes if axis.name != variety]:  # its labels start afresh in each
        raise _several_factors(others)
    if len(margin.levels) > MAX_WEIGHTED_MEANS:
        raise SplitplotError(
            f"There are {len(margin.levels):,} means of {entry.name}, and weights are found for up to "
            f"{MAX_WEIGHTED_MEANS:,}. Add the column of the site's separate trials to {flag('by')}."
        )
    summary, labels = margin.estimates.summary(), [each[variety] for each in margin.labels]
    errors = [se if np.isfinite(se) else None for se in summary.se.tolist()]
    figures = zip(summary.estimate.tolist(), errors, mean_weights(margin.estimates).tolist(), strict=True)
    means = {label: _Mean(*each) for label, each in zip(labels, figures, strict=True) if np.isfinite(each[2])}
    lacking = [label for label in labels if label not in means]
    is_estimable = np.isfinite(summary.estimate[[label not in means for label in labels]]).all()
    reason = "There is no estimate of error, and so no weight." if is_estimable else "The mean cannot be estimated."
    return _Trial(means, lacking, reason)


def _free(name: str, taken: list[str]) -> str:
    return _free(f"{name}_", taken) if name.casefold() in map(str.casefold, taken) else name


def _in_cell(remark: str) -> str:
    """On one line, and without the page's buttons."""
    return " ".join(with_cures_replaced(as_named(remark), lambda cure, _: cure.words * cure.is_inline).split())
