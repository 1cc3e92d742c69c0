"""The options of `simulate`."""

from dataclasses import dataclass
from functools import partial
from os import PathLike

from splitplot.choices import DDF, NORMAL_METHODS
from splitplot.specifications.option import Specification, option, switch
from splitplot.specifications.shared import ReadingSpec, WhereSpec, WorkingSpec
from splitplot.specifications.values import Settings, checked_seed, checked_whole

MAX_RUNS = 1_000_000


@dataclass(frozen=True, kw_only=True)
class TruthSpec(Specification):
    """What only a layout of the user's own takes."""

    variance: Settings = option("A unit's true variance component.", form="UNIT=V", repeats=True)
    draw_from: str | None = option(
        "Draw the data from this formula's fitted covariance, to see how the main formula's tests fare under it.",
        form="FORMULA",
    )
    difference: float | None = option("The true effect of each factor's first level.", form="D", kind=float)
    means: Settings = option("True means. Those of several terms add up.", form="TERM=M1,M2", repeats=True)
    lost: float | Settings = option(
        "The share of rows, or of these units, that each run loses.", form="[UNIT=]SHARE", repeats=True
    )
    method: str | None = option("The analysis's method; auto unless it is given.", choices=NORMAL_METHODS)
    ddf: str | None = option("The analysis's rule for the error df.", choices=DDF)
    alpha: float | None = option("The tests' level; 0.05 unless it is given.", form="P", kind=float)


@dataclass(frozen=True, kw_only=True)
class SimulateSpec(TruthSpec, WorkingSpec, WhereSpec, ReadingSpec):
    seed: int = option("The same seed gives the same result.", 1, form="N", kind=int, check=checked_seed)
    runs: int | None = option(
        "The runs of each setting.",
        form="N",
        kind=int,
        check=partial(checked_whole, name="runs", least=2, most=MAX_RUNS),
    )
    full: bool = switch("The paper's sizes, in place of a quick version.")
    checkpoint: str | PathLike[str] | None = option(
        "A file, or a folder for one, that keeps finished work until the study is done.", form="FILE", on_page=False
    )
    resume: bool = switch("Carry on an interrupted run from its checkpoint.")
