"""The null and skeleton analysis of variance of a plan, and what they warn of (Bailey, §8.1.4)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Self

from splitplot.deferring import deferred
from splitplot.design.formula.arithmetic import in_backticks, names_in
from splitplot.design.formula.products import Term
from splitplot.design.formula.terms import Formula
from splitplot.design.layout import Layout
from splitplot.design.units import MAX_UNIT_TERMS, spelled_expectation
from splitplot.display.caller import command, flag
from splitplot.display.columns import Column, Row, df_column, text_column
from splitplot.display.notes import Note
from splitplot.display.tables import Table
from splitplot.display.words import listing, plural
from splitplot.errors import SplitplotError
from splitplot.inference.distributions.lenth import FEWEST_EFFECTS
from splitplot.planning.analysis import planned_layout
from splitplot.planning.declaration import Declaration, products
from splitplot.planning.repeated import RepeatedMeasures
from splitplot.planning.scheme import Assessment, Scheme
from splitplot.planning.series import implied_series
from splitplot.planning.stages import stages_of
from splitplot.planning.units import Kind, many

with deferred():
    from splitplot.planning.error_df import error_df

FEW_DF = 6


@dataclass(frozen=True, eq=False)
class Outline:
    """Its strata are the design's kinds of unit, in the same order."""

    declaration: Declaration
    design: Layout
    scheme: Scheme  # what arranged it
    is_for_counts: bool = False  # whose analysis takes no structure over time from the book

    @classmethod
    def of(cls, scheme: Scheme, seed: int = 0) -> Self:
        """A new plan's series is also what its units imply. That follows the arrangement, and never alters it."""
        declaration, arrangement = scheme.declaration, scheme.arrange(seed)
        design = planned_layout(declaration, arrangement)
        if names := implied_series(declaration, design):
            declaration = declaration.with_series(names)
            design = planned_layout(declaration, arrangement)
        outline = cls(declaration, design if arrangement.used is None else design.take(arrangement.used), scheme)
        outline.check()
        return outline

    @property
    def is_complete(self) -> bool:
        return self.scheme.is_complete

    @cached_property
    def assessment(self) -> Assessment:
        return self.scheme.assess(self.design)

    @cached_property
    def repeated(self) -> RepeatedMeasures | None:
        return RepeatedMeasures.of(self.declaration, self.design)

    def covariance(self, dropout: float = 0.0) -> str:
        """The structure over time that the book will get, if any, when this share of the subjects has left."""
        return self.repeated.richest(self.design, dropout) if self.repeated and not self.is_for_counts else ""

    def formula(self, dropout: float = 0.0) -> Formula:
        """With any covariance over time. `design.formula` lacks that, since the strata come from the units alone."""
        formula = self.design.formula
        return self.repeated.formula(formula, self.covariance(dropout)) if self.repeated else formula

    @cached_property
    def kinds(self) -> list[Kind]:
        """Larger ones first. One that a series adds has treatments among its factors."""
        units = self.declaration.units
        declared = {frozenset(kind): kind for kind in units.kinds}
        larger = (unit.term.factors for unit in self.design.units.larger if unit.term)
        return [*(declared.get(frozenset(names), names) for names in larger), units.kinds[-1]]

    def short(self, kind: Kind) -> str:
        """`plot`, or `site:variety`."""
        units = self.declaration.units
        innermost = units.innermost(tuple(name for name in kind if name in units.factors))
        return ":".join([*innermost, *(name for name in kind if name not in units.factors)])

    def many(self, kind: Kind) -> str:
        return many(self.short(kind))

    def find(self, text: str) -> int:
        """A stratum, by its short or its full name."""
        names = names_in(text)
        treatments = [name for name in names if name in self.declaration.treatments]
        units = ":".join(in_backticks(name) for name in names if name not in treatments) if treatments else text
        kind = {*self.declaration.units.find(units or text), *treatments}
        for at, stratum in enumerate(self.kinds):
            if set(stratum) == kind:
                return at
        lacks_series = bool(treatments) and not self.declaration.series
        cure = f" For effects that differ among units, add {flag('series', names[0])}." * lacks_series
        raise SplitplotError(f"{text} is not among this plan's strata: {listing(map(self.short, self.kinds))}.{cure}")

    def find_term(self, term: Term) -> int:
        """The stratum of a term of Error()."""
        return [set(kind) for kind in self.kinds].index(set(term.factors))

    @cached_property
    def names(self) -> list[str]:
        return [*(":".join(kind) for kind in self.kinds[:-1]), "Within"]

    @cached_property
    def strata(self) -> dict[Term, int]:
        """Each term's stratum: that of the units which carry all of its factors, unless it is confounded."""
        if skeleton := self.design.skeleton:
            places = zip(self.design.treatments.terms, skeleton.stratum, strict=True)
            return {coded.term: int(at) for coded, at in places} | {t: self.design.carrier(t) for t in self._redundant}
        return {term: self._declared_stratum(term) for term in self.design.formula.treatments}

    def terms_in(self, stratum: int) -> list[Term]:
        return [term for term, at in self.strata.items() if at == stratum and term not in self._redundant]

    @cached_property
    def _redundant(self) -> tuple[Term, ...]:
        """The terms that a mixture's total leaves with no df of their own."""
        return self.design.treatments.aliased if self.declaration.mixture_texts else ()

    def _declared_stratum(self, term: Term) -> int:
        if not self.is_complete or self.declaration.series:
            return self.design.carrier(term)
        treatments, units, names = self.declaration.treatments, self.declaration.units, list[str]()
        for kind in {treatments[name].kind for name in term.factors}:
            part = frozenset(name for name in term.factors if treatments[name].kind == kind)
            names += units.holder(kind) if part in self._confounded else kind
        return self.kinds.index(units.kind(names))

    @cached_property
    def _confounded(self) -> list[frozenset[str]]:
        return products(self.declaration.confounded)

    def term_df(self, term: Term) -> int:
        if self.is_complete:
            return prod(len(self.declaration.treatments[name].levels) - 1 for name in term.factors)
        return self._sequential_df.get(term, 0)

    @cached_property
    def _sequential_df(self) -> dict[Term, int]:
        treatments = self.design.treatments
        spans = {coded.term: treatments.span(coded) for coded in treatments.terms}
        return {term: span.stop - span.start for term, span in spans.items()}

    @cached_property
    def used_df(self) -> list[int]:
        return [sum(map(self.term_df, self.terms_in(at))) for at in range(len(self.kinds))]

    @cached_property
    def df(self) -> list[int]:
        design, terms = self.design, [*self.design.formula.units, *self.design.formula.treatments]
        if len(self.declaration.series) > 1 and design.units.flaw and len(terms) <= MAX_UNIT_TERMS:
            # site:a and year:a both hold the df of a, which must be counted once.
            both = design.with_units(terms).units
            by_factors = {
                frozenset(unit.term.factors) if unit.term else None: df
                for unit, df in zip(both.kinds, both.df, strict=True)
            }
            if not both.flaw and None in by_factors:
                pure = [by_factors[key] for key in (*map(frozenset, self.kinds[:-1]), None)]
                return [int(left) + used for left, used in zip(pure, self.used_df, strict=True)]
        units = self.declaration.units
        if len(units.stages) > 1 and sum(len(kind) == 1 for kind in units.kinds) > 1:
            # The largest units cross only within each stage, and each kind of them holds the df between the stages.
            df = [units.df[kind] for kind in self.kinds[:-1]]
            return [*df, design.rows - 1 - sum(df)]
        return design.units.df.tolist()

    @cached_property
    def residual_df(self) -> list[int]:
        if not self.design.skeleton and (ranked := error_df(self.design)):
            return ranked
        return [max(total - used, 0) for total, used in zip(self.df, self.used_df, strict=True)]

    def check(self) -> None:
        """Refuses a plan whose analysis would not have the lines of `table`. It reuses the design's model matrix."""
        skeleton, terms = self.design.skeleton, (t for t in self.design.formula.treatments if t not in self._redundant)
        wrong = [term.name for term in terms if self._sequential_df.get(term) != (self.term_df(term) or -1)]
        if skeleton and not wrong:
            residuals = zip(self.names, self.residual_df, skeleton.residual_df, strict=True)
            wrong = [f"the residual of {name}" for name, listed, left in residuals if listed != left]
        if wrong:
            raise SplitplotError(
                f"This plan would not give the analysis that it promises: {listing(wrong, most=6)} would lose degrees "
                "of freedom. No field book was made. Use more units, or confound fewer interactions."
            )

    def _expectation(self, stratum: int) -> str | None:
        symbols = [f"V({self.short(kind)})" for kind in self.kinds]
        return spelled_expectation(self.design.units.expectations[stratum], symbols) if self.design.skeleton else None

    def null_table(self) -> Table:
        rows = [
            {"stratum": self.names[at], "units": unit.groups.count, "df": self.df[at], "ems": self._expectation(at)}
            for at, unit in enumerate(self.design.units.kinds)
        ]
        footnotes = ["V is the variance component of a kind of unit."] if self.design.skeleton else []
        return Table("Null analysis of variance", rows, _null_view, footnotes)

    def table(self) -> Table:
        rows = []
        for at, name in enumerate(self.names):
            ems = self._expectation(at)
            for term in self.terms_in(at):
                term_ems = ems and f"{ems} + Q({term.name})"
                rows.append({"stratum": name, "source": term.name, "df": self.term_df(term), "ems": term_ems})
            if self.residual_df[at]:
                rows.append({"stratum": name, "source": "Residual", "df": self.residual_df[at], "ems": ems})
        footnote = "Each term is tested against its stratum's residual. Q is the part due to the term's own effects."
        footnotes = [footnote] if self.design.skeleton else self._sharing()
        if self._redundant:
            footnotes.append(
                f"Since {listing(self.declaration.components)} total 1, the other terms leave no df for "
                f"{listing((term.name for term in self._redundant), most=6)}."
            )
        if self.repeated and self.covariance():
            footnotes.append(
                f"These lines are for one correlation over {self.repeated.time.name}. The formula estimates more of "
                "the covariance, so the tests that involve it will have fewer df."
            )
        return Table("Skeleton analysis of variance", rows, _skeleton_view, footnotes, _kind="skeleton")

    def _sharing(self) -> list[str]:
        """A footnote for when a stratum's lines do not add up to its df."""
        lines = zip(self.names, self.df, self.used_df, self.residual_df, strict=True)
        if not (lent := [f"{spare} df of {name}" for name, df, used, left in lines if (spare := df - used - left) > 0]):
            return []
        return [
            f"Terms that are listed under smaller units also take {listing(lent)}, since part of them can be estimated "
            "only there. Each residual is what is really left."
        ]

    def notes(self) -> list[Note]:
        """The scheme's own, and then those of the skeleton that they leave to be said."""
        usual = (note for note in self._usual_notes() if note.code not in self.assessment.replaces)
        return [*self.assessment.notes, *usual]

    def _usual_notes(self) -> list[Note]:
        notes = [note for at in range(len(self.kinds)) for note in self.df_notes(at, self.terms_in(at))]
        notes += self._split_notes()
        if self.is_complete and self._confounded:
            terms = [term for term in self.strata if frozenset(term.factors) in self._confounded]
            notes.append(Note("confounded", describe_confounding("blocks", terms) + self._pooling()))
        if self.declaration.in_order:
            notes.append(Note("not-randomized", self._unrandomized()))
        if self.design.flaw:
            message = (
                f"The design is not orthogonal: {self.design.flaw}. It will be analysed by a mixed model, and the "
                "skeleton's residual df are approximate."
            )
            if self.design.treatments.rank == self.design.rows:
                message += " In truth none are left, so the analysis will need a formula without the highest terms."
            notes.append(Note("not-orthogonal", message))
        return notes

    def unrandomized_unit(self, name: str) -> str:
        """The units along which a factor keeps its order."""
        return self.declaration.units.short(self.declaration.treatments[name].kind)

    def _unrandomized(self) -> str:
        names = self.declaration.in_order
        units = listing(dict.fromkeys(plural(self.unrandomized_unit(name)) for name in names))
        text = (
            f"Not randomized: {listing(names)}. Its levels always come in the same order, so it is wholly confounded "
            f"with the {units}: its test and its power are for the change between them, whatever the cause. If it is a "
            f"treatment, leave out {flag('in_order')} so that it is randomized, or plan a crossover with "
            f"{flag('carryover')}."
        )
        return text + " The formula takes all pairs of its levels to be equally correlated." * (not self.covariance())

    def _pooling(self) -> str:
        """What is lost where the combinations are equally replicated only over several replicates."""
        stage = next((stage for stage in stages_of(self.declaration) if stage.is_pooled), None)
        if not stage or not stage.replicate_kind:
            return ""
        many = self.many(stage.replicate_kind)
        text = f" The {many} are too small to hold every combination in equal shares, and do so only together"
        if moved := [term.name for term, at in self.strata.items() if at != self._declared_stratum(term)]:
            text += f", so {listing(moved, most=6)} can be estimated only from differences between {many}"
        return f"{text}. {stage.unpooling()} to avoid that."

    def df_notes(self, at: int, terms: Sequence[Term]) -> list[Note]:
        """For a stratum that has too few residual df to test these terms well, or none."""
        names, df = listing((term.name for term in terms), most=6), self.residual_df[at]
        if not terms or df >= FEW_DF:
            return []
        inside = "; more units inside each do not help" if at < len(self.kinds) - 1 else ""
        grown = self.many(tuple(name for name in self.kinds[at] if name in self.declaration.units.factors))
        cure = f"Use more {grown}{inside}."
        if df:
            message = f"{names} will be tested on only {df} residual df, so only large effects can show. {cure}"
            return [Note("few-df", message)]
        message = f"{names} cannot be tested: the {self.many(self.kinds[at])} leave no residual df."
        if inside and terms[0].degree == 1:
            message += (
                " A difference between treatments could not be told from one between those units, and to test it "
                "against smaller units would be false replication."
            )
        if any(len(term.variables) > 1 for term in terms):
            cure += " Or choose now some interactions to assume absent, and leave them out of the formula."
        is_two_level = all(len(each.levels) == 2 for each in self.declaration.treatments.values())
        if is_two_level and self.design.skeleton and len(terms) >= FEWEST_EFFECTS:
            cure += f" As it stands, {command('analyze', show='screening')} can judge these effects against each other."
        return [Note("no-residual", f"{message} {cure}")]

    def _split_notes(self) -> list[Note]:
        treatments, notes = self.declaration.treatments, []
        randomized = [name for name in treatments if name not in self.declaration.in_order]
        for at, kind in enumerate(self.kinds):
            names = [name for name in randomized if treatments[name].kind == kind]
            finer = [stratum for stratum in self.strata.values() if set(self.kinds[stratum]) > set(kind)]
            if names and finer and self.residual_df[max(finer)]:
                small = max(finer)
                message = (
                    f"{listing(names)} will be compared between {self.many(kind)}, on {self.residual_df[at]} df, and "
                    f"less precisely than what varies within them, on {self.residual_df[small]} df. That is the price "
                    "of the split. If it is practicable and the main effect matters, apply it to "
                    f"{self.many(self.kinds[small])} instead."
                )
                notes.append(Note("split-cost", message))
        return notes


def describe_confounding(blocks: str, terms: Sequence[Term]) -> str:
    names = listing(term.name for term in terms)
    text = f"Confounded with {blocks}, and so estimated only from differences between them: {names}."
    if mains := [term.name for term in terms if term.degree == 1]:
        text += f" That includes the main effect of {listing(mains)}; choose other interactions to avoid it."
    return text


def _expectations(rows: Sequence[Row]) -> list[Column]:
    return [text_column("Expected mean square", [row["ems"] for row in rows])] if rows[0]["ems"] else []


def _null_view(rows: Sequence[Row]) -> list[Column]:
    strata = text_column("Stratum", [row["stratum"] for row in rows])
    return [strata, df_column(rows, "units", "Units"), df_column(rows), *_expectations(rows)]


def _skeleton_view(rows: Sequence[Row]) -> list[Column]:
    short = [{"ems": row["ems"] and row["ems"].replace(f"Q({row['source']})", "Q")} for row in rows]
    strata = text_column("Stratum", [row["stratum"] for row in rows], ditto=True)
    return [strata, text_column("Source", [row["source"] for row in rows]), df_column(rows), *_expectations(short)]
