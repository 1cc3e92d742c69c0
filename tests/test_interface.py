"""Whatever was once public is still there: names, keywords, commands, flags, their choices and JSON keys.

`python -m tests.test_interface` adds what is new to the record. It never removes a line.
"""

import inspect
import json
import shlex
from functools import cache
from pathlib import Path

import click
import numpy as np
from click.testing import CliRunner

import splitplot as sp
from splitplot.cli import main
from splitplot.workflows.examples import find_example
from tests.support import ALFALFA

RECORD = Path(__file__).parent / "fixtures" / "interface.txt"
PENS = '"pen(8)/calf(10)" -t hay=2@pen -t cake=2@calf'
POWER = f"power {PENS} --variance pen=0.3 --variance calf=0.7 --difference 1"
# After `analyze` and `effects` comes the name of an example.
RUNS = [
    f'analyze alfalfa "{ALFALFA}" --means date --compare tukey --contrast "date: none=1, sep01=-1"',
    'analyze alfalfa "log(yield) ~ variety*date + Error(field/variety)" --means date --compare tukey',
    'analyze alfalfa "yield ~ date" --by variety --fdr',
    'analyze strips "yield ~ tillage*num(nitrogen) + Error(block/tillage)"',
    'analyze depression "score ~ treatment*week + Error(patient)" --contrast "treatment: drug=1, placebo=-1" '
    "--show predictions --show residuals --show lost-values --show side-by-side --show sufficient-statistics "
    "--show whole-plot-split",
    'analyze seeds "cbind(emerged, failed) ~ water*seed + Error(site:block/water)" --means water --compare tukey',
    'effects clinical "response ~ drug_a*drug_b + num(age) + Error(stage)" --means drug_a --compare tukey '
    '--joint "drug_a + drug_b" --draws 99 --show side-by-side',
    f"plan {PENS} --seed 1",
    f"{POWER} --vary pen --means hay=0,1",
    f"{POWER} --cost pen=100 --cost calf=10 --budget 2500",
    f'{POWER} --versus "pen(10)/calf(8)"',
    f"simulate {PENS} --variance pen=0.3 --variance calf=0.7 --runs 2",
    "simulate covariate-adjustment --runs 2",
    f'analyze alfalfa "{ALFALFA}" --show checks',
    'analyze visits "score ~ treatment*week + ar1(week | patient)" --show covariances',
    'analyze field "yield ~ variety + ar1(row, col)" --show residuals',
    "example",
]


def python_names():
    fit, design = sp.analyze(ALFALFA, sp.example("alfalfa")), sp.Design("plot(8)", ["a=2"])
    known = sp.PotentialOutcomes({"a": np.arange(8.0), "b": np.arange(8.0) ** 2}, ["a", "b"])
    objects = {
        "Fit": fit,
        "Means": fit.means("date"),
        "Table": fit.tests(),
        "Results": sp.analyze_each("yield ~ date", sp.example("alfalfa"), by="variety"),
        "Effects": sp.effects("response ~ drug_a", sp.example("clinical")),
        "Design": design,
        "Plan": design.plan(1),
        "Power": design.power(variance={"plot": 1}),
        "PotentialOutcomes": known,
        "Sampling": known.sampling("complete"),
        "BestArms": known.best_arms("complete"),
        "Region": sp.effects("response ~ drug_a", sp.example("clinical")).joint("drug_a"),
        "Simulation": sp.simulate(design, variance={"plot": 1}, runs=2),
        "Note": sp.Note("code", "message"),
    }
    for name in sp.__all__:
        yield f"python {name}"
        if inspect.isfunction(value := getattr(sp, name)) or name in ("Design", "PotentialOutcomes"):
            yield from parameters(name, value)
    for kind, value in objects.items():
        for name in (name for name in dir(value) if not name.startswith("_")):
            yield f"member {kind}.{name}"
            if inspect.isfunction(getattr(type(value), name, None)):
                yield from parameters(f"{kind}.{name}", getattr(value, name), "member")


def parameters(name, function, kind="python"):
    for at, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
            yield f"{kind} {name} {parameter.name}="
        if parameter.kind == parameter.POSITIONAL_OR_KEYWORD:
            yield f"{kind} {name} {parameter.name} at {at}"


def flags():
    for name, command in main.commands.items():
        yield f"command {name}"
        for option in (each for each in command.params if isinstance(each, click.Option)):
            for flag in option.opts:
                yield f"command {name} {flag}"
                yield from (f"command {name} {flag} {choice}" for choice in getattr(option.type, "choices", ()))


def json_keys():
    for words in map(shlex.split, RUNS):
        if words[0] in ("analyze", "effects"):
            words[1] = str(find_example(words[1]).path)
        result = CliRunner().invoke(main, [*words, "--json"], catch_exceptions=False)
        assert result.exit_code == 0, result.stderr
        yield from keys(json.loads(result.stdout), f"json {words[0]} ")


def keys(value, path):
    if isinstance(value, list):
        for item in value:
            yield from keys(item, path)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield path + key
            if key not in ("levels", "first", "second", "book", "by", "counts", "centres"):  # keyed by the user's names
                yield from keys(item, f"{path}{key}.")


@cache
def present():
    return {*python_names(), *flags(), *json_keys()}


def recorded():
    return set(RECORD.read_text(encoding="utf-8").splitlines())


def test_nothing_public_is_gone():
    assert len(recorded()) > 500
    assert sorted(recorded() - present()) == []


def test_everything_public_is_recorded():
    assert sorted(present() - recorded()) == [], "Run python -m tests.test_interface"


if __name__ == "__main__":
    RECORD.write_text("\n".join(sorted(recorded() | present())) + "\n", encoding="utf-8")
