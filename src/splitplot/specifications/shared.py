"""The options that several commands have."""

from collections.abc import Sequence
from dataclasses import dataclass

from splitplot.choices import Role
from splitplot.deferring import deferred
from splitplot.display.caller import flag
from splitplot.display.words import listing
from splitplot.errors import SplitplotError
from splitplot.specifications.option import Specification, option, switch
from splitplot.specifications.takes import Takes
from splitplot.specifications.values import Marks, Settings, Texts, checked_level, marks_of, shown_of

with deferred():
    from splitplot.data.options import ReadOptions
    from splitplot.display.pages import Presentation

COMPARE = ("tukey", "dunnett", "lsd", "snk", "holm", "bonferroni", "trend")


@dataclass(frozen=True, kw_only=True)
class DescribingSpec(Specification):
    order: Settings | Sequence[object] = option(
        "The order of a column's levels. With no COLUMN=, that of an ordinal response's classes, from the lowest.",
        form="COLUMN=L1,L2",
        repeats=True,
        label="Order of levels",
    )
    label: Settings = option(
        "A column's name for people, or with COLUMN:LEVEL a level's.", form="COLUMN=TEXT", repeats=True, label="Labels"
    )
    decimals: Settings = option("The decimals of a column's means.", form="COLUMN=N", repeats=True)
    role: Settings = option(
        f"What a column is, where the formula does not say: {listing(list(Role), 'or', most=30)}. A count may name "
        'its total: "diseased=count out of plants".',
        form="COLUMN=ROLE",
        repeats=True,
        label="Roles",
    )


@dataclass(frozen=True, kw_only=True)
class ReadingSpec(DescribingSpec):
    sheet: str | None = option("The workbook's sheet.", form="NAME")
    delimiter: str | None = option("What separates the columns, if the guess is wrong.", form="SIGN", label="Separator")
    decimal: str | None = option("The decimal mark: a point or a comma.", form="SIGN", label="Decimal mark")
    encoding: str | None = option("The text's encoding, such as utf-8 or cp1252.", form="NAME")
    header_row: int | None = option("The row that holds the columns' names, counted from 1.", form="N", kind=int)
    fill_down: bool = switch("A blank label repeats the one above it.")
    na: Marks = option(
        "A cell with this text or number is missing: died, #DIV/0!, -9.",
        form="TEXT",
        repeats=True,
        label="Marks for missing",
    )
    edit: Texts = option(
        'A change to the table as it is read, never to the file: "set yield to 2.1 in row 7 (plot=6, yield=21)", '
        '"leave out row 7 (plot=6)", "replace Ladk with Ladak in variety" or "add gain = after - before".',
        form="CHANGE",
        repeats=True,
        label="Changes to the data",
    )
    wide: Settings = option(
        "These columns hold the response, one for each level of a new factor.",
        form="NAME=COL1,COL2",
        repeats=True,
        label="Wide columns",
    )

    @property
    def reading(self) -> ReadOptions:
        return ReadOptions(
            self.sheet,
            self.delimiter,
            self.decimal,
            self.encoding,
            self.header_row,
            self.fill_down,
            na=marks_of(self.na),
        )


@dataclass(frozen=True, kw_only=True)
class LevelSpec(Specification):
    level: float = option(
        "The confidence level.", 0.95, form="P", kind=float, check=checked_level, label="Confidence level"
    )


@dataclass(frozen=True, kw_only=True)
class ComparingSpec(LevelSpec):
    means: Texts = option(
        'A table of means: date, variety:date, or "date|variety" for dates within each variety.',
        form="TERM",
        repeats=True,
        label="Means of",
        hint="With none, they are chosen.",
        takes=Takes("name", "tables of means"),
    )
    compare: Texts = option(
        "How to compare the means: by one method, with trend beside it if you like.",
        choices=("none", *COMPARE),
        repeats=True,
        label="Compare by",
        takes=Takes("choice and switch", parts=("Trends too, along doses",), beside="trend"),
        hint="",
        words={
            None: "automatic",
            "dunnett": "Dunnett's method",
            "tukey": "Tukey's method",
            "lsd": "LSD (least significant difference)",
            "snk": "SNK (Student–Newman–Keuls)",
            "holm": "Holm's method",
            "bonferroni": "Bonferroni's method",
            "none": "no comparisons",
            "trend": "trends",
        },
    )
    control: Settings = option(
        "The level to compare the others with.",
        form="FACTOR=LEVEL",
        repeats=True,
        hint="Each mean is also given as a percentage of the control's, with its reduction (percent control).",
        takes=Takes("level", "factors"),
    )
    contrast: Texts = option(
        'Your own contrast: "date: none=1, sep01=-1".',
        form="TEXT",
        repeats=True,
        label="Contrasts",
        hint="Give the levels weights that add up to 0, such as 1, -1/2 and -1/2.",
        takes=Takes("weights", "tables of means"),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self._methods) > 1:
            raise SplitplotError(
                f"{flag('compare')} takes one method, and is given {listing(self._methods)}. Choose one; only trend "
                "may stand beside it."
            )

    @property
    def _methods(self) -> list[str]:
        return [name for name in shown_of(self.compare or None, ("none", *COMPARE), "compare") if name != "trend"]

    @property
    def comparison(self) -> str | None:
        """The method for pairs of means, if one is named."""
        return next((name for name in self._methods if name != "none"), None)

    @property
    def wants_trend(self) -> bool:
        return "trend" in shown_of(self.compare or None, ("none", *COMPARE), "compare")


@dataclass(frozen=True, kw_only=True)
class PresentingSpec(Specification):
    detail: str = option(
        "How much the text and the reports show. JSON always has everything.",
        "brief",
        choices=("brief", "full"),
        hint="",
        words={"brief": "brief", "full": "full, with every check and table"},
    )
    title: str | None = option("The report's title.", form="TEXT", hint="", takes=Takes("text"))

    @property
    def presentation(self) -> Presentation:
        return Presentation(self.detail == "full", " ".join(str(self.title or "").split()))


@dataclass(frozen=True, kw_only=True)
class WhereSpec(Specification):
    where: Settings = option(
        "Use only these rows. The sign may also be !=, <, <=, > or >=, and nothing after it means a blank.",
        form="COLUMN=LEVEL",
        repeats=True,
        label="Rows",
        takes=Takes("conditions", "columns"),
    )


@dataclass(frozen=True, kw_only=True)
class SelectingSpec(WhereSpec):
    success: object = option(
        "Which of an outcome's two labels is counted.",
        form="LABEL",
        label="Counted label",
        takes=Takes("name", "outcome labels"),
    )
    known_design: bool = switch(
        "You vouch for the formula's units, so no other is looked for.",
        label="The design is certain",
        hint="No other kind of unit is looked for.",
    )
    frequency: str | None = option(
        "The column that says how many each row stands for.",
        form="COLUMN",
        label="Column of how many",
        takes=Takes("name", "free numbers"),
    )
    summarize: Settings = option(
        "Each unit's readings over this column become one row: their area, mean, slope, max or last.",
        form="COLUMN=HOW",
        label="Summary of readings",
        hint="Each plot's or subject's readings become one number.",
        takes=Takes("name and choice", "groupings", ("Readings over", "Summarized by")),
        words={
            "area": "the area under the curve",
            "mean": "their mean",
            "slope": "their slope",
            "max": "their maximum",
            "last": "the last of them",
        },
    )
    by: Texts = option(
        "A separate analysis for each level of this column, or for each combination of several.",
        form="COLUMN",
        repeats=True,
        label="Separately for each",
        hint="With several ticked, for each combination.",
        takes=Takes("name", "groupings"),
    )
    fdr: bool = switch("With many analyses, add Benjamini and Hochberg's p-values.", label="False discovery rate")

    @property
    def by_columns(self) -> list[str]:
        """A data frame's column may be named by a number."""
        given = self.by if isinstance(self.by, list | tuple) else [] if self.by is None else [self.by]
        return [str(name) for name in given]


@dataclass(frozen=True, kw_only=True)
class WorkingSpec(Specification):
    jobs: int = option("The number of processes to use; -1 for every core.", 1, form="N", kind=int, on_page=False)
    scheduler: str | None = option("Do the work on the Dask cluster at this address.", form="ADDRESS", on_page=False)
