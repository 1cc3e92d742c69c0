"""The results of several responses, or of each level of --by."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Generic, overload

from splitplot.api.fitting.fit import Fit
from splitplot.api.many.entries import Entry, R
from splitplot.api.many.report import many_report
from splitplot.api.many.summaries import spread_rows, spread_table, summary_rows, summary_table
from splitplot.api.report import Reportable
from splitplot.design.terms import Formula, Response
from splitplot.errors import SplitplotError
from splitplot.reports.document import Report
from splitplot.results.columns import Row, text_column
from splitplot.results.notes import Note
from splitplot.results.pages import FORMAT, Page
from splitplot.results.progress import Progress
from splitplot.results.tables import Table, plain_value
from splitplot.results.words import did_you_mean

_MOST_IN_FULL = 12
_OF_THE_DESIGN = ("pseudo-replication", "fixed-unit", "plan-mismatch", "rows-selected")


class Results(Sequence[R], Reportable, Generic[R]):
    """A sequence of the analyses that succeeded. `results["yield"]` finds one by its response, or its level of `by`."""

    def __init__(
        self, formula: Formula, entries: Sequence[Entry[R]], notes: Sequence[Note], *, fdr: bool, in_full: bool
    ) -> None:
        self._formula, self._entries, self._fdr = formula, entries, fdr
        self._fitted = [entry for entry in entries if entry.error is None]
        self._in_full = in_full or len(self._fitted) <= _MOST_IN_FULL
        self.notes = tuple(notes)
        if not self._fitted:
            start = f"None of the {len(entries):,} analyses could be done. For {entries[0].name}: " * (len(entries) > 1)
            raise SplitplotError(f"{start}{entries[0].error}")

    def __len__(self) -> int:
        return len(self._fitted)

    @overload
    def __getitem__(self, key: int | str) -> R: ...

    @overload
    def __getitem__(self, key: slice) -> list[R]: ...

    def __getitem__(self, key: int | str | slice) -> R | list[R]:
        if isinstance(key, slice):
            return [entry.result for entry in self._fitted[key]]
        if not isinstance(key, str):
            return self._fitted[key].result
        found = [entry for entry in self._entries if key in (entry.name, entry.response.name, *entry.by.values())]
        if len(found) != 1:
            names = [entry.name for entry in found or self._entries]
            raise SplitplotError(f"'{key}' does not name one analysis. {did_you_mean(key, names, 'analyses')}")
        return found[0].result

    def summary(self) -> Table:
        """One row for each analysis and term."""
        return summary_table(self._summary)

    def failures(self) -> Table:
        """The analyses that were refused, each with its reason."""
        rows = [{"response": e.response.name, "levels": e.by, "error": e.error} for e in self._entries if e.error]
        names = [entry.name for entry in self._entries if entry.error]
        return Table(
            "Not analysed",
            rows,
            lambda _: [text_column("Response", names), text_column("Reason", [row["error"] for row in rows])],
        )

    def residual_variances(self) -> Table:
        """With `by`: each level's residual variance, and Bartlett's test that they are equal."""
        return spread_table(self._spreads)

    def to_dict(self) -> list[dict[str, Any]]:
        """What `--json` prints: an object for each analysis. One that failed has an `error`."""
        adjusted = iter(self._summary)
        spreads = {(row["response"], *row["levels"].values()): row for row in self._spreads}
        objects = []
        for entry in _watched("Writing", self._entries):
            if entry.error:
                formula, failed = (
                    self._formula.with_response(entry.response).text,
                    Note("failed", entry.error).to_dict(),
                )
                result: dict[str, Any] = {
                    "format": FORMAT,
                    "formula": formula,
                    "response": entry.response.name,
                    "error": entry.error,
                    "notes": [failed],
                }
            else:
                result = entry.result.to_dict()
                for test, row in zip(result["tests"], adjusted, strict=False):
                    test.update(plain_value({key: row[key] for key in ("p_adjusted",) if key in row}))
            result["notes"] += [note.to_dict() for note in self.notes]
            if entry.by:
                result |= {
                    "by": entry.by,
                    "residual_variance": plain_value(spreads.get((entry.response.name, *entry.by.values()))),
                }
            objects.append(result)
        return objects

    @cached_property
    def _summary(self) -> list[dict[str, Any]]:
        return summary_rows(self._fitted, fdr=self._fdr)

    @cached_property
    def _spreads(self) -> list[Row]:
        fits = [(e, e.result) for e in _watched("Comparing", [e for e in self._fitted if e.by])]
        return spread_rows(
            [(entry, fit) for entry, fit in fits if isinstance(fit, Fit) and not fit._analysis.sample.counts]
        )

    def _warnings(self) -> list[Note]:
        """Of each kind, the first analysis's note, and how many have one."""
        kinds: dict[str, list[tuple[str, Note]]] = {}
        for entry in self._fitted:
            for note in entry.warnings:
                kinds.setdefault(note.code, []).append((entry.name, note))
        held = [entry for entry in self._fitted if entry.method == "reml"]
        if held and (why := [note for note in held[0].result.notes if note.code == "bounded-fit"]):
            kinds["bounded-fit"] = [(entry.name, why[0]) for entry in held]
        return [
            Note(code, f"{len(found):,} of {len(self):,} marked {code}. For {found[0][0]}: {found[0][1].message}")
            for code, found in kinds.items()
        ]

    def _summary_page(self) -> Page:
        facts = [
            ("Formula", self._formula.text),
            (
                "Analyses",
                f"{len(self):,}" + f", and {len(self._entries) - len(self):,} that failed" * bool(len(self.failures())),
            ),
        ]
        tables = [table for table in (self.summary(), self.residual_variances(), self.failures()) if len(table)]
        if not self._in_full:
            shared = [note for note in self._fitted[0].result.notes if note.code in _OF_THE_DESIGN]
            closing = "For each one's tables and notes, name fewer responses, ask for --means, or use --json."
            return Page(facts, tables, [*self._warnings(), *self.notes, *shared], closing)
        return Page(facts, tables, [*self._warnings(), *self.notes])

    def _pages(self) -> list[Page]:
        pages = [self._summary_page()]
        for entry in _watched("Writing", self._fitted if self._in_full else []):
            page = entry.result._page()
            pages.append(replace(page, facts=[("Analysis", entry.name), *page.facts]))
        return pages

    def _report(self) -> Report:
        return many_report(self)

    def __repr__(self) -> str:
        return f"\n\n{'=' * 100}\n".join(page.text() for page in self._pages())

    def _repr_html_(self) -> str:
        return "<hr>".join(page.html() for page in self._pages())


def gathered(entries: Iterable[Entry[R]], responses: Sequence[Response], parts: int) -> list[Entry[R]]:
    """In the order of the responses, and within each, of the parts."""
    found, order = [], {response: at for at, response in enumerate(responses)}
    with Progress("Fitting", len(responses) * parts) as progress:
        for entry in entries:
            found.append(entry)
            progress.advance()
    return sorted(found, key=lambda entry: order[entry.response])


def _watched(label: str, entries: Sequence[Entry[R]]) -> Iterator[Entry[R]]:
    with Progress(label, len(entries)) as progress:
        for entry in entries:
            yield entry
            progress.advance()
