"""Tables of results: plain rows for programs, and a view of them for people."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from html import escape
from importlib import import_module
from typing import Any

from splitplot.errors import SplitplotError
from splitplot.results.columns import Column, Row
from splitplot.results.grid import grid_lines
from splitplot.results.layout import wrapped
from splitplot.results.origin import Origin


def plain_value(value: Any) -> Any:
    """A value as JSON holds it: Python's own types, with None for what is not finite."""
    if isinstance(value, Mapping):
        return {key: plain_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_value(item) for item in value]
    if hasattr(value, "item"):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """A table of results. It prints well, and is a sequence of rows: `table[0]["p"]`."""

    title: str
    _rows: Sequence[Row]
    _view: Callable[[Sequence[Row]], Sequence[Column]] = field(repr=False)
    footnotes: Sequence[str] = ()
    _origin: Origin | None = None

    def to_dict(self) -> list[dict[str, Any]]:
        """The rows, as `--json` prints them."""
        return [plain_value(row) for row in self._rows]

    def to_pandas(self) -> Any:
        """A pandas data frame, with a column for each factor in place of the nested labels.

        Residuals and lost values keep the data's index, so that `data.assign(...)` puts each on its own row.
        """
        frame = _library("pandas").DataFrame(self._flat())
        return frame if self._origin is None else self._origin.indexed(frame)

    def to_polars(self) -> Any:
        """A polars data frame, with a column for each factor in place of the nested labels."""
        return _library("polars").DataFrame(self._flat(), infer_schema_length=None)

    def __getstate__(self) -> dict[str, Any]:
        """A view is often a closure, which cannot be pickled, so the columns that it shows go in its place."""
        return {**vars(self), "_view": partial(_drawn, self._view(self._rows) if self._rows else [])}

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(self.to_dict())

    def __getitem__(self, at: int) -> dict[str, Any]:
        return plain_value(self._rows[at])

    def __repr__(self) -> str:
        lines = [wrapped(self.title)]
        if self._rows:
            lines += grid_lines(self._view(self._rows))
        return "\n".join(lines + [wrapped(footnote, "  ") for footnote in self.footnotes])

    def _repr_html_(self) -> str:
        columns = self._view(self._rows) if self._rows else []
        styles = [f'style="text-align:{"left" if c.left else "right"}"' for c in columns]
        head = "".join(f"<th {style}>{escape(c.heading)}</th>" for c, style in zip(columns, styles, strict=True))
        body = "".join(
            "<tr>"
            + "".join(f"<td {style}>{escape(cell)}</td>" for cell, style in zip(cells, styles, strict=True))
            + "</tr>"
            for cells in zip(*(c.cells for c in columns), strict=True)
        )
        foot = "".join(f"<p><small>{escape(footnote)}</small></p>" for footnote in self.footnotes)
        # The classes keep a notebook from reading a label between dollar signs as mathematics.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{escape(self.title)}</strong></p>'
            f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{foot}</div>"
        )

    def _flat(self) -> list[dict[str, Any]]:
        flat: list[dict[str, Any]] = []
        for row in self.to_dict():
            flat.append({})
            for key, value in row.items():
                if not isinstance(value, dict):
                    flat[-1][key] = value
                    continue
                for name, label in value.items():
                    flat[-1][name if key == "levels" and name not in row else f"{key}_{name}"] = label
        return flat


def _drawn(columns: Sequence[Column], _: Sequence[Row]) -> Sequence[Column]:
    return columns


def _library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise SplitplotError(f"to_{name}() needs {name}: pip install {name}. to_dict() needs nothing.") from None
