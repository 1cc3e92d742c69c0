"""Effects in subgroups, `a*cat(sex)`, and the tests that they differ."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from splitplot.arrays import Floats, Ints
from splitplot.data import Factor
from splitplot.deferring import deferred
from splitplot.design.formula.products import Term
from splitplot.design.formula.terms import Formula
from splitplot.design.partitions import Partition
from splitplot.display import digits
from splitplot.display.caller import advice, command, flag
from splitplot.display.columns import Column, Row, p_column, text_column
from splitplot.display.cures import TO_MODEL, Cure
from splitplot.display.notes import Note
from splitplot.display.tables import Table
from splitplot.display.words import counted, listing, plural
from splitplot.errors import SplitplotError
from splitplot.inference.estimates import Estimates
from splitplot.inference.views import Fields, gap_footnotes, interval_columns, tested_figures, tests_view
from splitplot.labelled import joined, parts_of_term, term_name
from splitplot.randomization.cautions import FEW_EVENTS, has_few_events
from splitplot.randomization.trial import Trial

with deferred():
    from splitplot.randomization.domains import Domains, estimable

MAX_SUBGROUPS = 50
MAX_MEANS = 1_024
_MOST_VALUES = 50_000_000
_BLANK = dict.fromkeys(("estimate", "se", "df", "lower", "upper", "p"), np.nan)


def without_subgroups(formula: Formula) -> tuple[Formula, list[Term]]:
    """The formula for the overall effects, and the terms that join treatments to categories."""
    joined = [term for term in formula.treatments if {v.kind for v in term.variables} == {"factor", "cat"}]
    for term in formula.treatments:
        if term.powers and (assigned := _part(term, "factor").variables):
            raise SplitplotError(
                f"{term.name} joins a treatment to a covariate that is a number."
                + advice(
                    " Add the covariate with +; the "
                    "adjustment already lets its slope differ between the arms. For effects in subgroups, group its "
                    f"values in a new column, and write {Term(assigned).source}*cat(COLUMN).",
                    " The adjustment already lets its slope differ between the arms.",
                    Cure("Analyse by a model", task="analyze"),
                    TO_MODEL,
                )
            )
        if term in joined and _part(term, "factor") not in formula.treatments:
            raise SplitplotError(
                "Subgroups need the overall effect too."
                + advice(f" Write {term.source.replace(':', '*')}.", "", TO_MODEL)
            )
    return replace(formula, treatments=tuple(term for term in formula.treatments if term not in joined)), joined


def _part(term: Term, kind: str) -> Term:
    return Term(tuple(variable for variable in term.variables if variable.kind == kind))


@dataclass(frozen=True, eq=False)
class Subgroups:
    """One way to divide the rows, and the terms that ask for it."""

    trial: Trial
    terms: Sequence[Term]
    levels: Sequence[dict[str, str]]
    groups: Ints  # of each row; -1 where its category is blank

    @classmethod
    def of(cls, trial: Trial, terms: Sequence[Term], categories: Mapping[str, Factor]) -> list["Subgroups"]:
        divisions = []
        for division in dict.fromkeys(_part(term, "cat") for term in terms):
            factors = [categories[name] for name in division.factors]
            table = np.array([factor.codes for factor in factors]).T
            known, groups = (table >= 0).all(axis=1), np.full(len(table), -1)
            cells, codes = np.unique(table[known], axis=0, return_inverse=True)
            groups[known] = codes.ravel()
            each = trial.assignment.first.sizes.size * len(cells) * (len(cells) * trial.assignment.sub_arms) ** 2
            if len(cells) > min(MAX_SUBGROUPS, MAX_MEANS // trial.factorial.count) or each > _MOST_VALUES:
                raise SplitplotError(
                    f"{division.name} makes {len(cells):,} subgroups, too many to compare in this design. Group its "
                    "values into a few, or add it with + as a covariate."
                )
            levels = [{f.name: f.levels[at] for f, at in zip(factors, cell, strict=True)} for cell in cells.tolist()]
            divisions.append(cls(trial, [term for term in terms if _part(term, "cat") == division], levels, groups))
        return divisions

    @property
    def name(self) -> str:
        return listing(_part(self.terms[0], "cat").factors)

    @cached_property
    def kept(self) -> list[int]:
        """The subgroups that can be estimated."""
        return np.flatnonzero(estimable(self.trial.assignment, self.groups, len(self.levels))).tolist()

    @cached_property
    def domains(self) -> Domains:
        trial, places = self.trial, np.full(len(self.levels) + 1, -1)
        places[self.kept] = range(len(self.kept))
        subgroups = Partition.of(self.groups + 1, len(places))
        is_used = [trial.is_adjusted and not subgroups.holds_constant(column) for column in trial.covariates.values]
        x = trial.covariates.values.compress(is_used, axis=0)
        return Domains(trial.assignment, places[self.groups], len(self.kept), x, trial.method.large_sample)

    @cached_property
    def estimates(self) -> Estimates:
        response = self.trial.response
        return self.domains.estimates(response.values * response.spread)

    def effects_of(self, term: Term) -> list[tuple[dict[str, Any], Floats | None]]:
        """Each effect in each subgroup, with its weights if it can be estimated."""
        labels, rows = self.trial.factorial.effects(_part(term, "factor").factors)
        sizes, effects = np.bincount(self.groups + 1, minlength=len(self.levels) + 1)[1:].tolist(), []
        for label, row in zip(labels, rows, strict=True):
            for at, levels in enumerate(self.levels):
                which = np.equal(self.kept, at)[None].astype(float)
                weights = self.domains.weights(which, row[None])[0] if at in self.kept else None
                effects.append(({"term": term.name, "levels": levels, "label": label, "n": sizes[at]}, weights))
        return effects

    def difference_of(self, term: Term) -> tuple[str, Floats] | None:
        """Where the test is of one number: the second subgroup's effect minus the first's."""
        names = _part(term, "factor").factors
        if len(self.kept) != 2 or not self.trial.factorial.is_single(names):
            return None
        first, second = (joined(" ", self.levels[at].values()) for at in self.kept)
        weights = self.domains.weights(np.array([[-1.0, 1.0]]), self.trial.factorial.effects(names)[1])
        return f"{second} − {first}", weights[0]

    def effects(self) -> Fields:
        return [
            start | (_BLANK if weights is None else self._figures(weights))
            for term in self.terms
            for start, weights in self.effects_of(term)
        ]

    def tests(self) -> Fields:
        rows = []
        for term in self.terms:
            contrasts = self.trial.factorial.orthonormal(_part(term, "factor").factors)
            row = {"term": term.name, "df": 0, "den_df": np.nan, "f": np.nan, "p": np.nan, "label": None}
            row |= dict.fromkeys(("estimate", "se", "lower", "upper"), np.nan)
            if difference := self.difference_of(term):
                row |= {"label": difference[0], **self._figures(difference[1])}
            if len(self.kept) > 1:
                between = np.linalg.svd(np.ones((1, len(self.kept))))[2][1:]
                row |= self.estimates.test(self.domains.weights(between, contrasts))._asdict()
            rows.append(row)
        return rows

    def _figures(self, weights: Floats) -> dict[str, float]:
        return tested_figures(self.estimates.mapped(weights[None]).summary(), self.trial.level)[0]

    def notes(self) -> Iterator[Note]:
        nouns, holder = plural(self.trial.assignment.noun), self.trial.assignment.first.holder
        if blank := int((self.groups < 0).sum()):
            message = f"{self.name} is blank in {counted(blank, 'row')}, which only the overall effects use."
            yield Note("no-subgroup", message)
        if lacking := [subgroup_name(levels) for at, levels in enumerate(self.levels) if at not in self.kept]:
            message = (
                f"There is no effect for {listing(lacking, 'or', most=6)}, and no part for it in the test: a subgroup "
                f"needs two {nouns} under every treatment. Join it to a like subgroup."
            )
            yield Note("small-subgroup", message)
        if len(self.levels) == 1:
            yield Note("small-subgroup", f"{self.name} has one value in these rows, so there is no test.")
        if self.kept and holder and not (self.domains.is_stratified or holder.groups.holds_constant(self.groups)):
            message = (
                f"Some block has too few {nouns} of some {self.name} to compare the arms within it. So each subgroup's "
                f"means are taken over all blocks, weighting {nouns} by one over their chance of their treatment. "
                "Differences between the blocks then add to the standard errors."
            )
            yield Note("subgroups-across-blocks", message)
        if len(self.kept) > 1 and (none := [row["term"] for row in self.tests() if np.isnan(row["p"])]):
            message = (
                f"There is no test of {listing(none)}: too few {nouns} or blocks vary to estimate the covariance of "
                f"its contrasts without a model. {command('analyze')} fits one."
            )
            yield Note("no-joint-test", message)
        if self.trial.success and self.kept:
            inside = self.domains.groups >= 0
            if has_few_events(self.domains.cells[inside], self.trial.response.values[inside] > 0).any():
                message = (
                    f"Some subgroup of {self.name} has fewer than {FEW_EVENTS} successes or failures under some "
                    "treatment, so its interval and the test that the subgroups differ are unreliable."
                )
                yield Note("few-events", message)

    def basis(self) -> Iterator[str]:
        """Where the subgroups' method is not the overall one."""
        if self.kept and self.domains.is_adjusted:
            yield f"For {self.name}, the other covariates have one set of slopes for all arms and subgroups."
        elif self.kept and len(self.domains.covariates):
            yield f"For {self.name}, too few df are left to adjust for the other covariates."
        if self.trial.method.estimator != "hajek" and not self.trial.assignment.is_even:
            yield f"Subgroups use Hájek's estimator, whatever {flag('estimator')} says."


def subgroup_name(levels: Mapping[str, str]) -> str:
    return ", ".join(f"{name} {label}" for name, label in levels.items())


def subgroups_table(trial: Trial, divisions: Sequence[Subgroups]) -> Table:
    rows = [row for each in divisions for row in each.effects()]
    footnotes = [
        f"Each has its own {digits.percent(trial.level)} interval. A small p in one subgroup and not in another does "
        "not show that they differ; the test of that follows.",
        *dict.fromkeys(text for each in divisions for text in each.basis()),
        *gap_footnotes(rows),
    ]
    view = partial(_effects_view, trial.scale.decimals)
    return Table(f"Subgroups' effects on {trial.subject}", rows, view, footnotes, _kind="subgroups")


def subgroup_tests_table(divisions: Sequence[Subgroups]) -> Table:
    rows = [row for each in divisions for row in each.tests()]
    footnote = "Subgroups were not randomized, so a difference need not be caused by what defines them."
    footnote += " The p-values do not allow for the number of tests." * (len(rows) > 1)
    return Table("Tests that an effect is the same in all subgroups", rows, _tests_view, [footnote])


def _effects_view(decimals: int | None, rows: Sequence[Row]) -> list[Column]:
    return [
        text_column("Effect", [effect_name(row) for row in rows], ditto=True),
        text_column("Subgroup", [subgroup_name(row["levels"]) for row in rows]),
        Column("Rows", [f"{row['n']:,}" for row in rows]),
        *interval_columns(rows, "Estimate", decimals=decimals),
        p_column(rows),
    ]


def effect_name(row: Row) -> str:
    """The treatments' part of a subgroup's row: `drug: new − old`."""
    names = [name for name in parts_of_term(row["term"]) if not name.startswith("cat(")]
    return f"{term_name(names)}: {row['label']}"


def _tests_view(rows: Sequence[Row]) -> list[Column]:
    if not any(row["label"] for row in rows):
        return tests_view(rows)
    estimate, _, _, *limits = interval_columns(rows, "Estimate")
    labels = [row["label"] for row in rows]
    return [*tests_view(rows), text_column("Difference", labels), estimate, *limits]
