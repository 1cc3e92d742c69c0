"""The layouts that the planner offers, and the counts that it asks for in each."""

from typing import NamedTuple

from splitplot.web.planner.answers import Answers, typed_whole


class CountQuestion(NamedTuple):
    label: str
    usual: str
    offer: str  # the words of a button that sets it
    hint: str = ""
    least: int = 1


COUNTS = {
    "replicates": CountQuestion("Replicates", "4", "{} replicates"),
    "copies": CountQuestion(
        "Times each treatment is in a block",
        "1",
        "each treatment {} times in a block",
        "With more, “Replicates” counts the blocks.",
    ),
    "block_size": CountQuestion("Block size", "3", "blocks of {}", "How many treatments fit in one block.", 2),
    "blocks": CountQuestion("Blocks", "4", "{} blocks", least=2),
    "squares": CountQuestion("Squares", "1", "{} squares", "Each has a row and a column for every treatment."),
    "rows": CountQuestion("Rows", "3", "{} rows", "The number of columns follows.", 2),
    "subjects": CountQuestion("Subjects", "8", "{} subjects", least=2),
    "periods": CountQuestion("Periods", "", "{} periods", "Left empty, one for each level.", 2),
    "clusters": CountQuestion("Clusters", "12", "{} clusters", "Such as hospitals, schools or villages.", 2),
    "wedge_periods": CountQuestion("Periods", "5", "{} periods", "A group crosses over in each but the first.", 2),
    "people": CountQuestion("People", "20", "{} people in each", "Measured in one cluster in one period."),
    "combinations": CountQuestion("Combinations to run", "16", "{} combinations", "Half of them, a quarter…", 4),
    "repeats": CountQuestion("Times to run each", "1", "{} runs of each combination"),
    "run_blocks": CountQuestion(
        "Blocks, such as days", "1", "{} blocks", "With several, the counts below are of each."
    ),
    "harder": CountQuestion("Settings of the very hard factors", "4", "{} settings of the very hard factors", least=2),
    "hard": CountQuestion("Settings of the hard factors", "6", "{} settings of the hard factors", least=2),
    "runs": CountQuestion("Runs", "12", "{} runs", "With hard factors, at each of their settings.", 2),
    "sites": CountQuestion("Sites", "1", "{} sites"),
    "years": CountQuestion("Years", "1", "{} years"),
    "samples": CountQuestion(
        "Measured within each", "1", "{} in each", "Such as the animals of a pen, or the plants of a pot."
    ),
}

_NESTED = {"easy": "Easy: from plot to plot", "hard": "Hard: needs larger plots", "harder": "Very hard: larger still"}
_STRIPS = {"rows": "Applied in strips one way", "columns": "Applied in strips across those"}
_RUNS = {"easy": "Easy: from run to run", "hard": "Hard: set once for several runs", "harder": "Very hard"}
_PERIODS = {"easy": "Changes each period", "hard": "Each subject keeps one level"}


class LayoutQuestion(NamedTuple):
    label: str
    counts: tuple[str, ...]  # the first is its replication
    changes: dict[str, str]  # the answers to "How hard is it to change?"


LAYOUTS = {
    "random": LayoutQuestion("No blocks: all are alike", ("replicates",), _NESTED),
    "blocks": LayoutQuestion("Blocks with every treatment", ("replicates", "copies"), _NESTED | _STRIPS),
    "incomplete": LayoutQuestion("Blocks too small for them all", ("replicates", "block_size"), _NESTED),
    "augmented": LayoutQuestion("Checks in each block, entries once", ("blocks",), {}),
    "latin": LayoutQuestion("Latin square: rows and columns", ("squares",), _NESTED),
    "rows_columns": LayoutQuestion("Rows and columns of other sizes", ("replicates", "rows"), {}),
    "crossover": LayoutQuestion("Crossover: the treatments in turn", ("subjects", "periods"), _PERIODS),
    "wedge": LayoutQuestion("Stepped wedge: groups in turn", ("clusters", "wedge_periods", "people"), {}),
    "fraction": LayoutQuestion("A fraction of the combinations", ("repeats", "combinations"), _RUNS),
    "optimal": LayoutQuestion("The best settings for a model", ("run_blocks", "harder", "hard", "runs"), _RUNS),
    "roster": LayoutQuestion("A list of people that I have", (), {}),
    "custom": LayoutQuestion("Other: I will list the units", (), {}),
}


def count_of(answers: Answers, key: str) -> int:
    question = COUNTS[key]
    return typed_whole(answers.counts.get(key, question.usual), question.label, ("counts", key), question.least)
