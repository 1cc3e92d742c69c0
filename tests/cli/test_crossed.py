"""Commands, options, sources and report formats, crossed at random: each run ends in a result or a message.

SPLITPLOT_SEEDS=100:400 tries other runs.
"""

import csv
import io
import json
import os
import random
import shlex

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner

import splitplot as sp
from splitplot.cli import main

SEEDS = range(*map(int, os.environ.get("SPLITPLOT_SEEDS", "0:60").split(":")))

# An example, two of its treatments, a level of the first, and formulas.
TRIALS = [
    ("alfalfa", "variety", "date", "ladak", [
        "yield ~ variety*date + Error(field/variety)", "log(yield) ~ variety*date + Error(field)",
        "yield ~ variety + date", "yield ~ variety*date*field",
    ]),
    ("depression", "treatment", "week", "drug", [
        "score ~ treatment*week + Error(patient)", "score ~ treatment*num(week) + Error(patient)",
    ]),
    ("strips", "tillage", "nitrogen", "plough", [
        "yield ~ tillage*nitrogen + Error(block/(tillage + nitrogen))",
        "yield ~ tillage*num(nitrogen) + Error(block/tillage)",
    ]),
    ("seeds", "water", "seed", "dry", [
        "cbind(emerged, failed) ~ water*seed + Error(site:block/water)", "aphids ~ water*seed + Error(site:block)",
        "height + mass ~ water*seed + Error(site:block/water)", ". ~ water + seed + Error(site:block)",
        "mass ~ water*seed + num(height) + num(aphids) + Error(site:block/water)",
    ]),
    ("clinical", "drug_a", "drug_b", "placebo", [
        "response ~ drug_a*drug_b + num(age) + Error(stage)", "size ~ drug_a*drug_b + num(age) + num(bmi)",
    ]),
]  # fmt: skip
# Units, from the largest to the smallest, with their treatments.
LAYOUTS = [
    ("pen(6)/calf(4) -t a=2@pen -t b=2", ["pen", "calf"]),
    ("plot(12) -t a=x,y,z -t b=2", ["plot"]),
    ("plot(2) -t a=2", ["plot"]),
    ("block(3)/plot(3)/sub(2) -t a=0,50,200@plot -t b=2 --in-order b", ["block", "plot", "sub"]),
    ("block(4)/plot(4) -t a=2 -t b=2 -t c=2 --confound a:b:c", ["block", "plot"]),
    ("block(2)/(row(2)*col(3)) -t a=2@row -t b=3@col", ["block", "row", "col", "row:col"]),
    ("row(4)*col(4) -t a=4", ["row", "col", "row:col"]),
]
# A flag and its values, of which some are wrong on purpose.
QUESTIONS = {
    "--means": ["{a}", "{b}", "{a}:{b}", "{b}|{a}"],
    "--means {a} --compare": ["none", "tukey", "lsd", "holm", "bonferroni", "dunnett"],
    "--means {b} --compare": ["trend", "tukey"],
    "--means {a} --compare dunnett --control": ["{a}={level}", "{a}=absent"],
    "--contrast": ["{a}: {level}=1", "{b}: 1, -1"],
    "--where": ["{a}={level}", "{first}=1"],
    "--fdr --by": ["{a}", "{first}"],
    "--level": ["0.9", "0.999", "95", "nan"],
    "--known-design": [],
    "--fill-down": [],
}
METHODS = {
    "--method": ["anova", "reml", "reml-unbounded", "ml", "moments", "sufficient", "minque0"],
    "--ddf": ["kenward-roger", "satterthwaite", "strata", "large-sample"],
}
TRUTH = {"--means": ["a=0,1", "a=0,1,3", "a=1,1"], "--alpha": ["0.01", "0.5", "0"]}
OPTIONS = {
    "analyze": QUESTIONS | METHODS | {
        "--family": ["gaussian", "binomial", "poisson"],
        "--at": ["{b}=1,2", "height=25,35", "age=40,60"],
        "--estimator": ["gls", "ols", "milliken-johnson"],
        "--ss-type": ["1", "2"],
        "--variance-ratio": ["{first}=0.5", "{first}=0"],
        "--show": ["checks", "predictions", "residuals", "lost-values", "side-by-side", "whole-plot-split"],
        "--jobs": ["1", "0"],
    },
    "effects": QUESTIONS | {
        "--adjustment": ["none", "by-arm", "common", "joint", "by-block"],
        "--estimator": ["hajek", "horvitz-thompson"],
        "--large-sample": [],
        "--joint": ["{a} + {b}", "{a}"],
        "--fisher --draws": ["1", "20"],
        "--in-order": ["{b}"],
        "--show": ["side-by-side"],
    },
    "plan": {
        "--response": ["dry mass", "a"],
        "--out": ["book.xlsx", "book.csv", "absent/book.csv"],
        "--map": ["map.png", "map.svg", "map.pdf"],
    },
    "power": TRUTH | {
        "--target": ["0.9", "0.01", "1"],
        "--term": ["a", "a:b"],
        "--vary": ["{first}", "{last}"],
        "--cost {first}=10 --cost {last}=2 --budget": ["300", "1"],
        "--versus": ["{units}", "plot(24)"],
    },
    "simulate": TRUTH | METHODS | {
        "--lost": ["0.1", "0.9", "{first}=0.3"],
        "--out": ["figures.csv"],
        "--checkpoint": ["work", "absent/work"],
    },
    "example": {"--level": ["0.9", "2"]},
}  # fmt: skip


def damaged(data, chance):
    rows = [list(row) for row in zip(*data.values(), strict=True)]
    match chance.choice(["none", "none", "none", "lost", "blank", "few", "constant"]):
        case "lost":
            rows = [row for row in rows if chance.random() > 0.15]
        case "blank":
            for row in chance.sample(rows, 3):
                row[chance.randrange(len(row))] = None
        case "few":
            rows = chance.sample(rows, chance.choice([1, 4, 9]))
        case "constant":
            rows = [[*row[:-1], rows[0][-1]] for row in rows]
    return [list(data), *([None if cell != cell else cell for cell in row] for row in rows)]


def source(data, chance):
    """The name to give the command, and its standard input."""
    rows = damaged({name: pa.array(values).to_pylist() for name, values in data.items()}, chance)
    name, text = chance.choice(["d.csv", "d.tsv", "semicolons.csv", "d.xlsx", "d.parquet", "-"]), io.StringIO()
    csv.writer(text, delimiter={"d.tsv": "\t", "semicolons.csv": ";"}.get(name, ",")).writerows(rows)
    if name == "d.xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(name)
    elif name == "d.parquet":
        pq.write_table(pa.table({column[0]: column[1:] for column in zip(*rows, strict=True)}), name)
    elif name != "-":
        with open(name, "w", newline="", encoding="utf-16" if name == "d.tsv" else "utf-8") as file:
            file.write(text.getvalue().replace(".", ",") if name == "semicolons.csv" else text.getvalue())
    return name, text.getvalue()


def drawn(chance):
    """A command's words, and its standard input."""
    command = chance.choices(list(OPTIONS), [8, 4, 2, 3, 4, 1])[0]
    example, a, b, level, formulas = chance.choice(TRIALS)
    data, given = sp.example(example), None
    layout, units = chance.choice(LAYOUTS)
    names = {"a": a, "b": b, "level": level, "first": units[0], "last": units[-1], "units": layout.split()[0]}
    options, kind = OPTIONS[command], chance.choice(["file", "study", "layout"]) if command == "simulate" else None
    if command in ("analyze", "effects") or kind == "file":
        name, given = source(data, chance)
        words, names["first"] = [name, chance.choice(formulas[:1] + formulas)], next(iter(data))
    elif command == "example":
        words = [example]
    elif kind == "study":
        words = [chance.choice(["split-plot-coverage", "covariate-adjustment", "unbalanced-size-power"])]
        options = {flag: options[flag] for flag in ("--out", "--checkpoint")}
    else:
        words = layout.split()
        if command != "plan":
            words += [f"--variance={unit}={chance.choice([1, 1, 1, 0.2, 40, 0])}" for unit in units]
            words += [f"--difference={chance.choice([1, 1, 1, 0.001, 500, 0])}"]
    if command in ("plan", "simulate"):
        words += ["--seed", str(chance.randrange(100))]
    if command == "simulate":
        words += ["--runs", chance.choice(["1", "2", "3"])]
    for flag in chance.sample(list(options), min(len(options), chance.choice([0, 1, 1, 2, 3]))):
        words += [word.format(**names) for word in [*flag.split(), *chance.sample(options[flag], bool(options[flag]))]]
    outputs = [[]] * 4 + [["--report", f"r.{ending}"] for ending in ("html", "xlsx", "md", "tex")]
    words += chance.choice([*outputs, ["--plots", f"p.{chance.choice(['png', 'svg', 'pdf'])}"]])
    return [command, *words, *chance.choice([[], ["--json"]])], given


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.usefixtures("plots_painted_once")
def test_a_run_ends_in_a_result_or_a_message(seed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    chance = random.Random(seed)
    for _ in range(40):  # until one is not refused, so that refusing everything does not pass
        words, given = drawn(chance)
        print("splitplot", shlex.join(words))
        done = CliRunner().invoke(main, words, input=given, catch_exceptions=False)
        assert not list(tmp_path.glob(".splitplot-*"))
        if done.exit_code == 0:
            break
        assert done.stderr.partition("Error: ")[2].strip()
        assert "No such option" not in done.stderr
    assert done.exit_code == 0
    assert json.loads(done.stdout) if "--json" in words else done.stdout.strip()
    for flag in {"--report", "--out", "--map"} & {*words}:
        assert (tmp_path / words[words.index(flag) + 1]).stat().st_size
