"""The analysis of a field book of repeated measures, whose data may not support the covariance that it planned."""

from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING

from splitplot.design.formula.terms import Response
from splitplot.display.notes import Note
from splitplot.display.words import plural
from splitplot.errors import SplitplotError
from splitplot.workflows.analyze.job import Job
from splitplot.workflows.analyze.result import AnalysisResult

if TYPE_CHECKING:
    from splitplot.planning.repeated import RepeatedMeasures


@dataclass(frozen=True, eq=False, kw_only=True)
class BookJob(Job):
    """Its formula has the planned covariance. Each response gets the richest, up to that one, that can be fitted."""

    repeated: "RepeatedMeasures"

    def fit(self, response: Response) -> AnalysisResult:
        from splitplot.planning.repeated import COVARIANCES

        planned = self.formula.structures[0].keyword
        supported = self.repeated.supported(self._with("").sample(response).design)
        why = f"Too few {plural(self.repeated.subject.name)} have values at every {self.repeated.time.name}."
        for covariance in (each for each in COVARIANCES[COVARIANCES.index(planned) :] if each in supported):
            try:
                return self._with(covariance, why if covariance != planned else "").fit(response)
            except SplitplotError as error:
                why = f"{covariance}() was refused: {str(error).splitlines()[0]}"
        return self._with("", why).fit(response)

    def _with(self, covariance: str, why: str = "") -> Job:
        formula, notes = self.repeated.formula(self.formula, covariance), [*self.notes]
        if why:
            used = formula.structures[0].name if covariance else "one correlation for all pairs of times"
            message = f"The plan's {self.formula.structures[0].name} gave way to {used}. {why}"
            notes.append(Note("simpler-covariance", message))
        shared = {each.name: getattr(self, each.name) for each in fields(Job)}
        return replace(Job(**shared), formula=formula, notes=notes, _designs={})
