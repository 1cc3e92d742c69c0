"""The names among which the options of an analysis choose: a list for each `Among` of `specifications/takes.py`."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations, permutations, product
from math import prod
from typing import Any

from splitplot.design.formula.arithmetic import backticked
from splitplot.design.formula.products import Term
from splitplot.design.formula.terms import Formula
from splitplot.design.partitions import crossing
from splitplot.labelled import as_labelled
from splitplot.specifications.takes import Among
from splitplot.web.model.columns import is_covariate
from splitplot.web.model.page_model import PageModel

Choosable = dict[str, Any]  # its `name` in an option's value, its `words` for people, and any `levels` of its own
_MOST_LISTED = 1_000  # levels of a factor
_MOST_TICKED = 300  # labels of any other column
_MOST_NUMBERS = 15  # values of a column of numbers that get a tick each
_MOST_GROUPS = 60
_MOST_WEIGHTED = 100  # means in a contrast
_FEWEST_ENTRIES = 6  # that may be a sample of many


def choosable_in(model: PageModel) -> dict[Among, list[Choosable]] | None:
    if model.formula is None:
        return None
    names = _Names(model, model.formula)
    return {among: listed(names) for among, listed in _LISTS.items()}


@dataclass(frozen=True)
class _Names:
    model: PageModel
    formula: Formula

    def _words(self, name: str) -> str:
        return as_labelled(self.model.table.resolve(name) if name in self.model.columns else name)

    def _count(self, name: str) -> int:
        return self.model.columns[name].count if name in self.model.columns else 0

    def _levels(self, name: str, most: int) -> list[Choosable] | None:
        if not 0 < self._count(name) <= most:
            return None
        return [{"name": str(level), "words": as_labelled(level)} for level in self.model.levels(name)]

    def _columns(self, names: Iterable[str]) -> list[Choosable]:
        return [{"name": str(name), "words": self._words(name)} for name in dict.fromkeys(names)]

    def _treatments(self) -> list[str]:
        return [name for name in self.formula.factors if not is_covariate(self.model, self.formula, name)]

    def amounts(self) -> list[Choosable]:
        return self._columns(name for name in self.formula.number_columns if name not in self.formula.factors)

    def held(self) -> list[Choosable]:
        factors = self._columns(name for name in self.formula.factors if 0 < self._count(name) <= _MOST_GROUPS)
        return [*self.amounts(), *(each | {"levels": self._levels(each["name"], _MOST_GROUPS)} for each in factors)]

    def priced(self) -> list[Choosable]:
        inputs = [each for each in self.amounts() if not is_covariate(self.model, self.formula, each["name"])]
        return [*self._columns(each.column for each in self.formula.responses), *inputs]

    def responses(self) -> list[Choosable]:
        """A dot stands for the columns of numbers that are left."""
        columns = self.model.columns.items()
        left = (name for name, each in columns if each.values is not None and name not in self.formula.right_columns)
        return self._columns([each.column for each in self.formula.responses] or left)

    def factors(self) -> list[Choosable]:
        columns = self._columns(name for name in self._treatments() if name in self.model.columns)
        return [each | {"levels": self._levels(each["name"], _MOST_LISTED)} for each in columns]

    def columns(self) -> list[Choosable]:
        listed = []
        for name, column in self.model.columns.items():
            is_numeric = column.values is not None
            levels = self._levels(name, _MOST_NUMBERS if is_numeric else _MOST_TICKED)
            if column.count > 1 and (is_numeric or levels):
                listed.append(self._columns([name])[0] | {"levels": levels, "is_numeric": is_numeric})
        return listed

    def groupings(self) -> list[Choosable]:
        columns = (each for name, each in self.model.columns.items() if name not in self.formula.left_columns)
        return self._columns(each.name for each in columns if each.repeats and each.count <= _MOST_GROUPS)

    def free_numbers(self) -> list[Choosable]:
        used = (*self.formula.left_columns, *self.formula.right_columns)
        return self._columns(name for name, each in self.model.columns.items() if each.is_whole and name not in used)

    def positive_numbers(self) -> list[Choosable]:
        columns = (each for name, each in self.model.columns.items() if name not in self.formula.left_columns)
        return self._columns(each.name for each in columns if each.values is not None and (each.values > 0).any())

    def outcome_labels(self) -> list[Choosable]:
        columns = [each.column for each in self.formula.responses if not each.failures]
        labels = (level for name in columns for level in self._levels(name, 2) or ())
        return list({label["name"]: label for label in labels}.values())

    def _term_words(self, names: Sequence[str]) -> str:
        return " × ".join(map(self._words, names))

    def _table(self, compared: Sequence[str], within: str | None = None) -> Choosable:
        name, words = ":".join(map(backticked, compared)), self._term_words(compared)
        cells = None
        if 0 < prod(map(self._count, compared)) <= _MOST_WEIGHTED:
            cells = [
                {"name": ":".join(map(str, cell)), "words": ", ".join(map(as_labelled, cell))}
                for cell in product(*map(self.model.levels, compared))
            ]
        if within:
            name, words = f"{name}|{backticked(within)}", f"{words} within each {self._words(within)}"
        return {"name": name, "words": words, "levels": cells}

    def tables_of_means(self) -> list[Choosable]:
        crossed = [term.factors for term in self.formula.treatments if not term.powers and term.degree in (2, 3)]
        return [
            *(self._table([name]) for name in self._treatments()),
            *map(self._table, crossed),
            *(self._table([name], other) for pair in crossed if len(pair) == 2 for name, other in permutations(pair)),
        ]

    def joint_regions(self) -> list[Choosable]:
        treatments = set(self._treatments())
        terms = [term for term in self.formula.treatments if not term.powers and set(term.factors) <= treatments]
        pairs = combinations([term for term in terms if term.degree == 1], 2)
        regions = {" and ".join(self._term_words(term.factors) for term in pair): list(pair) for pair in pairs}
        if len(terms) > 2:
            regions["all the effects"] = terms
        return [
            *({"name": " + ".join(each.source for each in group), "words": words} for words, group in regions.items()),
            {"name": "contrasts", "words": "all the contrasts"},
        ]

    def _holds_several_rows(self, term: Term) -> bool:
        if not all(name in self.model.columns for name in term.factors):
            return False
        rows = self.model.table.n_rows
        return crossing((self.model.columns[name].groups for name in term.factors), rows).count < rows

    def units(self) -> list[Choosable]:
        terms = filter(self._holds_several_rows, self.formula.units)
        return [{"name": ":".join(map(str, term.factors)), "words": self._term_words(term.factors)} for term in terms]

    def entries(self) -> list[Choosable]:
        units = [*(each.within for each in self.formula.structures if each.is_among_sites), *self.formula.units]
        names = [*(term.factors[0] for term in units if term and term.degree == 1), *self._treatments()]
        return self._columns(name for name in names if self._count(name) >= _FEWEST_ENTRIES)

    def relatives(self) -> list[Choosable]:
        names = [*(name for term in self.formula.random_terms for name in term.factors), *self._treatments()]
        return self._columns(name for name in names if self._count(name) >= _FEWEST_ENTRIES)


_LISTS: dict[Among, Callable[[_Names], list[Choosable]]] = {
    "amounts": _Names.amounts,
    "columns": _Names.columns,
    "entries": _Names.entries,
    "factors": _Names.factors,
    "free numbers": _Names.free_numbers,
    "groupings": _Names.groupings,
    "held": _Names.held,
    "joint regions": _Names.joint_regions,
    "outcome labels": _Names.outcome_labels,
    "positive numbers": _Names.positive_numbers,
    "priced": _Names.priced,
    "relatives": _Names.relatives,
    "responses": _Names.responses,
    "tables of means": _Names.tables_of_means,
    "units": _Names.units,
}
