"""The size and power of Remmenga and Johnson's options, beside REML, when subplots are lost."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import product

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.choices import ESTIMATORS, MIXED_METHODS
from splitplot.design.layout import Layout
from splitplot.display.caller import as_json
from splitplot.display.columns import Column, Row, text_column
from splitplot.display.tables import Table
from splitplot.errors import SplitplotError
from splitplot.inference.distributions.central import t_p
from splitplot.inference.response import Standardized
from splitplot.models.choice import Choice, estimator_named, fit_mixed
from splitplot.models.mixed.regression import MixedRegression
from splitplot.simulation.studies.layouts import cell_rows, design_of, noise
from splitplot.simulation.study import MONTE_CARLO, Study, Tally, percent_column

LAYOUTS = ((2, 4, 2), (3, 3, 4))  # levels of a, whole plots for each, levels of b
LOSSES, RATIOS = (0.1, 0.25), (0.0, 0.5, 4.0)
OPTIONS = (
    *(Choice(method, "gls", ddf) for ddf in ("kenward-roger", "satterthwaite") for method in ("auto", "reml")),
    *(
        Choice(method, estimator, "satterthwaite")
        for estimator, method in product(ESTIMATORS, MIXED_METHODS[1:] + MIXED_METHODS[:1])
        if method != "reml-unbounded" and (estimator, method) != ("gls", "reml")
    ),
)
_SHIFT = 3.0  # the true difference for the power, in standard errors of the complete layout


class Unbalanced(Study):
    name = "unbalanced-size-power"
    quick_runs, full_runs = 50, 2_000

    @cached_property
    def settings(self) -> list[tuple[tuple[int, int, int], float, float]]:
        return list(product(LAYOUTS, LOSSES, RATIOS))

    def facts(self) -> list[tuple[str, str]]:
        layouts = " and ".join(f"{a} × {b} in {a * plots} whole plots" for a, plots, b in LAYOUTS)
        return [
            ("Study", "Remmenga and Johnson's options beside REML: 5% tests of a difference between two means"),
            ("Layouts", f"{layouts}; 10% and 25% of the subplots are lost at random, leaving no cell empty"),
        ]

    def chunk(self, setting: int) -> int:
        return 10

    def run(self, setting: int, seed: int, random: np.random.Generator, count: int) -> Floats:
        """(run, option, null or shifted, factor): whether the test rejects. A shift changes no variance."""
        (a, plots, b), loss, ratio = self.settings[setting]
        whole = _design(a, plots, b)
        shift = _SHIFT * np.sqrt([2 * (ratio + 1 / b) / plots, 2 / (a * plots)])
        means = cell_rows(whole).reshape(a, b, -1)
        rows = np.array([(means[1] - means[0]).mean(axis=0), (means[:, 1] - means[:, 0]).mean(axis=0)])
        results = np.full((count, len(OPTIONS), 3, 2), np.nan)
        for y, summaries in zip(noise(whole, np.array([ratio, 1.0]), random, count), results, strict=True):
            kept = _kept(whole, loss, random)
            with suppress(SplitplotError):
                regression = MixedRegression.of(whole.take(kept), Standardized.of(y[kept], "y"))
                _fit_each(regression, rows, summaries)
        estimate, se, df = np.moveaxis(results, 2, 0)
        p = np.stack([t_p((estimate + each) / se, df) for each in (0, shift)], axis=2)
        return np.where(np.isnan(p), np.nan, p < 0.05)

    def table(self, tallies: Sequence[Tally]) -> Table:
        rows = [
            {"layout": f"{a} × {b}", "lost": loss, "ratio": ratio, "effect": term}
            | {"method": option.method, "estimator": option.estimator, "ddf": option.ddf}
            | tally.at(at, 0, j).figures("size")
            | tally.at(at, 1, j).figures("power")
            | {"runs": self.runs, "failed": self.runs - int(tally.known[at, 0, j])}
            for ((a, _, b), loss, ratio), tally in zip(self.settings, tallies, strict=True)
            for (at, option), (j, term) in product(enumerate(OPTIONS), enumerate("ab"))
        ]
        footnote = (
            "The first three figures are the size of the whole-plot test when the whole plots' variance is 0, 0.5 and "
            f"4 times the subplots'. Power is for a difference of {_SHIFT:g} standard errors; a test that is too large "
            "gains some unfairly. KR marks Kenward–Roger, and the rest have Satterthwaite's df. The default is auto "
            f"KR. Figures are averaged over layouts and losses; {as_json()} and CSV have each. {MONTE_CARLO}"
        )
        return Table("Rejections at 5%, in percent", rows, _view, [footnote], _kind="simulation")


@lru_cache
def _design(a: int, plots: int, b: int) -> Layout:
    plot, subplot = np.indices((a * plots, b)).reshape(2, -1)
    return design_of("y ~ a*b + Error(plot)", a=plot // plots, b=subplot, plot=plot)


def _kept(design: Layout, loss: float, random: np.random.Generator) -> Ints:
    cells = design.treatments.matrix.cells
    while True:
        kept = np.sort(random.permutation(design.rows)[round(loss * design.rows) :])
        if len(np.unique(cells.codes[kept])) == cells.count:
            return kept


def _fit_each(regression: MixedRegression, rows: Floats, summaries: Floats) -> None:
    fits = {}
    for method in dict.fromkeys(option.method for option in OPTIONS):
        with suppress(SplitplotError):
            fits[method] = fit_mixed(regression, Choice(method))
    for option, summary in zip(OPTIONS, summaries, strict=True):
        if option.method in fits:
            with suppress(SplitplotError):
                model = replace(fits[option.method], effects_by=estimator_named(option.estimator), ddf=str(option.ddf))
                summary[:] = model.estimates.mapped(rows).summary()


def averaged(rows: Sequence[Row], key: str, effect: str, ratio: float | None = None) -> list[Row]:
    """For each option, over the settings."""
    chosen = [row for row in rows if row["effect"] == effect and ratio in (None, row["ratio"])]
    values, errors = np.array([(row[key], row[f"{key}_se"]) for row in chosen]).T.reshape(2, -1, len(OPTIONS))
    pairs = zip(values.mean(axis=0), np.linalg.norm(errors, axis=0) / len(errors), strict=True)
    return [{key: value, f"{key}_se": error} for value, error in pairs]


def label(option: Choice) -> str:
    return option.method + " KR" * (option.ddf == "kenward-roger")


def _view(rows: Sequence[Row]) -> list[Column]:
    failed = np.reshape([row["failed"] for row in rows], (-1, len(OPTIONS), 2)).max(axis=2).sum(axis=0)
    return [
        text_column("Effects", [option.estimator.replace("milliken-johnson", "M–J") for option in OPTIONS], ditto=True),
        text_column("Method", [label(option).replace("sufficient-", "") for option in OPTIONS]),
        *(percent_column(f"Ratio {ratio:g}", averaged(rows, "size", "a", ratio), "size") for ratio in RATIOS),
        percent_column("Power", averaged(rows, "power", "a"), "power"),
        percent_column("b: size", averaged(rows, "size", "b"), "size"),
        percent_column("b: power", averaged(rows, "power", "b"), "power"),
        Column("Failed", [str(count) for count in failed]),
    ]
