"""A report's text as a client reads it: terms in words, and nothing to type."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from splitplot.covariance.structures.base import structures_of
from splitplot.covariance.structures.named import STRUCTURES
from splitplot.design.curves import CURVES
from splitplot.design.formula.arithmetic import Calculation
from splitplot.design.formula.products import Term, Variable
from splitplot.design.formula.terms import Formula, Response
from splitplot.design.mixture import LINEAR
from splitplot.display.columns import Column, Row
from splitplot.display.notes import GRAVE, Note
from splitplot.display.tables import Table, shown_columns, with_rows
from splitplot.labelled import as_labelled, as_named
from splitplot.reports.plots.canvas import Plot
from splitplot.specifications.analyze import AnalyzeSpec
from splitplot.specifications.effects import EffectsSpec
from splitplot.specifications.option import options_of

# Notes on how the file was read, or on other ways to analyse it. None changes how a result is to be read.
_FOR_THE_ANALYST = {
    *("encoding", "sheet", "title-rows", "footer-rows", "two-row-header", "split-header", "units-row", "wide"),
    *("unnamed-columns", "duplicate-columns", "value-labels", "fill-down", "filled-down", "responses"),
    *("sequential", "simpler-covariance", "not-checked", "idle-rule", "other-formula"),
    *("negative-variance", "lone-alarm", "not-compared"),
}
_OPTIONS = "|".join(name.replace("_", "[-_]") for name in ("json", *options_of(AnalyzeSpec), *options_of(EffectsSpec)))
_CALLS = "|".join(
    [
        "Error",
        "num",
        "smooth",
        *CURVES,
        "cat",
        "cbind",
        "offset",
        "to_dict",
        *(each.keyword for each in STRUCTURES if each.keyword),
    ]
)
_TO_TYPE = rf"\n|`|\s~\s|(?<![\w-])(?:--(?:{_OPTIONS})\b|(?:{_OPTIONS})=|(?:{_CALLS})\(|\.[a-z_]+\()"
_SIGN = re.compile(r"[(:^=~`]|--")
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def variable_in_words(variable: Variable) -> str:
    """`num(x)^2` as x²."""
    if variable.power == 1:
        return variable.column
    base = f"({variable.column})" if isinstance(variable.column, Calculation) else f"{variable.column}"
    return base + str(variable.power).translate(_RAISED)


def term_in_words(term: Term) -> str:
    return " × ".join(f"{variable_in_words(variable)}" for variable in term.variables)


def response_in_words(response: Response) -> str:
    if response.others:
        return f"the classes from {response.column} to {response.others[-1]}"
    if response.failures:
        return f"the proportion {response.column}"
    if response.function == "angular":
        return f"arcsine-transformed {response.column}"
    return response.name if response.function else response.column


def column_in_words(column: Column, plain: Callable[[str], str]) -> Column:
    cells = list(map(plain, column.in_words or column.cells)) if column.left else column.cells
    return replace(column, heading=plain(column.heading), spanner=plain(column.spanner), cells=cells)


@dataclass(frozen=True)
class Vocabulary:
    """The words for what a formula spells. Only its own terms are looked for, so that no other text can change."""

    formula: Formula
    responses: Sequence[Response]
    levels: Sequence[str] = ()

    @cached_property
    def _words(self) -> dict[str, str]:
        formula = self.formula
        terms = [*formula.treatments, *formula.units, *(term for each in formula.structures for term in each.along)]
        terms += [each.within for each in formula.structures if each.within]
        pairs = [(Term((v,)).name, variable_in_words(v)) for term in terms for v in term.variables]
        pairs.append((LINEAR.column, LINEAR.column))
        pairs += [(response.name, response_in_words(response)) for response in self.responses]
        for name in formula.curve.curve.meanings if formula.curve else ():  # as in `herbicide:ed50`
            pairs += [(name, name), (f"log({name})", f"log {name}")]
        for each in structures_of(formula):
            along = " and ".join(map(term_in_words, each.along))
            along = "errors by " * (each.is_spread and each.on_rows) + along
            pairs.append(
                (each.labelled_name, along + f" within {term_in_words(each.within)}" if each.within else along)
            )
        spellings = {form(spelled): as_labelled(words) for spelled, words in pairs for form in (as_named, as_labelled)}
        return {text: text for text in self._users_texts} | spellings

    @cached_property
    def _users_texts(self) -> set[str]:
        """The names, labels and levels that hold a sign of a formula or of an option."""
        names = [*self.formula.right_columns, *(c for each in self.responses for c in (each.column, *each.columns))]
        texts = {form(text) for text in (*names, *self.levels) for form in (as_named, as_labelled)}
        return {text for text in texts if _SIGN.search(text) and any(map(str.isalpha, text))}

    @cached_property
    def _patterns(self) -> tuple[re.Pattern[str], re.Pattern[str]]:
        """Of one name, and of a product of names. The longest wins, so that no name is found inside another."""
        name = "|".join(map(re.escape, sorted(self._words, key=len, reverse=True)))
        return re.compile(f"({name})(:?)"), re.compile(rf"(?<!\w)(?:{name})(?::(?:{name}))*(?!\w)")

    def plain(self, text: str) -> str:
        return self._patterns[1].sub(self._in_words, text) if _SIGN.search(text) else text

    def _in_words(self, term: re.Match[str]) -> str:
        """A lone name has had its label already, and may as well be a word of the sentence."""
        if term[0] in self._users_texts or not _SIGN.search(term[0]):
            return term[0]
        return self._patterns[0].sub(lambda name: self._words[name[1]] + " × " * len(name[2]), term[0])

    def first_to_type(self, text: str) -> int | None:
        """Where the first formula or option starts. A level such as `price=high` is neither."""
        if not re.search(_TO_TYPE, text):
            return None
        users = [each.span() for each in self._patterns[1].finditer(text) if each[0] in self._users_texts]
        starts = (each.start() for each in re.finditer(_TO_TYPE, text))
        return next((at for at in starts if not any(start <= at < end for start, end in users)), None)


@dataclass(frozen=True)
class ClientCopy:
    """Rewrites each piece of one report, and keeps whole in `for_analyst` any text that it has to cut."""

    vocabulary: Vocabulary
    for_analyst: list[str] = field(default_factory=list)

    def texts(self, texts: Iterable[str], whose: str = "") -> list[str]:
        """Each is cut before its first sentence or clause that has something to type."""
        kept = []
        for text in texts:
            plain = self.vocabulary.plain(text)
            if (typed := self.vocabulary.first_to_type(plain)) is not None:
                self.for_analyst.append(f"{whose}: {text}" if whose else text)
                end = max(plain.rfind(stop, 0, typed) for stop in (". ", "; "))
                plain = f"{plain[:end]}." * (end > 0)
            kept += [plain] * bool(plain)
        return kept

    def notes(self, notes: Sequence[Note], whose: str) -> tuple[list[str], list[str]]:
        """The warnings, and the other notes."""
        start = f"{whose}: " * bool(whose)
        self.for_analyst.extend(f"{start}{note}" for note in notes if note.code in _FOR_THE_ANALYST)
        grave = [f"{GRAVE[note.code]} {note}" for note in notes if note.code in GRAVE]
        rest = [str(note) for note in notes if note.code not in GRAVE and note.code not in _FOR_THE_ANALYST]
        return self.texts(grave, whose), self.texts(rest, whose)

    def facts(self, facts: Sequence[tuple[str, str]]) -> list[tuple[str, str]]:
        facts = [(label, fact) for label, fact in facts if label != "Formula"]
        return [(label, text) for label, fact in facts for text in self.texts([fact], label)]

    def table(self, table: Table) -> Table:
        title = self.vocabulary.plain(table.title)
        columns = [column_in_words(column, self.vocabulary.plain) for column in shown_columns(table)]
        table = with_rows(table, lambda rows: list(map(self._row, rows)))
        return replace(table, title=title, footnotes=self.texts(table.footnotes, title), _view=lambda _: columns)

    def plot(self, plot: Plot) -> Plot:
        name = self.vocabulary.plain(plot.name)
        return replace(plot, name=name, caption=" ".join(self.texts([plot.caption], name)))

    def _row(self, row: Row) -> Row:
        """A workbook shows the rows themselves."""
        names = (key for key in ("term", "source", "stratum", "response") if isinstance(row.get(key), str))
        return {**row, **{key: self.vocabulary.plain(as_labelled(row[key])) for key in names}}
