"""Tables of results: plain rows for programs, and a view of them for people."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from html import escape
from importlib import import_module
from typing import Any, Literal, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from splitplot.deferring import deferred
from splitplot.display.aligning import grid_lines, html_grid, html_note
from splitplot.display.columns import Column, Row
from splitplot.display.keywords import public
from splitplot.display.notes import Note
from splitplot.display.origin import Origin
from splitplot.display.words import did_you_mean, without_pip
from splitplot.display.wrapping import wrapped
from splitplot.errors import SplitplotError
from splitplot.labelled import as_labelled, as_named, composed

with deferred():
    from splitplot.display.labels import OwnValues

# What a table holds, for code that must find or treat it apart from the rest. A title is only for people.
TableKind = Literal[
    "ammi",
    "bounds",
    "coefficients",
    "comparisons",
    "contrast region",
    "contrasts",
    "effective doses",
    "curve",
    "curves",
    "effects",
    "equation",
    "equivalence",
    "field book",
    "gge",
    "largest residuals",
    "losses",
    "means",
    "optimum",
    "other",
    "power",
    "predicted",
    "prediction variance",
    "predictions",
    "randomization tests",
    "ranked means",
    "region",
    "relative potency",
    "screening",
    "simulation",
    "site checks",
    "site correlations",
    "site means",
    "site predictions",
    "skeleton",
    "steps",
    "spread",
    "stability",
    "subgroups",
    "summary",
    "tests",
    "trends",
    "variance components",
    "visits",
]


def plain_value(value: Any, text: Callable[[str], str] = as_named) -> Any:
    """A value as JSON holds it: Python's own types, with None for what is not finite."""
    if (kind := type(value)) is float:
        return value if math.isfinite(value) else None
    if kind is int or (kind is str and value.isascii()):  # ASCII holds no label's mark
        return value
    if isinstance(value, str):
        return text(value)
    if kind is dict or isinstance(value, Mapping):
        return {
            key if type(key) is str and key.isascii() else plain_value(key, text): plain_value(item, text)
            for key, item in value.items()
        }
    if isinstance(value, list | tuple):
        return [plain_value(item, text) for item in value]
    if hasattr(value, "item"):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


@dataclass(frozen=True)
class Backing:
    """What a table that is shown alone needs of the analysis that it came from."""

    warnings: Callable[[], Sequence[Note]]
    own_values: Callable[[str], Mapping[str, object]]  # a column's name to its labels in their own type


@public
@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """A table of results. It prints well, with any warning that bears on it.

    A number or a loop gives rows, as dicts. A name gives a column, as a NumPy array with NaN where JSON has null.
    A slice, a mask such as `table["p"] < 0.05`, or a list of names gives a list of rows.

    Attributes:
        title: Its heading.
        footnotes: The remarks beneath it.

    Example:
        >>> import splitplot as sp
        >>> fit = sp.analyze("yield ~ variety*date + Error(field/variety)", sp.example("alfalfa"))
        >>> table = fit.tests()
        >>> table[0]["term"]
        'variety'
        >>> table["term"][table["p"] < 0.05].tolist()
        ['date']
    """

    title: str
    _rows: Sequence[Row]
    _view: Callable[[Sequence[Row]], Sequence[Column]] = field(repr=False)
    footnotes: Sequence[str] = ()
    _origin: Origin | None = None
    _backing: Backing | None = None
    _kind: TableKind = "other"
    _subject: str = ""  # tells tables of one kind apart, as the term does for means

    def __post_init__(self) -> None:
        vars(self).update(title=as_labelled(self.title), footnotes=[as_labelled(text) for text in self.footnotes])

    @property
    def columns(self) -> list[str]:
        """The names of its columns, with one for each factor in place of `levels`.

        Example:
            >>> table.columns
            ['term', 'df', 'den_df', 'f', 'p']
        """
        return list(dict.fromkeys(key for row in self._flat() for key in row))

    def to_dict(self) -> list[dict[str, Any]]:
        """Gives the rows as the command's `--json` prints them.

        Returns:
            A list of dicts.

        Example:
            >>> table.to_dict()[0]["df"]
            2
        """
        return [plain_value(row) for row in self._rows]

    def to_pandas(self, *, typed: bool = False) -> Any:
        """Gives the table to pandas.

        Residuals and lost values keep the data's index, so that `data.assign(...)` puts each on its own row.

        Args:
            typed: Give labels in their column's own type, such as numbers or dates, so that the frame can be merged
                with the data. Otherwise they are text.

        Returns:
            A DataFrame, with a column for each factor.

        Example:
            >>> fit = sp.analyze("score ~ treatment*week + Error(patient)", sp.example("depression"))
            >>> fit.means("week").to_pandas(typed=True)["week"].tolist()
            [1, 2]
        """
        pandas = _library("pandas")
        frame = pandas.DataFrame(self._flat())
        for name, typed_values, labels in self._labels() if typed else ():
            frame[name] = typed_values.for_pandas(pandas, labels)
        return frame if self._origin is None else self._origin.indexed(frame)

    def to_polars(self, *, typed: bool = False) -> Any:
        """Gives the table to polars.

        Args:
            typed: Give labels in their column's own type, such as numbers or dates, so that the frame can be merged
                with the data. Otherwise they are text.

        Returns:
            A DataFrame, with a column for each factor.

        Example:
            >>> fit = sp.analyze("score ~ treatment*week + Error(patient)", sp.example("depression"))
            >>> fit.means("week").to_polars()["week"].to_list()
            ['1', '2']
        """
        polars = _library("polars")
        frame = polars.DataFrame(self._flat(), infer_schema_length=None, strict=False)
        for name, typed_values, labels in self._labels() if typed else ():
            frame = frame.with_columns(typed_values.for_polars(polars, labels).alias(name))
        return frame

    def __getstate__(self) -> dict[str, Any]:
        """A view is often a closure, which cannot be pickled, so the columns that it shows go in its place."""
        return {**vars(self), "_view": partial(_drawn, shown_columns(self))}

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(self.to_dict())

    def __contains__(self, item: object) -> bool:
        return item in (self.columns if isinstance(item, str) else self.to_dict())

    @overload
    def __getitem__(self, at: int) -> dict[str, Any]: ...

    @overload
    def __getitem__(self, at: slice | list[str] | list[int] | NDArray[Any]) -> list[dict[str, Any]]: ...

    @overload
    def __getitem__(self, at: str) -> NDArray[Any]: ...

    def __getitem__(self, at: Any) -> Any:
        if isinstance(at, str):
            return self._column(at)
        if isinstance(at, int | np.integer | slice):
            return plain_value(self._rows[at if isinstance(at, slice) else int(at)])
        keys = np.asarray(at, dtype=object).tolist()
        kinds = {type(plain_value(key)) for key in keys} if isinstance(keys, list) else {None}
        if kinds == {str}:
            columns = {name: self._values(name) for name in keys}
            return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        if kinds == {bool}:
            if len(keys) != len(self):
                raise SplitplotError(
                    f"The mask has {len(keys):,} values, and the table has {len(self):,} rows. "
                    "Make it from one of this table's columns."
                )
            return [row for row, wanted in zip(self, keys, strict=True) if wanted]
        if kinds <= {int}:
            return [self[key] for key in keys]
        raise BadKeyError(
            "A table takes a row's number, a slice, a column's name, a list of numbers or of names, or a mask of "
            "True and False. For more, use to_pandas() or to_polars()."
        )

    def _values(self, name: str) -> list[Any]:
        if all(isinstance(row.get(name), float | int | str) for row in self._rows):
            return [plain_value(row[name]) for row in self._rows]
        rows = self._flat()
        if rows and not any(name in row for row in rows):
            rows = self.to_dict()
            if not any(name in row for row in rows):
                raise NoColumnError(f"The table has no column '{name}'. {did_you_mean(name, self.columns, 'columns')}")
        return [row.get(name) for row in rows]

    def _column(self, name: str) -> NDArray[Any]:
        values = self._values(name)
        if all(value is None or type(value) in (int, float) for value in values):
            return np.array([np.nan if value is None else value for value in values])
        return np.fromiter(values, bool if all(type(value) is bool for value in values) else object, len(values))

    def __repr__(self) -> str:
        lines = [wrapped(self.title)]
        if self._rows:
            lines += grid_lines(self._view(self._rows))
        lines += [wrapped(footnote, "  ") for footnote in self.footnotes]
        return "\n".join(lines + [wrapped(str(note), "  WARNING  ") for note in self._warnings()])

    def _warnings(self) -> Sequence[Note]:
        return self._backing.warnings() if self._backing else ()

    def _repr_html_(self) -> str:
        grid = html_grid(shown_columns(self), ' style="text-align:left"', ' style="text-align:right"')
        foot = "".join(f"<p><small>{escape(footnote)}</small></p>" for footnote in self.footnotes)
        foot += "".join(f"<p><strong>WARNING</strong> {html_note(str(note))}</p>" for note in self._warnings())
        # The classes keep a notebook from reading a label between dollar signs as mathematics.
        title = f"<p><strong>{escape(self.title)}</strong></p>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{title}{grid}{foot}</div>'

    def _flat(self) -> list[dict[str, Any]]:
        return [{name: value for name, _, value in _cells(row)} for row in self.to_dict()]

    def _labels(self) -> Iterator[tuple[str, OwnValues, list[Any]]]:
        """The columns that hold a factor's labels."""
        if self._backing:
            rows, own_values = self._flat(), cache(self._backing.own_values)
            factors = {name: factor for row in self for name, factor, _ in _cells(row) if factor is not None}
            for name, factor in factors.items():
                yield name, OwnValues.of(own_values(factor)), [row.get(name) for row in rows]


def _cells(row: Row) -> Iterator[tuple[str, str | None, Any]]:
    """Each one's column in a frame, its factor if it is a label, and its value."""
    for key, value in row.items():
        if isinstance(value, Mapping):
            for name, label in value.items():
                column = name if key == "levels" and name not in row else f"{key}_{name}"
                yield column, None if key == "probabilities" else name, label
        else:
            yield key, None, value


class BadKeyError(SplitplotError, TypeError):
    """Python's own error for this is a TypeError, which a program may be catching."""


class NoColumnError(SplitplotError, KeyError):
    """As pandas raises a KeyError, so does a table."""

    __str__ = SplitplotError.__str__


# What the rest of the package needs of a table. As members, these would be public names.

AnyTable = TypeVar("AnyTable", bound=Table)


def kind_of(table: Table) -> TableKind:
    return table._kind


def subject_of(table: Table) -> str:
    return table._subject


def raw_rows(table: Table) -> Sequence[Row]:
    """With NaN, where JSON has null."""
    return table._rows


def labelled_rows(table: Table) -> list[dict[str, Any]]:
    """As JSON has them, but with names that still carry their labels, for sentences and plots."""
    return [plain_value(row, composed) for row in table._rows]


def shown_columns(table: Table) -> list[Column]:
    return list(table._view(table._rows)) if table._rows else []


def html_of(table: Table) -> str:
    return table._repr_html_()


def with_rows(table: Table, changed: Callable[[Sequence[Row]], Sequence[Row]]) -> Table:
    """`changed` gets the rows as they are held, with NaN for what is unknown."""
    return replace(table, _rows=changed(table._rows))


def backed(table: AnyTable, backing: Backing | None) -> AnyTable:
    return table if backing is None else replace(table, _backing=backing)


def _drawn(columns: Sequence[Column], _: Sequence[Row]) -> Sequence[Column]:
    return columns


def _library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise SplitplotError(
            f"to_{name}() needs {name}: pip install {name}. to_dict() needs nothing." + without_pip(name)
        ) from None
