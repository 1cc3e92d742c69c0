"""Finds one setting for the goals of several analyses, and gives it to each of them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from splitplot.errors import SplitplotError
from splitplot.postfit.decide.answer import Answer
from splitplot.postfit.decide.compromise import Compromise
from splitplot.postfit.decide.compromise_table import compromise_table
from splitplot.postfit.decide.compromise_words import METHODS
from splitplot.postfit.decide.compromises import Compromises
from splitplot.postfit.decide.goals import ResponseGoal, goals_of
from splitplot.specifications.analyze import DecidingSpec
from splitplot.workflows.analyze.result import AnalysisResult
from splitplot.workflows.many.entries import Entry


def compromise_alone(result: AnalysisResult, options: DecidingSpec) -> Compromises:
    goals = goals_of(options, [result.analysis.scale.response])
    return Compromises([Compromise.of(goals, [result.analysis], {})])


def with_goals_met(result: AnalysisResult, options: DecidingSpec) -> AnalysisResult:
    """For an analysis that stands alone."""
    shared = compromise_alone(result, options)
    return result.with_answer(Answer([("optimum", shared.table)], (), shared.findings, METHODS), shared)


def entries_with_goals_met(
    entries: Sequence[Entry[AnalysisResult]], options: DecidingSpec
) -> tuple[list[Entry[AnalysisResult]], Compromises]:
    """A group whose setting cannot be found fails as a whole, with the reason."""
    goals = goals_of(options, list(dict.fromkeys(entry.response for entry in entries)))
    groups: dict[tuple[str, ...], dict[object, Entry[AnalysisResult]]] = {}
    for entry in entries:
        groups.setdefault(entry.key[1:], {})[entry.response] = entry
    compromises, changed = [], dict[Entry[AnalysisResult], Entry[AnalysisResult]]()
    for group in groups.values():
        fitted = [entry for entry in group.values() if not entry.error]
        try:
            compromises.append(compromise := _compromise(group, goals))
        except SplitplotError as refusal:
            if len(groups) == 1:
                raise
            changed |= {entry: Entry.refused(entry.response, entry.by, refusal) for entry in fitted}
        else:
            changed |= {entry: replace(entry, make=partial(_with_share, entry, compromise)) for entry in fitted}
    return [changed.get(entry, entry) for entry in entries], Compromises(compromises)


def _compromise(group: Mapping[object, Entry[AnalysisResult]], goals: Sequence[ResponseGoal]) -> Compromise:
    entries = [group[goal.response] for goal in goals]
    if failed := next((entry for entry in entries if entry.error), None):
        raise SplitplotError(f"{failed.response.column} has a goal, but cannot be analysed. {failed.error}")
    return Compromise.of(goals, [entry.result.analysis for entry in entries], entries[0].by)


def _with_share(entry: Entry[AnalysisResult], compromise: Compromise) -> AnalysisResult:
    """The summary of all the analyses has the findings."""
    answer = Answer([("optimum", compromise_table([compromise], entry.result.analysis))], methods=METHODS)
    return entry.result.with_answer(answer, Compromises([compromise]))
