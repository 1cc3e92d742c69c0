"""The options that relate units: what they may be given for, and the sample with their matrices."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from splitplot.data import Dataset, Factor
from splitplot.data.cells import quoted
from splitplot.data.keyed import read_keyed
from splitplot.design.formula.arithmetic import unquoted
from splitplot.design.formula.products import Term
from splitplot.design.formula.terms import Formula
from splitplot.design.relationship import Relationship, RelationshipKind
from splitplot.display.caller import advice, flag, formula_offer, unwanted
from splitplot.display.cures import TO_CELLS
from splitplot.display.notes import Note
from splitplot.display.words import counted, listing
from splitplot.errors import SplitplotError
from splitplot.keeping import kept
from splitplot.samples.relatives.kinship import from_kinship
from splitplot.samples.relatives.labels import Spelling, outline
from splitplot.samples.relatives.markers import from_markers
from splitplot.samples.relatives.pedigree import from_pedigree
from splitplot.samples.sample import Sample
from splitplot.specifications.analyze import AnalyzeSpec
from splitplot.specifications.values import all_pairs_of


@dataclass(frozen=True, eq=False)
class Relatives:
    """One file, which is read once for all responses and all groups of rows."""

    relationship: Relationship
    name: str
    notes: Sequence[Note]
    lacks_most: bool = False  # of the units of the whole data

    def added_to(self, sample: Sample) -> Sample:
        related, notes = self.relationship, [*self.notes]
        factor, labels = sample.design.factors[related.column], set(related.labels)
        if lacking := [level for level in factor.levels if level not in labels]:
            # One group of rows may be mostly checks, whose parents nobody lists.
            most = len(factor.levels) // 2 if self.lacks_most else len(factor.levels) - 1
            if related.kind != "pedigree" or len(lacking) > most:
                raise self._refusal(factor, lacking)
            matrix = np.eye(len(labels) + len(lacking))
            matrix[: len(labels), : len(labels)] = related.matrix
            related = replace(related, labels=(*related.labels, *lacking), matrix=matrix, founders=tuple(lacking))
            message = (
                f"The pedigree lacks {counted(len(lacking), 'level')} of {factor.name}: {listing(lacking, most=8)}. "
                "Each is taken as a founder, related to no other."
            )
            notes.append(Note("founders", message))
        design = replace(sample.design, relationships=(*sample.design.relationships, related.led_by(factor.levels)))
        return replace(sample, design=design, notes=(*sample.notes, *notes))

    def _refusal(self, factor: Factor, lacking: Sequence[str]) -> SplitplotError:
        levels = set(factor.levels)
        spare = {outline(label): label for label in self.relationship.labels if label not in levels}
        near = [f"{quoted(spare[outline(each)])} for {quoted(each)}" for each in lacking if outline(each) in spare]
        if near:
            cure = f"It has {listing(near, most=3)}. If those are the same, write them alike in both files."
        elif spare and 2 * len(lacking) > len(levels):
            examples = sorted(spare.values(), key=lambda label: not any(each in label for each in lacking[:3]))
            cure = f"Its labels are {listing(map(quoted, examples), most=3)}. Write them alike in both files."
        else:
            cure = f"Add them to it, or leave their rows out of the analysis with {flag('where')}."
        if self.relationship.kind == "pedigree":
            cure += " One that truly is a founder needs a row with its parents blank."
        count = counted(len(levels), "level")
        count = f"{len(lacking):,} of the {count}" if len(lacking) < len(levels) else f"the {count}"
        what = "markers" if self.relationship.kind == "markers" else "rows"
        return SplitplotError(
            f"There are no {what} in {self.name} for {count} of {factor.name}: "
            f"{listing(map(quoted, lacking), most=8)}. {cure}" + advice("", "", TO_CELLS)
        )


def relatives_of(options: AnalyzeSpec, formula: Formula, data: Dataset, *, is_normal: bool) -> list[Relatives]:
    """Whatever can be refused without the files is refused before they are read."""
    asked: dict[str, tuple[RelationshipKind, object]] = {}
    for kind in get_args(RelationshipKind):
        for name, source in _pairs(getattr(options, kind), kind):
            if (column := data.resolve(unquoted(name))) in asked:
                raise SplitplotError(
                    f"The relatives of {column} are given twice, by {unwanted(asked[column][0])} and by "
                    f"{unwanted(kind)}. Give one source for a column."
                )
            _check_model(formula, column, kind, is_normal=is_normal)
            asked[column] = kind, source
    return [kept(_read, *given, column, data.factor(column).levels) for column, given in asked.items()]


def _pairs(value: object, kind: str) -> list[tuple[str, object]]:
    is_texts = isinstance(value, list | tuple) and all(isinstance(each, str) for each in value)
    is_columns = isinstance(value, Mapping) and any(isinstance(each, list | np.ndarray) for each in value.values())
    if is_columns or not (value is None or is_texts or isinstance(value, str | Mapping)):
        raise SplitplotError(
            f"{flag(kind)} needs the data's column, with a path or a table that has labels: {{'variety': table}}."
        )
    return all_pairs_of(value, kind, f"variety={kind}.csv")  # type: ignore[arg-type]


def _check_model(formula: Formula, column: str, kind: str, *, is_normal: bool) -> None:
    if not is_normal:
        raise SplitplotError(
            f"Relatives are for a normal response. Leave out {unwanted(kind)}; or analyse a transformation of the "
            f"response, without {unwanted('family')}."
        )
    if formula.curve:
        raise SplitplotError(
            f"A named curve cannot have related units. Leave out {unwanted(kind)}, or fit a polynomial or a "
            "smooth curve."
        )
    if any(column in term.factors for term in formula.random_terms):
        return
    moved = [term for term in formula.treatments if column in term.factors]
    what = "a treatment here" if moved else advice("no unit of Error()", "no unit of the model")
    lead = f"{column} is {what}, and only random effects can be related. Leave out {unwanted(kind)}, or make it a unit."
    units = list(dict.fromkeys([*formula.units, Term.of(column), *moved]))
    if any(term.powers for term in moved) or not formula.responses:
        raise SplitplotError(lead + advice(" Put it in Error()."))
    raise SplitplotError(
        lead + formula_offer(" For that, use:", formula.with_units(units, moved), f"Take {column} as a unit")
    )


def _read(kind: RelationshipKind, source: object, column: str, levels: Sequence[str]) -> Relatives:
    name = f"'{os.fsdecode(source)}'" if isinstance(source, str | os.PathLike) else f"the {kind} table"
    table = read_keyed(source, name, kind)
    if kind == "pedigree":
        relationship, notes = from_pedigree(table, column, levels)
        return Relatives(relationship, name, notes, 2 * len(set(levels) - set(relationship.labels)) > len(levels))
    return Relatives((from_markers if kind == "markers" else from_kinship)(table, column, Spelling(levels)), name, [])
