"""`simulate`, and its result."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from splitplot.api.design import Design, declared_in
from splitplot.api.result import Reportable
from splitplot.display.keywords import public
from splitplot.display.progress import Watcher, watched_by
from splitplot.display.tables import Table
from splitplot.saving.writing import FileName
from splitplot.specifications.docstrings import with_options
from splitplot.specifications.simulate import SimulateSpec
from splitplot.specifications.values import Marks, Settings, Texts

if TYPE_CHECKING:
    from splitplot.workflows.simulate.simulated import Simulated  # noqa: F401


@public
class Simulation(Reportable["Simulated"]):
    """A finished study, from `simulate`. It prints what the command prints.

    Example:
        >>> import splitplot as sp
        >>> done = sp.simulate(sp.Design("plot(8)", "a=2"), variance={"plot": 1}, runs=20, seed=7)
        >>> type(done).__name__
        'Simulation'
    """

    @property
    def seed(self) -> int:
        """The seed that repeats it.

        Example:
            >>> done.seed
            7
        """
        return self._record.seed

    def table(self) -> Table:
        """Gives the study's figures.

        Returns:
            A `Table`, with each figure's Monte Carlo error under the same key with `_se`.

        Example:
            >>> done.table()[0]["term"]
            'a'
        """
        return self._record.table

    def save(self, out: FileName, *, force: bool = False) -> None:
        """Writes the table as CSV.

        Args:
            out: A name that ends in .csv.
            force: Replace a file that exists.

        Returns:
            Nothing.

        Example:
            >>> done.save("sizes.csv")
        """
        self._record.save(out, force=force)


@public
@with_options(SimulateSpec)
def simulate(
    study: str | Design,
    data: object = None,
    *,
    seed: int = 1,
    runs: int | None = None,
    full: bool = False,
    variance: Settings = None,
    draw_from: str | None = None,
    difference: float | None = None,
    means: Settings = None,
    lost: float | Settings = None,
    method: str | None = None,
    ddf: str | None = None,
    alpha: float | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: FileName | None = None,
    resume: bool = False,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
    fill_down: bool = False,
    where: Settings = None,
    na: Marks = None,
    edit: Texts = None,
    wide: Settings = None,
    order: Settings | Sequence[object] = None,
    label: Settings = None,
    decimals: Settings = None,
    role: Settings = None,
    progress: Watcher | None = None,
) -> Simulation:
    """Runs a named study, or tests the analysis on a layout of your own.

    Args:
        study: split-plot-coverage, covariate-adjustment or unbalanced-size-power; a `Design`; or a formula with
            `data`.
        data: With a formula, the layout: anything that `analyze` reads.
        progress: Called with (stage, done, total) as the work goes on, in place of the bar at a terminal.

    Returns:
        A `Simulation`.

    Example:
        >>> import splitplot as sp
        >>> done = sp.simulate(sp.Design("plot(8)", "a=2"), variance={"plot": 1}, runs=20, seed=7)
        >>> done.to_dict()["runs"]
        20
    """
    from splitplot.workflows.simulate.run import run_simulation

    options = SimulateSpec.among(locals())
    with watched_by(progress):
        return Simulation(run_simulation(declared_in(study) if isinstance(study, Design) else study, data, options))
