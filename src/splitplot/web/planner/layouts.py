"""Works out each layout's units from the factors and the counts that were asked for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import ceil, prod

from splitplot.display.words import counted, listing
from splitplot.web.planner.answers import AnswerChange, AnswerError, Answers, UnansweredError
from splitplot.web.planner.factors import AskedFactor
from splitplot.web.planner.questions import count_of
from splitplot.web.planner.units import Arranged, AskedUnit, add_custom_units

_SIZES = ("harder", "hard", "rows", "columns", "easy")  # of plot, from the largest
_PLOTS = ("plot", "subplot", "subsubplot")


@dataclass
class Arranger:
    answers: Answers
    factors: Sequence[AskedFactor]
    generated: Mapping[str, object]  # by their keys, the factors of a fraction that the others set
    confounded: int  # how many independent interactions are given up to blocks
    arranged: Arranged = field(default_factory=Arranged)

    def arrange(self) -> Arranged:
        if self.answers.layout != "custom":
            site = self._asked("site", "site", "sites", "A site")
            self.arranged.add(site, self._asked("year", "year", "years", "A year"))
        _LAYOUTS[self.answers.layout](self)
        return self.arranged

    @cached_property
    def _sizes(self) -> list[str]:
        """The sizes of plot that are needed, from the largest."""
        return [size for size in _SIZES if self._on(size)]

    def _on(self, size: str) -> list[AskedFactor]:
        return [factor for factor in self.factors if factor.change == size]

    def _treatments(self, size: str) -> int:
        return prod(factor.size for factor in self._on(size) if factor.key not in self.generated)

    def _asked(self, key: str, name: str, count: str, about: str) -> AskedUnit:
        return AskedUnit(key, name, (count_of(self.answers, count),), about, ("counts", count))

    def _plot(self, size: str, count: int | None = None) -> AskedUnit:
        nested = [each for each in self._sizes if each not in ("rows", "columns")]
        if size in nested and self.answers.layout in ("fraction", "optimal"):
            name = "run" if size == nested[-1] else {"hard": "batch", "harder": "stage"}[size]
        else:
            name = _PLOTS[nested.index(size)] if size in nested else {"rows": "row", "columns": "col"}[size]
        about = f"What gets one {listing(factor.name for factor in self._on(size))}"
        return AskedUnit(size, name, (count or self._treatments(size),), about[:80])

    def _add_plots(self, sizes: Sequence[str], times: int = 1, set_by: str = "") -> None:
        """A whole replicate of each size's treatments within the size before; of the first, that many `times`."""
        for size in sizes:
            plot = self._plot(size)
            if size == sizes[0]:
                count = plot.counts[0]
                plot = replace(plot, counts=(count * times,), per=count, set_by=("counts", set_by) if set_by else ())
            if size == "rows" and "columns" in sizes:
                self.arranged.add(plot, self._plot("columns"))
            elif size != "columns" or "rows" not in sizes:
                self.arranged.add(plot)
            self._place(size, size)

    def _place(self, size: str, *units: str) -> None:
        self.arranged.place([factor.key for factor in self._on(size)], *units)

    def random(self) -> None:
        self._add_plots(self._sizes, count_of(self.answers, "replicates"), "replicates")

    def blocks(self) -> None:
        self.arranged.add(self._asked("block", "block", "replicates", "A block"))
        self._add_plots(self._sizes, count_of(self.answers, "copies"))

    def incomplete(self) -> None:
        *larger, smallest = self._sizes
        treatments, size = self._treatments(smallest), count_of(self.answers, "block_size")
        if self.answers.grouped or larger:
            blocks = self._blocks_in_a_replicate(treatments, size)
            self.arranged.add(self._asked("rep", "rep", "replicates", "A replicate"))
            self._add_plots(larger)
            self.arranged.add(AskedUnit("block", "block", (blocks,), "A block"))
        else:
            self.arranged.add(self._shared_out("block", "block", "A block", treatments, size, f"blocks of {size}"))
        self.arranged.add(self._plot(smallest, size))
        self._place(smallest, smallest)

    def _blocks_in_a_replicate(self, treatments: int, size: int) -> int:
        """The last few may be one plot short."""
        blocks, path = ceil(treatments / size), ("counts", "block_size")
        if blocks == 1:
            change = AnswerChange("Use blocks with every treatment", [(("layout",), "blocks")])
            raise AnswerError(f"A block of {size} has room for all {treatments} treatments.", path, [change])
        if (spare := blocks * size - treatments) and (spare >= blocks or size < 3):
            raise AnswerError(f"A replicate of {treatments:,} treatments does not divide into blocks of {size}.", path)
        return blocks

    def _shared_out(self, key: str, name: str, about: str, treatments: int, size: int, words: str) -> AskedUnit:
        """As many units of this size as all the replicates fill."""
        replicates = count_of(self.answers, "replicates")
        count, left = divmod(replicates * treatments, size)
        if left or count < 2:
            raise AnswerError(
                f"{counted(replicates, 'replicate')} of {treatments:,} treatments make {replicates * treatments:,} "
                f"plots, which do not divide into {words}.",
                ("counts", "replicates"),
            )
        return AskedUnit(key, name, (count,), about, ("counts", "replicates"), per=count / replicates)

    def augmented(self) -> None:
        if len(self.factors) > 1:
            raise AnswerError("Checks and entries are the levels of one factor. Remove the others.", ("layout",))
        blocks = count_of(self.answers, "blocks")
        if (size := ceil(self._treatments("easy") / blocks)) < 3:
            raise AnswerError(f"There are too few entries and checks for {blocks} blocks.", ("counts", "blocks"))
        self.arranged.add(AskedUnit("block", "block", (blocks,), "A block"))
        self.arranged.add(self._plot("easy", size))
        self._place("easy", "easy")

    def latin(self) -> None:
        largest, *smaller = self._sizes
        side = (self._treatments(largest),)
        self.arranged.add(self._asked("square", "square", "squares", "A square"))
        self.arranged.add(AskedUnit("row", "row", side, "A row"), AskedUnit("col", "col", side, "A column"))
        self._place(largest, "row", "col")
        self._add_plots(smaller)

    def rows_columns(self) -> None:
        treatments, rows = self._treatments("easy"), count_of(self.answers, "rows")
        if self.answers.grouped:
            if treatments % rows or treatments == rows:
                message = f"A replicate of {treatments:,} treatments does not make a rectangle with {rows} rows."
                ungroup = AnswerChange("Do not keep the replicates apart", [(("grouped",), False)])
                raise AnswerError(message, ("counts", "rows"), [ungroup])
            self.arranged.add(self._asked("rep", "rep", "replicates", "A replicate"))
            columns = AskedUnit("col", "col", (treatments // rows,), "A column")
        else:
            columns = self._shared_out("col", "col", "A column", treatments, rows, f"{rows} rows")
        self.arranged.add(AskedUnit("row", "row", (rows,), "A row"), columns)
        self._place("easy", "row", "col")

    def crossover(self) -> None:
        if not self._on("easy"):
            raise UnansweredError("Say which factor changes each period.", ("factors", 0, "change"))
        if self.answers.carryover and len(self._on("easy")) > 1:
            change = AnswerChange("Do not balance for carry-over", [(("carryover",), False)])
            message = "Only one factor can be balanced for carry-over. Join them, with a level for each combination."
            raise AnswerError(message, ("carryover",), [change])
        is_given = self.answers.counts.get("periods", "").strip()
        periods = count_of(self.answers, "periods") if is_given else self._treatments("easy")
        subject = self._asked("subject", "subject", "subjects", "A subject")
        self.arranged.add(subject, AskedUnit("period", "period", (periods,), "A period"))
        self._place("hard", "subject")
        self._place("easy", "subject", "period")

    def wedge(self) -> None:
        if len(self.factors) > 1:
            raise AnswerError("A stepped wedge has one factor. Remove the others.", ("layout",))
        period = self._asked("period", "period", "wedge_periods", "A period")
        if self.arranged.units:  # power cannot vary the steps within sites
            period = replace(period, set_by=())
        self.arranged.add(self._asked("cluster", "cluster", "clusters", "A cluster"), period)
        self._place("easy", "cluster", "period")
        person = self._asked("person", "person", "people", "One of those measured")
        if not self.answers.cohort:
            self.arranged.add(person)
        elif person.counts != (1,):
            cluster = self.arranged.units[-2]
            self.arranged.units.insert(-1, replace(person, within=cluster.within | {cluster.key}))

    def fraction(self) -> None:
        repeats, smallest = count_of(self.answers, "repeats"), self._sizes[-1]
        if not self.confounded:
            self._add_plots(self._sizes, repeats)
            return
        blocks = 2**self.confounded
        if self._treatments(smallest) < 2 * blocks:
            raise AnswerError(f"There are too few runs for {blocks} blocks. Give up fewer.", ("confounded",))
        self.arranged.add(AskedUnit("rep", "rep", (repeats,), "A replicate"))
        self._add_plots(self._sizes[:-1])
        self.arranged.add(AskedUnit("block", "block", (blocks,), "A block"))
        self.arranged.add(self._plot(smallest, self._treatments(smallest) // blocks))
        self._place(smallest, smallest)

    def optimal(self) -> None:
        self.arranged.add(AskedUnit("block", "block", (count_of(self.answers, "run_blocks"),), "A block"))
        for size in self._sizes:
            self.arranged.add(self._plot(size, count_of(self.answers, "runs" if size == "easy" else size)))
            self._place(size, size)

    def custom(self) -> None:
        add_custom_units(self.arranged, self.answers)
        keys = [unit.key for unit in self.arranged.units]
        smallest = [key for key in keys if not any(key in unit.within for unit in self.arranged.units)]
        for factor in self.factors:
            self.arranged.place([factor.key], *([key for key in keys if key in factor.answers.units] or smallest))


_LAYOUTS: dict[str, Callable[[Arranger], None]] = {
    "random": Arranger.random,
    "blocks": Arranger.blocks,
    "incomplete": Arranger.incomplete,
    "augmented": Arranger.augmented,
    "latin": Arranger.latin,
    "rows_columns": Arranger.rows_columns,
    "crossover": Arranger.crossover,
    "wedge": Arranger.wedge,
    "fraction": Arranger.fraction,
    "optimal": Arranger.optimal,
    "custom": Arranger.custom,
}
