"""Plan and analyse experiments that have units inside units."""

# Nothing is imported at once, not even `typing`: the command cannot answer Ctrl-C until this file has run.

_HOMES = {
    "BestArms": "splitplot.workflows.potential.design_tables",
    "Design": "splitplot.api.design",
    "Effects": "splitplot.api.effects",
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
    from splitplot.api.analyze import analyze as analyze
    from splitplot.api.analyze import analyze_each as analyze_each
    from splitplot.api.design import Design as Design
    from splitplot.api.effects import Effects as Effects
    from splitplot.api.effects import effects as effects
    from splitplot.api.examples import example as example
    from splitplot.api.fit import Fit as Fit
    from splitplot.api.plan import Plan as Plan
    from splitplot.api.potential_outcomes import PotentialOutcomes as PotentialOutcomes
    from splitplot.api.power import Power as Power
    from splitplot.api.result import report as report
    from splitplot.api.results import Results as Results
    from splitplot.api.simulate import Simulation as Simulation
    from splitplot.api.simulate import simulate as simulate
    from splitplot.api.suggest import Suggestions as Suggestions
    from splitplot.api.suggest import suggest as suggest
    from splitplot.display.notes import Note as Note
    from splitplot.display.tables import Table as Table
    from splitplot.errors import SplitplotError as SplitplotError
    from splitplot.inference.means import Means as Means
    from splitplot.inference.regions import Region as Region
    from splitplot.workflows.potential.design_tables import BestArms as BestArms
    from splitplot.workflows.potential.design_tables import Sampling as Sampling
else:  # hidden from type checkers, which would otherwise accept any name
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> object:
        from importlib import import_module

        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(_HOMES[name]), name)
        return globals()[name]


del TYPE_CHECKING


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
