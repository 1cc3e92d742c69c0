"""How often `suggest` has a trial's true layout among its first five, given the response and the treatments.

Usage: suggestions.py FOLDER [CASE ...]. Each case is a folder with a data.csv, and a case.json whose first run of
`analyze` has the true formula. Two layouts agree if their units split the rows alike. A block that the true formula
fits as a fixed term counts as a unit, and single rows do not. With --run, every suggested formula is analysed too.
"""

import common  # noqa: F401

import json
import sys
from pathlib import Path

import numpy as np

import splitplot as sp
from splitplot.data import ReadOptions, read
from splitplot.parsing.parser import parse
from splitplot.design.partitions import Partition, crossing
from splitplot.design.names import sounds_like_a_block
from splitplot.display.notes import GRAVE


def fixed_blocks(formula):
    crossed = {name for term in formula.treatments if term.degree > 1 for name in term.factors}
    return [name for name in formula.factors if sounds_like_a_block(name) and name not in crossed]


def units_of(text, data, rows):
    formula = parse(text)
    terms = [term.factors for term in (*formula.units, *(t for each in formula.structures for t in each.units))]
    groupings = set()
    for names in [*terms, *([name] for name in fixed_blocks(formula))]:
        if all(map(data.has, names)):
            factors = [data.factor(name) for name in names]
            groups = crossing((Partition.of(f.codes[rows] + 1, len(f.levels) + 1) for f in factors), len(rows))
            if not groups.is_single_rows:
                groupings.add(np.unique(groups.codes, return_index=True)[1][groups.codes].tobytes())
    return groupings, any(each.is_field for each in formula.structures)


def trouble_with(formula, path):
    try:
        return [note.code for note in sp.analyze(formula, path).notes if note.code in (*GRAVE, "no-residual")]
    except sp.SplitplotError as refusal:
        return [f"REFUSED: {refusal}"]


def rank_of(name, truth, path):
    """The place of the true layout among those suggested, or 0. It prints them too."""
    formula, data = parse(truth), read(path, ReadOptions())
    response = data.resolve(formula.response.columns[0])
    # A number that has only a main effect, beside factors, is a covariate.
    doses = [n for t in formula.treatments for n, _ in t.powers if t.factors or not formula.factors]
    treatments = [n for n in dict.fromkeys([*formula.factors, *doses]) if n not in fixed_blocks(formula)]
    layouts = sp.suggest(path, response=response, treatment=[n for n in treatments if data.has(n)]).layouts()
    rows = np.flatnonzero(data.factor(response).codes >= 0)
    wanted = units_of(truth, data, rows)
    rank = next((at for at, row in enumerate(layouts, 1) if units_of(row["formula"], data, rows) == wanted), 0)
    print(f"{name:30} {rank or '-'} of {len(layouts)}  {truth}")
    for row in layouts if "--run" in sys.argv and data.n_rows < 2000 else ():
        print(f"{'':12}{row['formula']}  {', '.join(trouble_with(row['formula'], path))}")
    return rank


def main():
    folder, *chosen = (word for word in sys.argv[1:] if word != "--run")
    ranks = []
    for case in sorted(Path(folder).glob("*/case.json")):
        path, name = case.with_name("data.csv"), case.parent.name
        runs = [run for run in json.loads(case.read_text())["runs"] if run["command"] == "analyze" and "expect" in run]
        if not runs or not path.exists() or (chosen and name not in chosen):
            continue
        try:
            ranks.append(rank_of(name, runs[0]["formula"], path))
        except sp.SplitplotError as refusal:  # such as an unknown formula, or a table that needs options
            print(f"{name:30} skipped: {str(refusal).splitlines()[0]}")
    for most in (1, 3, 5):
        print(f"Among the first {most}: {sum(0 < rank <= most for rank in ranks)} of {len(ranks)}")


if __name__ == "__main__":
    main()
