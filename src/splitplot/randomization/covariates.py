"""Covariates as columns of numbers, with a stated treatment for gaps, constants and copies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.data import Factor
from splitplot.design.assignment import Assignment
from splitplot.design.formula.arithmetic import columns_of
from splitplot.design.formula.products import Term
from splitplot.design.linear import sequential_root, solve_root
from splitplot.display.caller import advice
from splitplot.display.cures import Cure
from splitplot.display.notes import Note
from splitplot.display.words import counted, listing, plural
from splitplot.errors import SplitplotError

MAX_COLUMNS = 200
MAX_VALUES = 50_000_000


@dataclass(frozen=True, eq=False)
class Covariates:
    """`between` and `within` are uncorrelated with variance 1, which changes no adjustment."""

    names: tuple[str, ...]
    values: Floats  # (column, row)
    between: Floats  # (column, plot)
    within: Floats  # (column, row)
    notes: tuple[Note, ...]
    terms: tuple[Term, ...] = ()

    @classmethod
    def of(
        cls, assignment: Assignment, terms: Sequence[Term], numbers: Mapping[str, Floats], factors: Mapping[str, Factor]
    ) -> "Covariates":
        stage, plots, rows = assignment.first, assignment.plots, assignment.design.rows
        columns, notes = _columns(terms, numbers, factors, rows)
        names, values = tuple(columns), np.array(list(columns.values())).reshape(len(columns), rows)
        if not names:
            return cls(names, values, np.zeros((0, plots.count)), values, tuple(notes))
        scaled = values - values.mean(axis=1, keepdims=True)
        scaled /= np.where(np.ptp(values, axis=1) > 0, scaled.std(axis=1), np.inf)[:, None]
        is_assigned = np.array([assignment.treatments.holds_constant(column) for column in values]) & scaled.any(axis=1)
        if is_assigned.any():
            message = (
                f"Left out of the adjustment: {listing(np.array(names)[is_assigned])}, which the treatment determines. "
                "A covariate must be known before the randomization."
            )
            notes.append(Note("collinear-covariate", message))
            scaled[is_assigned] = 0
        means = plots.means(scaled)
        block_means = stage.holders.sums(means * plots.sizes) / assignment.block_rows
        varying, across, between = _whitened(means - block_means[:, stage.holders.codes])
        inside, within = np.zeros(0, dtype=np.intp), values[:0]
        if assignment.sub_arms > 1:
            also_varying, inside, within = _whitened(scaled - means[:, plots.codes])
            varying = np.union1d(varying, also_varying)
        where = "within blocks" if stage.holder else f"between {plural(assignment.noun)}"
        for code, unused, why in (
            ("constant-covariate", set(np.flatnonzero(~is_assigned)) - set(varying), f"no variation {where}"),
            ("collinear-covariate", set(varying) - set(across) - set(inside), "nothing that the others lack"),
        ):
            if unused:
                listed = listing(names[at] for at in sorted(unused))
                verb = "has" if len(unused) == 1 else "have"
                notes.append(
                    Note(code, f"Left out of the adjustment: {listed}, which {verb} {why}. No row is dropped.")
                )
        return cls(names, values, between, within, tuple(notes), tuple(terms))

    @property
    def count(self) -> int:
        return max(len(self.between), len(self.within))


def _whitened(values: Floats) -> tuple[Ints, Ints, Floats]:
    """The rows that vary, those of them that earlier ones do not explain, and a basis of their span."""
    gram = values @ values.T / values.shape[1]
    varying = np.flatnonzero(gram.diagonal() > 1e-16)
    if not len(varying):
        return varying, varying, values[:0]
    kept, root = sequential_root(gram[varying][:, varying], [slice(at, at + 1) for at in range(len(varying))])
    inverse = solve_root(np.triu(root[:, kept]), np.eye(len(kept)))
    return varying, varying[kept], inverse.T @ values[varying[kept]]


def _columns(
    terms: Sequence[Term], numbers: Mapping[str, Floats], factors: Mapping[str, Factor], rows: int
) -> tuple[dict[str, Floats], list[Note]]:
    columns: dict[str, Floats] = {}
    filled, gaps, notes = {}, {}, []
    for name, values in numbers.items():
        missing = np.isnan(values)
        if missing.all():
            raise SplitplotError(
                f"{name} is blank in every row. Fill it in, or leave num({name}) out of the formula."
                + advice("", "", Cure(f"Analyse without {name}", columns=dict.fromkeys(columns_of(name), "unused")))
            )
        filled[name] = np.where(missing, np.nanmean(values), values)
        if np.abs(filled[name]).max() > 1e40:
            raise SplitplotError(f"{name} is too large to square safely. Give it in other units.")
        if missing.any():
            gaps[f"{name} missing"] = missing.astype(float)
            notes.append(
                _gap_note(name, missing.sum(), f"they take its mean, and '{name} missing' becomes a covariate")
            )
    for name, factor in factors.items():
        if blank := (factor.codes < 0).sum():
            notes.append(_gap_note(name, blank, "they form a category of their own"))
    for term in terms:
        products = {"": np.ones(rows)}
        for variable in term.variables:
            name = variable.column
            if variable.kind == "num":
                values = filled[name] if term.degree == 1 else (filled[name] - filled[name].mean()) ** variable.power
                parts = {name if variable.power == 1 else f"{name}^{variable.power}": values}
            else:
                _check_size(len(columns) + len(products) * (len(factors[name].levels) - 1), rows, term)
                parts = _indicators(name, factors[name])
            products = {f"{a} × {b}" if a else b: x * y for a, x in products.items() for b, y in parts.items()}
        columns |= products
        _check_size(len(columns), rows, term)
    return columns | gaps, notes


def _indicators(name: str, factor: Factor) -> dict[str, Floats]:
    labels = dict(enumerate(factor.levels)) | ({-1: "missing"} if (factor.codes < 0).any() else {})
    codes = list(labels)[1:] or list(labels)
    return {f"{name} {labels[code]}": (factor.codes == code).astype(float) for code in codes}


def _gap_note(name: str, count: int, treatment: str) -> Note:
    message = (
        f"{name} is missing in {counted(int(count), 'row')}. No row is dropped: {treatment}. That is valid if "
        "the treatment cannot have affected whether it was recorded."
    )
    return Note("missing-covariate", message)


def _check_size(columns: int, rows: int, term: Term) -> None:
    if columns > min(MAX_COLUMNS, MAX_VALUES // rows):
        raise SplitplotError(
            f"With {term.name} the covariates take {columns:,} columns, and the limit for these rows is "
            f"{min(MAX_COLUMNS, MAX_VALUES // rows):,}. Use num() for a measurement, or group its values."
        )
