"""The few layouts that are worth a question."""

from splitplot.samples.evidence.trial import SeenTrial
from splitplot.workflows.suggest.formulas import pruned, written
from splitplot.workflows.suggest.layouts import Candidate, candidates_of, with_covariates, with_trend
from splitplot.workflows.suggest.suggested import Suggestion
from splitplot.workflows.suggest.wording import questions_of, sentence_of

MOST = 8
_MOST_TRIED = 120


def shortlist(trial: SeenTrial, most: int) -> list[Suggestion]:
    kept: list[Candidate] = []
    # Units measured again and units divided among the times can share a model, but no one says yes to both.
    twins: list[Candidate] = []
    for candidate in candidates_of(trial)[:_MOST_TRIED]:
        # Both readings of an animal's number are always offered.
        is_wanted = candidate.frame.numbering not in ("", *(each.frame.numbering for each in kept))
        if len(kept) < most or is_wanted:
            layout = pruned(trial, candidate)
            same = [other for other in (*kept, *twins) if _is_same(trial, layout, other)]
            if all(other.is_repeated != layout.is_repeated for other in same) and written(trial, layout):
                (twins if same else kept).append(layout)
    if not kept:
        return []
    first, *rest = with_trend(trial, kept[0])
    layouts = [*with_covariates(trial, first), *rest, *kept[1:]]
    while len(layouts) > most:
        numberings = [layout.frame.numbering for layout in layouts]
        del layouts[max(at for at, each in enumerate(numberings) if not each or each in numberings[:at])]
    layouts += twins[: most - len(layouts)]
    suggestions = []
    for layout in layouts:
        if result := written(trial, layout):
            formula, remark = result
            says = [*layout.says, *([remark] if remark else [])]
            suggestions.append(Suggestion(formula, sentence_of(says), questions_of(layout.asks)))
    return suggestions


def _is_same(trial: SeenTrial, a: Candidate, b: Candidate) -> bool:
    if {*a.crossed, *a.added} != {*b.crossed, *b.added} or len(a.terms) != len(b.terms):
        return False
    alike = trial.same(a.implied, b.implied)
    return alike and all(any(trial.same(term, other) for other in b.terms) for term in a.terms)
