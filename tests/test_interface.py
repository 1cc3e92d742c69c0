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
# After `analyze`, `effects` and `suggest` comes the name of an example.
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
    'analyze weeds "sqrt(biomass) ~ herbicide*log_logistic(dose)" --effective 50',
    'analyze nitrogen "yield ~ smooth(nitrogen)" --optimum max --show lack-of-fit',
    'analyze nitrogen "yield ~ num(nitrogen) + num(nitrogen)^2" --optimum max --show equation --show curves',
    'analyze boards "strength ~ heat*time*glue*press*wood + Error(batch)" --show screening',
    'analyze alfalfa "log(yield) ~ date" --control date=none --equivalence 0.5,2 --contrast "date: none=1, sep01=-1"',
    f'analyze alfalfa "{ALFALFA}" --show stability --show sites',
    'analyze panels "strength + cost ~ num(heat)*num(time)" --optimum strength=max --optimum cost=min',
    'analyze series "yield ~ site + Error(site:rep + fa(site | variety))" --heritability variety',
    'analyze blight "score ~ fungicide + Error(block)" --family ordinal --means fungicide --show checks',
    'analyze seeds "aphids ~ water + Error(site:block)" --family poisson --show checks',
    'effects clinical "response ~ drug_a*cat(grade) + Error(stage)"',
    'effects depression "score ~ treatment" --missing bounds --outcome-range 0,100',
    "suggest alfalfa",
    'plan "plot(4)/run(3)" -t heat=150..200@plot -t time=20..40 --model quadratic --seed 1',
    'plan "run(8)" -t a=2 -t b=2 -t c=2 -t d=2 --generator d=a:b:c --seed 1',
    'plan "subject(4)*period(4)" -t drug=4@subject:period --carryover drug --seed 1',
    'plan "(cluster(4)*period(3))/person(2)" -t arm=2@cluster:period --stepped arm --seed 1',
    'power "plot(20)" -t form=2 --sd 1 --equivalence -1,1',
    "example",
]
KEYED_BY_USERS_NAMES = ("levels", "first", "second", "book", "by", "counts", "centres", "probabilities")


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
        if words[0] in ("analyze", "effects", "suggest"):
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
            if key not in KEYED_BY_USERS_NAMES:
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
