"""The options of `plan` and `power`."""

from dataclasses import dataclass

from splitplot.specifications.option import Specification, option, switch
from splitplot.specifications.values import Marks, Settings, Texts, checked_seed, checked_whole


@dataclass(frozen=True, kw_only=True)
class DesignSpec(Specification):
    treatments: Settings = option(
        "A treatment factor. LEVELS is a count, a list, or a number's range such as 150..200. A level listed twice is "
        "replicated twice.",
        form="NAME=LEVELS@UNIT",
        repeats=True,
        spellings=("-t", "--treatment"),
    )
    in_order: Texts = option(
        "A factor, such as time, that keeps its order.", form="NAME", repeats=True, label="Not randomized"
    )
    confound: Texts = option("An interaction to confound with blocks.", form="A:B:C", repeats=True)
    replicate: Texts = option("Other shares of a factor's levels in one block.", form="NAME=2,1@UNIT=N", repeats=True)
    levels: object = option(
        "A factor whose levels are in a table: its column of that name, or else the first. A column 'replicates' "
        "gives each one's number of plots.",
        form="NAME=FILE",
        repeats=True,
        is_file=True,
        label="List of entries",
    )
    roster: object = option(
        "A table of units that exist already, such as people. The units are then its columns, as in site/person.",
        form="FILE",
        is_file=True,
    )
    na: Marks = option(
        "A cell with this text or number is missing.", form="TEXT", repeats=True, label="Marks for missing"
    )
    where: Settings = option(
        "Use only these rows of the roster. The sign may also be !=, <, <=, > or >=.",
        form="COLUMN=LEVEL",
        repeats=True,
        label="Rows of the roster",
    )
    balance: Texts = option(
        "A roster's column: randomize again until the arms are alike in it. For numbered categories write cat(NAME).",
        form="NAME",
        repeats=True,
        label="Balance the arms on",
    )
    series: Texts = option(
        "Units, such as sites or years, among which the treatments' effects may differ. Units that each hold several "
        "whole replicates need not be named.",
        form="UNIT",
        repeats=True,
        label="A series of trials at each",
    )
    no_series: bool = switch(
        "For conclusions about these sites alone: take no units as a series unless they are named.",
        label="Conclusions for these sites alone",
    )
    carryover: Texts = option(
        "A factor of a crossover, to be balanced for what came just before.", form="NAME", repeats=True
    )
    stepped: Texts = option(
        "The factor of a stepped wedge: all clusters start on its first level, and a group crosses to the second at "
        "each later period.",
        form="NAME",
    )
    generator: Texts = option(
        "For a regular fraction: a factor that is set by an interaction of others.", form="E=A:B:C:D", repeats=True
    )
    mixture: Texts = option(
        "Treatments that are shares of a blend and total 1. The range of each gives its limits.",
        form="A,B,C",
        label="Components of a mixture",
    )
    model: Texts = option(
        "Find the best design for this model: main, interactions, quadratic, special-cubic for a mixture, or its "
        "terms.",
        form="MODEL",
    )
    criterion: str | None = option(
        "What the best design does best: D estimates the coefficients, and I predicts.", choices=("D", "I")
    )
    variance_ratio: Settings = option(
        "For the best design: a unit's variance over that of the smallest; 1 unless given.", form="UNIT=R", repeats=True
    )
    forbid: Texts = option("Settings that cannot be run, such as heat > 190 and time > 35.", form="RULE", repeats=True)
    centre_points: int | None = option(
        "Runs with every number at the middle of its range.",
        form="N",
        kind=int,
        check=lambda count: checked_whole(count, "centre_points", 0, 10_000),
    )
    augment: object = option(
        "A field book to add follow-up runs to. UNITS are then the new ones, and the treatments come from the book.",
        form="BOOK",
        is_file=True,
    )


@dataclass(frozen=True, kw_only=True)
class PlanSpec(Specification):
    seed: int | None = option(
        "Gives the same plan again. One is chosen, and recorded, if you give none.",
        form="N",
        kind=int,
        check=checked_seed,
    )
    response: Texts = option(
        "An empty column in the book; y unless one is given.", form="NAME", repeats=True, label="Columns to fill in"
    )
    columns: int | None = option(
        "The field's width in plots. The book gains field_row and field_col.",
        form="N",
        kind=int,
        check=lambda count: checked_whole(count, "columns", 1, 100_000),
        label="Plots across the field",
    )
    serpentine: bool = switch("Number the plots along one row of the field, and back along the next.")


@dataclass(frozen=True, kw_only=True)
class PowerSpec(Specification):
    variance: Settings = option("A unit's variance component.", form="UNIT=V", repeats=True)
    variances_from: object = option(
        "An earlier analysis to take the variances from, as its JSON.", form="FILE.json", on_page=False
    )
    correlation: Settings = option(
        "In place of variances, the correlation within a larger unit.", form="UNIT=R", repeats=True
    )
    total_variance: float | None = option("With correlations, the variance of one smallest unit.", form="V", kind=float)
    sd: float | None = option(
        "In place of variances, the standard deviation of one smallest unit.",
        form="S",
        kind=float,
        label="Standard deviation",
    )
    icc: float | None = option(
        "With a standard deviation, proportions or rates, the correlation within a cluster or a block.",
        form="R",
        kind=float,
        label="Intraclass correlation",
    )
    serial: float | None = option(
        "The correlation of the errors at successive times, which falls as its powers (ar1).",
        form="R",
        kind=float,
        label="Correlation over time",
    )
    dropout: float | None = option(
        "The share of subjects gone by the last time; with no times, the share of the smallest units lost.",
        form="SHARE",
        kind=float,
        label="Drop-out",
    )
    proportions: object = option("For an outcome of yes or no, the two proportions to tell apart.", form="P1,P2")
    rates: object = option("For counts, the two mean counts of one smallest unit to tell apart.", form="R1,R2")
    equivalence: object = option(
        "Margins, for the power to show equivalence: differences, or ratios of rates. Leave one empty for "
        "non-inferiority.",
        form="LOW,HIGH",
    )
    difference: float | None = option(
        "The smallest difference that matters. With margins, the true difference, which is 0 unless given.",
        form="D",
        kind=float,
    )
    alpha: float = option("The tests' level.", 0.05, form="P", kind=float, label="Level of the tests")
    target: float = option("The power wanted.", 0.8, form="P", kind=float, label="Power wanted")
    term: Texts = option("Only the comparisons of this term.", form="TERM", repeats=True)
    means: Settings = option(
        "True means, for the power of the F test.", form="TERM=M1,M2", repeats=True, label="True means"
    )
    vary: Texts = option(
        "Find the least number of these units that reaches the target.",
        form="UNIT",
        repeats=True,
        label="Find the number of",
    )
    cost: Settings = option("The cost of one such unit.", form="UNIT=C", repeats=True)
    budget: float | None = option("Find the best numbers of units for this total cost.", form="B", kind=float)
