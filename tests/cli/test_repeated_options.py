"""Nothing that is given twice is dropped in silence."""

import json
import shlex

import click
import numpy as np
import pytest
from click.testing import CliRunner

import splitplot as sp
from splitplot.cli import main
from splitplot.specifications.analyze import AnalyzeSpec
from splitplot.specifications.option import options_of
from tests.support import rows_of, trial, written

SINGLE = [
    (name, option)
    for name, command in main.commands.items()
    for option in command.params
    if isinstance(option, click.Option) and not option.multiple and not option.is_flag
]
PENS = '"pen(8)/calf(4)" -t hay=2@pen -t cake=2@calf'
KNOWN = f"{PENS} --variance pen=1 --variance calf=1"
CURVE = 'analyze trial.csv "y ~ num(x) + num(x)^2 + Error(block)"'
FORMULA = "y ~ a + Error(block)"


def run(line):
    return CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)


@pytest.fixture
def data(tmp_path, monkeypatch):
    """One combination of pest and date was never scored."""
    monkeypatch.chdir(tmp_path)
    whole = trial(1, ["block"], pest=2, date=3, block=4, a=3)
    whole["x"] = np.array([int(label[1:]) for label in whole["a"]])
    kept = rows_of(whole, np.flatnonzero((whole["pest"] != "pest2") | (whole["date"] != "date2"))[::-1])
    written(tmp_path / "trial.csv", kept)
    return kept


def test_a_commands_own_options_come_before_those_that_it_shares():
    names = list(options_of(AnalyzeSpec))
    assert (names[0], names[-1]) == ("at", "role")
    assert {"means", "optimum", "by", "jobs", "level"} < set(names)


def test_every_option_of_one_value_is_refused_twice():
    assert {("app", "port"), ("plan", "out"), ("analyze", "effective")} < {(name, own.name) for name, own in SINGLE}
    for name, option in SINGLE:
        result = run(f"{name} given {option.opts[0]} 1 {option.opts[-1]}=2")
        assert result.exit_code == 2
        assert f"{option.opts[-1]} takes one value, and is given twice" in result.stderr


def test_a_switch_may_be_repeated_and_a_value_may_look_like_its_option(data):
    assert run(f'analyze trial.csv "{FORMULA}" --json --json').exit_code == 0
    assert "takes one value" not in run(f'analyze trial.csv "{FORMULA}" --sheet --sheet').stderr


@pytest.mark.parametrize(
    "line",
    [
        f"{CURVE} --at x=1 --at X=2",
        f"{CURVE} --optimum max --optimum min",
        f"{CURVE} --optimum y=max --accept y=1,2 --accept Y=1,3",
        f"{CURVE} --price y=9 --price x=1 --price x=2",
        f"{CURVE} --price y=9 --price x=1 --price '`X`=2'",
        f"{CURVE} --variance-ratio block=1 --variance-ratio block=2",
        f"{CURVE} --wide t=a,x --wide t=pest,date",
        f"plan {PENS} -t hay=3@pen",
        f"plan {PENS} --model main --variance-ratio pen=1 --variance-ratio pen=2",
        'plan "site(3)/plot(6)" -t arm=2 --replicate arm=2,1@site=3 --replicate arm=1,2@site=3',
        f"power {KNOWN} --variance pen=2",
        f"power {KNOWN} --means hay=1,2 --means hay=1,5",
        f"power {KNOWN} --means hay:cake=1,2,3,4 --means cake:hay=1,1,1,5",
        f"power {KNOWN} --difference 1 --budget 99 --vary pen --cost pen=1 --cost pen=2",
        f"power {KNOWN} --versus-treatment hay=2@calf --versus-treatment hay=2@pen",
        f"power {KNOWN} --versus 'calf(32)' --versus-treatment hay=2@calf --variance pen=2",
        f"power {PENS} --total-variance 1 --correlation pen=0.1 --correlation pen=0.5",
        f"simulate {KNOWN} --runs 2 --variance pen=2",
        f"simulate {KNOWN} --runs 2 --means hay=1,2 --means hay=1,5",
        f"simulate {KNOWN} --runs 2 --lost 0.1 --lost 0.2",
    ],
)
def test_a_name_takes_one_value(data, line):
    result = run(line)
    assert result.exit_code == 1
    assert "twice" in result.stderr


@pytest.mark.parametrize("command", ["analyze", "effects"])
def test_by_gives_an_analysis_for_each_combination_that_occurs(data, command):
    results = json.loads(run(f'{command} trial.csv "{FORMULA}" --by pest --by date --json').stdout)
    combinations = set(zip(data["pest"], data["date"], strict=True))
    assert sorted(tuple(result["by"].values()) for result in results) == sorted(combinations)
    for result in results:
        rows = (data["pest"] == result["by"]["pest"]) & (data["date"] == result["by"]["date"])
        alone = getattr(sp, command)(FORMULA, rows_of(data, rows)).to_dict()
        assert (result["n"], result["tests"][0]["f"]) == (12, pytest.approx(alone["tests"][0]["f"]))


@pytest.mark.usefixtures("plots_painted_once")
def test_a_combination_is_named_in_python_and_in_a_report(data, tmp_path):
    fits = sp.analyze_each("y + log(y) ~ a + Error(block)", data, by=["pest", "date", "pest"])
    assert len(fits) == 10
    assert fits["y", "pest2", "date3"] is fits["y at pest = pest2 and date = date3"]
    assert fits["y", "pest2", "date3"].response == "y"
    for key in [("pest2", "date3"), ("y", "pest2", "date2")]:
        with pytest.raises(sp.SplitplotError, match="does not name one analysis"):
            fits[key]
    assert sp.analyze_each(FORMULA, data, by=("date", "pest"))["date1", "pest2"].n == 12
    where = "--where date=date1"
    assert run(f'analyze trial.csv "{FORMULA}" --by pest --by date {where} --report r.xlsx').exit_code == 0
    text = run(f'analyze trial.csv "{FORMULA}" --by pest --by date').stdout
    assert "Means of y by a, for each pest and date" in text
    assert "Remove it from the formula" in run(f'analyze trial.csv "{FORMULA}" --by pest --by a').stderr
