"""The results of several responses, or of each level of --by."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, Generic

from splitplot.data.cells import fold
from splitplot.deferring import deferred
from splitplot.design.formula.terms import Formula, Response
from splitplot.display.caller import as_json, as_message, command, flag
from splitplot.display.columns import Row, text_column
from splitplot.display.notes import EDITED, Note, message_of
from splitplot.display.pages import FORMAT, Page, Presentation
from splitplot.display.tables import Table, plain_value
from splitplot.display.words import did_you_mean
from splitplot.errors import SplitplotError
from splitplot.labelled import joined
from splitplot.parsing.parser import parse
from splitplot.workflows.many.entries import Entry, R

with deferred():
    from splitplot.display.progress import Progress
    from splitplot.postfit.summary.headings import level_name
    from splitplot.workflows.many.notes import gathered_notes
    from splitplot.workflows.many.summaries import spread_rows, spread_table, summary_rows, summary_table

_MOST_IN_FULL = 12
_MOST_CHECKED = 250  # the checks of an analysis cost more than its means
_OF_THE_DESIGN = ("pseudo-replication", "fixed-unit", "plan-mismatch")


class NoPositionError(SplitplotError, IndexError):
    """A loop over a sequence ends at an IndexError."""


class Gathered(Generic[R]):
    def __init__(
        self, formula: Formula, entries: Sequence[Entry[R]], notes: Sequence[Note], *, fdr: bool, in_full: bool
    ) -> None:
        self.formula, self.entries, self.fdr = formula, entries, fdr
        self.fitted = [entry for entry in entries if entry.error is None]
        self._in_full = in_full or len(self.fitted) <= _MOST_IN_FULL
        self.notes = tuple(notes)
        if not self.fitted:
            start = f"None of the {len(entries):,} analyses could be done. For {entries[0].name}: " * (len(entries) > 1)
            raise SplitplotError(f"{start}{entries[0].error}")

    def at(self, position: int) -> Entry[R]:
        if -len(self.fitted) <= position < len(self.fitted):
            return self.fitted[position]
        label = str(position)
        is_name = any(label in entry.key for entry in self.entries)
        raise NoPositionError(
            f"A whole number is a position among the analyses, from 0 to {len(self.fitted) - 1}, so {label} is beyond "
            f"them. To find one by its response or level, give text: [{label if is_name else self.fitted[0].name!r}]."
        )

    @cached_property
    def _by_name(self) -> dict[str, list[Entry[R]]]:
        by_name: dict[str, list[Entry[R]]] = {}
        for entry in self.entries:
            for name in {entry.name, *entry.key}:
                by_name.setdefault(name, []).append(entry)
        return by_name

    def named(self, key: str) -> Entry[R]:
        matches = self._by_name.get(key, [])
        if not matches:
            matches = [entry for entry in self.entries if _as_typed(entry.name) == _as_typed(key)]
        if not matches:
            with suppress(SplitplotError):
                typed = [_as_typed(response.name) for response in parse(f"{key} ~ 1").responses]
                matches = [entry for entry in self.entries if _as_typed(entry.response.name) in typed]
        if len(matches) != 1:
            names = [entry.name for entry in matches or self.entries]
            raise SplitplotError(f"'{key}' does not name one analysis. {did_you_mean(key, names, 'analyses')}")
        return matches[0]

    def with_levels(self, labels: tuple[str, ...]) -> Entry[R]:
        """A level of each column of --by, in their order, after the response if there are several."""
        matches = [entry for entry in self.entries if labels in (entry.key, entry.key[1:])]
        if len(matches) != 1:
            raise SplitplotError(
                f"{labels!r} does not name one analysis. Give a response and a level of each column of {flag('by')}, "
                f"such as {self.entries[0].key!r}."
            )
        return matches[0]

    def summary(self) -> Table:
        return summary_table(self._summary)

    def failures(self, without: Collection[Entry[R]] = ()) -> Table:
        failed = [entry for entry in self.entries if entry.error and entry not in without]
        rows = [{"response": entry.response.name, "levels": entry.by, "error": entry.error} for entry in failed]
        names = [entry.name for entry in failed]
        reasons = [as_message(entry.error or "") for entry in failed]
        return Table(
            "Not analysed",
            rows,
            lambda _: [text_column("Response", names), text_column("Reason", reasons)],
        )

    def residual_variances(self) -> Table:
        return spread_table(self._spreads)

    def to_dict(self) -> list[dict[str, Any]]:
        """An object for each analysis. One that failed has an `error`."""
        adjusted = iter(self._summary)
        spreads = {(row["response"], *row["levels"].values()): row for row in self._spreads}
        objects = []
        for entry in watched("Writing", self.entries):
            if entry.error:
                result: dict[str, Any] = {
                    "format": FORMAT,
                    "formula": self.formula.with_response(entry.response).text,
                    "response": entry.response.name,
                    "error": entry.error,
                    "notes": [Note("failed", entry.error).to_dict()],
                }
            else:
                result = entry.result.to_dict()
                for test, row in zip(result["tests"], adjusted, strict=False):
                    test.update(plain_value({key: row[key] for key in ("p_adjusted",) if key in row}))
            result["notes"] += [note.to_dict() for note in self.notes]
            if entry.by:
                result |= {"by": entry.by, "residual_variance": plain_value(spreads.get(entry.key))}
            objects.append(result)
        return objects

    @cached_property
    def _summary(self) -> list[dict[str, Any]]:
        return summary_rows(self.fitted, fdr=self.fdr)

    @cached_property
    def _spreads(self) -> list[Row]:
        compared = watched("Comparing", [entry for entry in self.fitted if entry.by])
        return spread_rows([(entry, row) for entry in compared if (row := entry.result.residual_variance)])

    def _marked(self) -> list[Note]:
        """Of each kind, the first analysis's note, and how many have one."""
        kinds: dict[str, list[tuple[str, Note]]] = {}
        for entry in self.fitted:
            for note in entry.warnings:
                kinds.setdefault(note.code, []).append((entry.name, note))
        held = [entry for entry in self.fitted if entry.method == "reml"]
        if held and (why := [note for note in held[0].result.notes if note.code == "bounded-fit"]):
            kinds["bounded-fit"] = [(entry.name, why[0]) for entry in held]
        notes = []
        for code, marked in kinds.items():
            name, first = marked[0]
            share = f"{len(marked):,} of {len(self.fitted):,}"
            notes.append(Note(code, f"{share} marked {code}. For {name}: {message_of(first)}"))
        return notes

    def warnings(self) -> list[Note]:
        """The analyses share a design, so the first stands for all."""
        return [*self._marked(), *(note for note in self.fitted[0].result.notes if note.code in _OF_THE_DESIGN)]

    def own_values(self, name: str) -> dict[str, object]:
        return self.fitted[0].result.own_values(name)

    @property
    def presentation(self) -> Presentation:
        return self.fitted[0].result.presentation

    def means_table(self, layout: str | None = None) -> Table:
        raise SplitplotError(f"The table of treatments by responses comes from {command('analyze')}.")

    def leading_tables(self) -> list[Table]:
        """Those that come before the tests."""
        return []

    def asked_tables(self, entry: Entry[R]) -> list[Table]:
        """Those that an option asked for, and that the leading tables do not hold. They are never left out."""
        return []

    @property
    def untested(self) -> list[Entry[R]]:
        """Those that do not vary, and whose means the leading tables show."""
        return []

    @property
    def is_summed_up(self) -> bool:
        """Whether the leading tables stand for each analysis's own."""
        return False

    @property
    def _shows_each(self) -> bool:
        return not self.is_summed_up and (self._in_full or self.presentation.is_full)

    def short_name(self, entry: Entry[R]) -> str:
        """As its column of the summary table is headed: `rust June`."""
        parts = [entry.response.name] * (self.formula.is_many or not entry.by)
        return joined(" ", parts + [level_name(*level) for level in entry.by.items()])

    def _notes_of_each(self) -> list[Note]:
        """For a page that does not show each analysis."""
        if len(self.fitted) <= _MOST_CHECKED and self.is_summed_up:
            return gathered_notes(
                [(self.short_name(e), e.response.column, e.result.notes) for e in watched("Checking", self.fitted)]
            )
        shared = [note for note in self.fitted[0].result.notes if note.code in (*_OF_THE_DESIGN, "rows-selected")]
        unchecked = (
            f"These notes leave out each analysis's own, such as those on outliers and lost rows. For those, use "
            f"{flag('detail', 'full')} or {as_json()}."
        )
        return [*self._marked(), *shared, Note("not-checked", unchecked)]

    def summary_page(self) -> Page:
        untested = self.untested
        failed = len(self.entries) - len(self.fitted) - len(untested)
        count = f"{len(self.fitted):,}" + f", and {len(untested):,} with no variation to test" * bool(untested)
        count += f", and {failed:,} that failed" * bool(failed)
        facts = [("Formula", self.formula.text), ("Analyses", count)]
        # Groups that cross two ways, such as pests on dates, are not candidates for one analysis.
        is_detail = self.is_summed_up and len(self.fitted[0].by) + self.formula.is_many > 1
        spreads = [table for table in [self.residual_variances()] if len(table)]
        tables = [*self.leading_tables(), self.summary(), *([] if is_detail else spreads), self.failures(untested)]
        notes = [*(self._marked() if self._shows_each else self._notes_of_each()), *self.notes]
        notes += [note for note in self.fitted[0].result.notes if note.code == EDITED]
        closing = f"For each analysis's own tables, use {flag('detail', 'full')}." * (not self._shows_each)
        details = (spreads if is_detail else []).copy
        return Page(facts, [table for table in tables if len(table)], notes, closing, details, self.presentation)

    def pages(self) -> list[Page]:
        pages = [self.summary_page()]
        for entry in watched("Writing", self.fitted if self._shows_each else []):
            page = entry.result.pages()[0]
            pages.append(replace(page, facts=[("Analysis", entry.name), *page.facts]))
        return pages


def in_order(entries: Iterable[Entry[R]], responses: Sequence[Response], parts: int) -> list[Entry[R]]:
    """In the order of the responses, and within each, of the parts."""
    ordered, order = [], {response: at for at, response in enumerate(responses)}
    with Progress("Fitting", len(responses) * parts) as progress:
        for entry in entries:
            ordered.append(entry)
            progress.advance()
    return sorted(ordered, key=lambda entry: order[entry.response])


def _as_typed(name: str) -> str:
    """A formula minds neither case nor spaces."""
    return "".join(fold(name).split())


def watched(label: str, entries: Sequence[Entry[R]]) -> Iterator[Entry[R]]:
    with Progress(label, len(entries)) as progress:
        for entry in entries:
            yield entry
            progress.advance()
