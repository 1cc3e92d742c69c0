"""A name in backticks is read by every option as a formula reads it."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

import splitplot as sp
from splitplot.cli import main
from splitplot.design.formula.arithmetic import in_backticks
from tests.support import fill_book, trial, written

POWER = "--variance <u>=1 --variance plot=2 --difference 1"
COMMANDS = [
    "plan <u>(3)/plot(4) -t <t>=4@<u>:plot --in-order <t> --response <y>",
    "plan block(3)/<u>(2)/plot(2) -t <t>=2@<u> -t b=2",
    "plan <u>(4)/plot(2) -t <t>=2 -t b=2 --confound <t>:b",
    "plan <u>(2)/plot(6) -t <t>=2 --replicate <t>=2,1@<u>=1",
    "plan plot(8) -t <t>=2 -t b=2 -t c=2 -t d=2 --generator d=<t>:b:c",
    "plan plot(8) -t <t>=2 -t b=2 -t c=2 -t d=2 --model main",
    "plan <u>(2)/plot(3) -t <t>=0..1 -t b=0..1 --model main --forbid <t>+b>1.5 --variance-ratio <u>=2",
    "plan <u>(2)/plot(3) --levels <t>=entries.csv -t <t>@plot",
    f"power <u>(3)/plot(4) -t <t>=4 {POWER} --vary <u>",
    f"power <u>(3)/block(2)/plot(4) -t <t>=4 --series <u> --variance <u>:<t>=0.5 --variance block=1 {POWER} "
    "--versus <u>(4)/block(2)/plot(4)",
]


@pytest.mark.parametrize("command", COMMANDS)
def test_a_plan_is_the_same_with_backticks_in_its_names(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "entries.csv").write_text("entry\nAda\nBo\nCy\n")

    def figures(**names):
        words = [*command.split(), "--json", *["--seed", "1"] * command.startswith("plan")]
        for key, name in names.items():
            words = [word.replace(f"<{key}>", in_backticks(name)) for word in words]
        result = CliRunner().invoke(main, words, catch_exceptions=False)
        assert result.exit_code == 0, result.stderr
        tables = json.loads(result.stdout)
        return (
            [list(row.values()) for row in tables["book"]] if "book" in tables else [r["sed"] for r in tables["power"]]
        )

    assert figures(u="u`s", t="a`t", y="y`") == figures(u="us", t="at", y="y")


def test_a_book_with_such_names_is_analysed(tmp_path):
    people = written(tmp_path / "people.csv", {"id": range(12), "a`ge": np.arange(12) ** 1.5})
    design = sp.Design("id", "`ar``m`=2", roster=people, balance="`a``ge`")
    design.plan(1).save(tmp_path / "book.xlsx")
    fit = sp.analyze(fill_book(tmp_path / "book.xlsx", np.sin(np.arange(12))))
    assert set(fit.tests()["term"]) == {"ar`m", "num(a`ge)"}


def test_a_known_ratio():
    data = trial(block=3, a=3)
    plain = sp.analyze("y ~ a + Error(block)", data, variance_ratio=2).means("a")["se"]
    data["b`k"] = data.pop("block")
    for ratio in ("`b``k`=2", {"b`k": 2}):
        assert sp.analyze("y ~ a + Error(`b``k`)", data, variance_ratio=ratio).means("a")["se"] == pytest.approx(plain)
