"""Plan and analyse experiments that have units inside units."""

# Nothing is imported at once, not even `typing`: the command cannot answer Ctrl-C until this file has run.

__all__ = [
    "BestArms",
    "Design",
    "Effects",
    "Fit",
    "Means",
    "Note",
    "Plan",
    "PotentialOutcomes",
    "Power",
    "Region",
    "Results",
    "Sampling",
    "Simulation",
    "SplitplotError",
    "Suggestions",
    "Table",
    "analyze",
    "analyze_each",
    "effects",
    "example",
    "report",
    "simulate",
    "suggest",
]

_HOMES = {
    "BestArms": "splitplot.workflows.potential.design_tables",
    "Design": "splitplot.api.design",
    "Effects": "splitplot.api.effects_result",
    "Fit": "splitplot.api.fit",
    "Means": "splitplot.inference.means",
    "Note": "splitplot.display.notes",
    "Plan": "splitplot.api.plan",
    "PotentialOutcomes": "splitplot.api.potential_outcomes",
    "Power": "splitplot.api.power",
    "Region": "splitplot.inference.regions",
    "Results": "splitplot.api.results",
    "Sampling": "splitplot.workflows.potential.design_tables",
    "Simulation": "splitplot.api.simulate",
    "SplitplotError": "splitplot.errors",
    "Suggestions": "splitplot.api.suggest",
    "Table": "splitplot.display.tables",
    "analyze": "splitplot.api.analyze",
    "analyze_each": "splitplot.api.analyze",
    "effects": "splitplot.api.effects",
    "example": "splitplot.api.examples",
    "report": "splitplot.api.result",
    "simulate": "splitplot.api.simulate",
    "suggest": "splitplot.api.suggest",
}

TYPE_CHECKING = False
if TYPE_CHECKING:
    from splitplot.api.analyze import analyze, analyze_each
    from splitplot.api.design import Design
    from splitplot.api.effects import effects
    from splitplot.api.effects_result import Effects
    from splitplot.api.examples import example
    from splitplot.api.fit import Fit
    from splitplot.api.plan import Plan
    from splitplot.api.potential_outcomes import PotentialOutcomes
    from splitplot.api.power import Power
    from splitplot.api.result import report
    from splitplot.api.results import Results
    from splitplot.api.simulate import Simulation, simulate
    from splitplot.api.suggest import Suggestions, suggest
    from splitplot.display.notes import Note
    from splitplot.display.tables import Table
    from splitplot.errors import SplitplotError
    from splitplot.inference.means import Means
    from splitplot.inference.regions import Region
    from splitplot.workflows.potential.design_tables import BestArms, Sampling
else:  # hidden from type checkers, which would otherwise accept any name

    def __getattr__(name: str) -> object:
        from importlib import import_module

        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(_HOMES[name]), name)
        return globals()[name]


del TYPE_CHECKING


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
