"""The values of a column or a calculation, and a refusal that names the rows where it has none."""

import numpy as np

from splitplot.arrays import Bools, Floats, Ints
from splitplot.data import Dataset
from splitplot.data.summarized import Summarized
from splitplot.deferring import deferred
from splitplot.design.formula.arithmetic import Calculation, backticked, columns_of, worked_out
from splitplot.design.formula.terms import Response
from splitplot.display.caller import advice, unwanted
from splitplot.display.cures import TO_MODEL, Cure
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.inference.scale import Scale

with deferred():
    from splitplot.samples.cell_cures import cell_cures


def numbers_of(data: Dataset, name: str, excused: Bools | bool = False) -> Floats:
    """NaN where a column is missing, and in those `excused` rows where a calculation has no value."""
    if isinstance(data, Summarized) and name in data.measures:  # any calculation was made for each reading
        return data.numbers(name)
    values = worked_out(name, data.numbers)
    if not isinstance(name, Calculation):
        return values
    columns = {column: data.numbers(column) for column in columns_of(name)}
    is_missing = np.any([np.isnan(cells) for cells in columns.values()], axis=0)
    if len(rows := np.flatnonzero(np.isnan(values) & ~(is_missing | excused))):
        where = listing(f"{column} is {cells[rows[0]]:.6g}" for column, cells in columns.items())
        cure = "Correct that, or leave the cell blank"
        if name.operation.name.startswith("log") and isinstance(name.operation.operands[0], str):
            shifted = f"{name.operation.name}({backticked(*columns)} + 1)"
            cure += advice(f"; for a true zero, add a constant: {shifted}", "; a true zero has no logarithm", TO_MODEL)
        raise SplitplotError(
            f"{name} does not exist in {data.describe_rows(rows)}{', where' if len(rows) == 1 else '. In the first,'} "
            f"{where}. {cure}." + cell_cures(data, name, rows)
        )
    return values


def transformed(response: Response, y: Floats, data: Dataset, used: Ints) -> Floats:
    scale = Scale(response)
    if (outside := scale.outside(y)).any():
        odd = float(y[outside].min() if scale.is_log or response.function == "sqrt" else y[outside].max())
        extent = "" if outside.sum() == 1 else "as low as " if odd == y.min() else "as high as "
        raise SplitplotError(
            f"{response.name} does not exist in {data.describe_rows(used[outside])}, where {response.column} is "
            f"{extent}{odd:.6g}.{_cure(response, y)}{cell_cures(data, response.column, used[outside])}"
        )
    return scale.forward(y)


def _cure(response: Response, y: Floats) -> str:
    def instead(words: str, other: Response) -> Cure:
        return Cure(words, response=(response.source, other.source))

    untransformed = instead(f"Analyse {response.column} as it was measured", Response(response.column))
    if response.function == "exp":
        return advice(f" Divide {backticked(response.column)} by a constant first.", "", untransformed)
    if response.function not in ("logit", "asin", "angular"):
        shifted = Response(response.column, response.function, float(np.floor(-y.min()) + 1))
        return advice(
            f" Add a constant first, as in {shifted.source}, or analyse it untransformed.",
            "",
            instead(f"Add {shifted.shift:.15g} to every {response.column} first", shifted),
            untransformed,
        )
    if y.min() < 0 or y.max() > 100:
        return " This function takes a proportion, from 0 to 1." + advice("", "", untransformed)
    whole = 100 if y.max() > 1 else 1
    offer = Response(response.column, response.function, divisor=whole)
    if Scale(offer).outside(y).any():
        angular = Response(response.column, "angular", divisor=whole)
        return " A logit takes only proportions between 0 and 1, and not the ends." + advice(
            f" Use {angular.source}.", "", instead("Analyse it on the arcsine scale", angular)
        )
    return " This function takes a proportion, from 0 to 1" + advice(
        f": write {offer.source}.", ".", instead(f"Take {response.column} as a percentage", offer)
    )


def whole_numbers(name: str, data: Dataset, cure: str) -> Floats:
    values = _rounded(numbers_of(data, name)) if isinstance(name, Calculation) else data.numbers(name)
    for is_odd, what, remedy in (
        (values < 0, "negative", "Correct it, or leave it blank if it marks a missing value."),
        (values % 1 > 0, "fractional", cure),
        (values > 1e12, "beyond 1e12", f"Analyse its logarithm, with no {unwanted('family')}."),
    ):
        refuse_any(name, values, is_odd, data, f"a count cannot be {what}. {remedy}")
    return values


def refuse_any(name: str, values: Floats, is_odd: Bools, data: Dataset, rule: str) -> None:
    """Names the first odd value and its row. `rule` says what it breaks, and gives the cure."""
    if len(rows := np.flatnonzero(is_odd)):
        raise SplitplotError(f"{name} is {values[rows[0]]:.6g} in {data.describe_rows(rows[:1])}, and {rule}")


def _rounded(values: Floats) -> Floats:
    """A count that is worked out as percent*n/100 may miss a whole number by rounding error alone."""
    whole = np.rint(values)
    return np.where(np.abs(values - whole) <= 1e-9 * np.maximum(np.abs(whole), 1), whole + 0.0, values)
