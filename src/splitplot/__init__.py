"""Plan and analyse experiments that have units inside units."""

# Nothing is imported at once, not even `typing`: the command cannot answer Ctrl-C until this file has run.

__all__ = [
    "Design",
    "Effects",
    "Fit",
    "Means",
    "PotentialOutcomes",
    "Results",
    "Simulation",
    "SplitplotError",
    "Table",
    "analyze",
    "analyze_each",
    "effects",
    "example",
    "report",
    "simulate",
]

_HOMES = {
    "Design": "splitplot.api.design",
    "Effects": "splitplot.api.estimating.result",
    "Fit": "splitplot.api.fitting.fit",
    "Means": "splitplot.inference.means",
    "PotentialOutcomes": "splitplot.api.potential_outcomes",
    "Results": "splitplot.api.many.results",
    "Simulation": "splitplot.api.simulating.result",
    "SplitplotError": "splitplot.errors",
    "Table": "splitplot.results.tables",
    "analyze": "splitplot.api.analyze",
    "analyze_each": "splitplot.api.analyze",
    "effects": "splitplot.api.effects",
    "example": "splitplot.api.examples",
    "report": "splitplot.api.report",
    "simulate": "splitplot.api.simulate",
}

TYPE_CHECKING = False
if TYPE_CHECKING:
    from splitplot.api.analyze import analyze, analyze_each
    from splitplot.api.design import Design
    from splitplot.api.effects import effects
    from splitplot.api.estimating.result import Effects
    from splitplot.api.examples import example
    from splitplot.api.fitting.fit import Fit
    from splitplot.api.many.results import Results
    from splitplot.api.potential_outcomes import PotentialOutcomes
    from splitplot.api.report import report
    from splitplot.api.simulate import simulate
    from splitplot.api.simulating.result import Simulation
    from splitplot.errors import SplitplotError
    from splitplot.inference.means import Means
    from splitplot.results.tables import Table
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
