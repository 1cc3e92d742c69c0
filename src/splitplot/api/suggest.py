"""`suggest`, and its result."""

from collections.abc import Sequence

from splitplot.api.result import Shown
from splitplot.display.keywords import public
from splitplot.display.tables import Table
from splitplot.specifications.docstrings import with_options
from splitplot.specifications.suggest import SuggestSpec
from splitplot.specifications.values import Marks, Settings, Texts
from splitplot.workflows.suggest.run import run_suggest
from splitplot.workflows.suggest.suggested import Suggested


@public
class Suggestions(Shown[Suggested]):
    """The likely role of each column, and the layouts that the data allow. `suggest` gives it.

    Example:
        >>> import splitplot as sp
        >>> found = sp.suggest(sp.example("alfalfa"))
        >>> found.to_dict()["response"]
        ['yield']
    """

    def columns(self) -> Table:
        """Gives each column's likely role: response, treatment, unit, covariate, time, position, label or other.

        Returns:
            A `Table` of `name` and `role`.

        Example:
            >>> found.columns()["role"].tolist()
            ['unit', 'treatment', 'treatment', 'response']
        """
        return self._record.columns_table()

    def layouts(self) -> Table:
        """Gives the layouts, the likeliest first. Yours is the first to whose question you answer yes.

        Returns:
            A `Table` of `formula`, `description` and `question`.

        Example:
            >>> "yield ~ variety*date + Error(field/variety)" in found.layouts()["formula"]
            True
        """
        return self._record.layouts_table()


@public
@with_options(SuggestSpec)
def suggest(
    data: object,
    *,
    response: Texts = None,
    treatment: Texts = None,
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
) -> Suggestions:
    """Lists the layouts that a table allows, each with its formula and the question that tells it from the others.

    Args:
        data: A path, a file's bytes, an open file, a dict of columns, or a pandas, polars or Arrow table.

    Returns:
        A `Suggestions`. Nothing is analysed, since data cannot prove how the treatments were randomized.

    Example:
        >>> import splitplot as sp
        >>> found = sp.suggest(sp.example("strips"), response="yield", treatment=["tillage", "nitrogen"])
        >>> found.columns()[0]
        {'name': 'block', 'role': 'unit'}
    """
    options = SuggestSpec.among(locals())
    return Suggestions(run_suggest(data, options))
