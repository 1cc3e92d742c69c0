"""Columns' roles come from the options and the formula, and a name changes no figure."""

import ast
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import splitplot as sp
from splitplot.design import names as name_module
from tests.support import trial

SOURCE = Path(sp.__file__).parent


def renamed(data, **names):
    return {names.get(name, name): values for name, values in data.items()}


def roles_in(fit):
    return {row["column"]: (row["role"], row["basis"]) for row in fit.to_dict()["roles"]}


def report_of(fit, tmp_path):
    fit.report(path := tmp_path / "report.md")
    return " ".join(path.read_text().split())


def note(fit, code):
    return next(each.message for each in fit.notes if each.code == code)


def followed(unit="s", time="t"):
    """Twelve units, in two arms, at three times."""
    data = trial(1, ["arm:s"], arm=2, s=6, t=3)
    data["s"] = np.char.add(data["arm"], data["s"])
    data["t"] = np.tile(["ten", "more", "last"], 12)
    return renamed(data, s=unit, t=time)


def series():
    return trial(2, ["E", "E:B", "E:G"], E=4, B=2, G=3)


def diseased():
    random, data = np.random.default_rng(3), trial(block=4, spray=3)
    plants = random.integers(35, 50, 12)
    return data | {"plants": plants, "diseased": random.binomial(plants, np.tile([0.01, 0.3, 0.57], 4))}


def test_the_patterns_of_names_stay_in_their_module():
    tree = ast.parse((SOURCE / "design" / "names.py").read_text(encoding="utf-8"))
    private = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and node.id.startswith("_")}
    assert "_WORDS" in private
    assert not [name for name, value in vars(name_module).items() if name[0] != "_" and type(value) is re.Pattern]
    words = re.compile(r"(?<![a-z])(block|site|variety|subject|patient|plot|pct|severity|sown)\||\|(block|site|plot)\b")
    for path in set(SOURCE.rglob("*.py")) - {SOURCE / "design" / "names.py"}:
        if not re.search(r"\bnames\b|\bre\b", source := path.read_text(encoding="utf-8")):
            continue
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.ImportFrom) and node.module == "splitplot.design.names":
                assert not private & {alias.name for alias in node.names}, path
            elif isinstance(node, ast.Attribute) and ast.unparse(node.value) == "names":
                assert node.attr not in private, path
            elif isinstance(node, ast.Call) and ast.unparse(node.func).startswith("re."):
                assert not words.search(ast.unparse(node)), path


NAMES = [
    "time",
    "week",
    "visit",
    "year",
    "site",
    "env",
    "variety",
    "entry",
    "block",
    "rep",
    "plot",
    "subject",
    "id",
    "row",
    "col",
    "n",
    "total",
    "pct",
    "severity",
    "score",
    "sown",
    "period",
    "sequence",
    "treatment",
    "dose",
    "baseline",
    "latitude",
    "log_area",
    "q",
    "zz",
]
MODELS = [
    ("{y} ~ {a}*{b} + Error({u}/{a})", {}),
    ("{y} ~ {u} + {a}*{b} + num({x})", {}),
    ("{y} ~ {a}*{b} + us({b} | {u}:{a})", {}),
    ("cbind({k}, {x}) ~ {a} + {b} + Error({u})", {}),
    ("{k} ~ {a} + {b} + Error({u})", {"family": "beta"}),
    (". ~ {a}*{b} + Error({u})", {}),
]


COLUMNS = ("y", "a", "b", "u", "x", "k", "spare")


@cache
def figures(model, new_names):
    (formula, options), names = MODELS[model], dict(zip(COLUMNS, new_names, strict=True))
    data = trial(4, ["u", "u:a"], u=5, a=2, b=3)
    random = np.random.default_rng(5)
    data |= {"x": random.integers(20, 60, 30), "k": random.integers(5, 19, 30), "spare": random.normal(size=30)}
    if formula.startswith("."):  # whole numbers may be numberings, which the dot does know by name
        data = {name: values for name, values in data.items() if name not in ("x", "k")}
    fits = sp.analyze_each(formula.format(**names), renamed(data, **names), means=names["a"], **options)
    results = [fit.to_dict() for fit in fits]
    rows = [row for result in results for table in ("tests", "coefficients", "means") for row in result[table]]
    return [result["n"] for result in results] + [v for row in rows for v in row.values() if isinstance(v, float)]


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.sampled_from(range(len(MODELS))), st.permutations(NAMES))
def test_renaming_the_columns_changes_no_figure(model, others):
    assert figures(model, tuple(others[: len(COLUMNS)])) == pytest.approx(figures(model, COLUMNS), rel=1e-9)


@pytest.mark.parametrize("time", ["AVISIT", "zz"])
@pytest.mark.usefixtures("plots_painted_once")
def test_a_structure_says_which_column_is_the_time(time, tmp_path):
    fit = sp.analyze(f"y ~ arm*{time} + us({time} | USUBJID)", followed("USUBJID", time))
    assert roles_in(fit) == {time: ("time", "formula")}
    assert f"{time} is the time, by the formula" in str(fit)
    text = report_of(fit, tmp_path)
    assert f"Averaged over {time}" in text
    assert f"At {time} last" in text


@pytest.mark.parametrize(
    ("unit", "time", "role", "basis"),
    [
        ("batch", "time", None, None),
        ("batch", "time", "time=time", "option"),
        ("batch", "zz", "zz=time", "option"),
        ("patient", "time", None, "name"),
        ("plot", "week", None, "name"),
        ("plot", "week", "week=treatment", None),
    ],
)
@pytest.mark.usefixtures("plots_drawn_once")
def test_profiles_follow_the_role(unit, time, role, basis, tmp_path):
    fit = sp.analyze(f"y ~ arm*{time} + Error({unit})", followed(unit, time), role=role, detail="full")
    assert (roles_in(fit).get(time) == ("time", basis)) == bool(basis)
    assert (f"Each grey line is one {unit}" in report_of(fit, tmp_path)) == bool(basis)
    assert (f"{time}=treatment" in str(fit)) == (basis == "name")


@pytest.mark.usefixtures("plots_painted_once")
def test_a_stated_time_needs_only_two_levels(tmp_path):
    data = sp.example("depression")
    fit = sp.analyze("score ~ treatment*week + Error(patient)", data, role="week=time", detail="full")
    assert "Each grey line is one patient" in report_of(fit, tmp_path)


def test_stated_sites_and_varieties_give_the_tables_of_named_ones():
    stated = sp.analyze("y ~ G*E + Error(E:B)", series(), show="sites", role={"G": "variety", "E": "site"})
    data = renamed(series(), G="variety", E="site")
    named = sp.analyze("y ~ variety*site + Error(site:B)", data, show="sites")
    assert roles_in(stated) == {"G": ("variety", "option"), "E": ("site", "option")}
    assert roles_in(named) == {"variety": ("variety", "name"), "site": ("site", "name")}
    means = [[row["estimate"] for row in fit.to_dict()["site_means"]] for fit in (stated, named)]
    assert means[0] == pytest.approx(means[1])
    assert len(stated.to_dict()["sites"]) == 4


def test_stated_rows_and_columns_are_tried_as_a_field():
    data = trial(5, block=4, gen=8) | {"p": np.repeat(np.arange(4), 8), "q": np.tile(np.arange(8), 4)}
    data["gen"] = np.random.default_rng(0).permuted(data["gen"].reshape(4, 8), axis=1).ravel()
    fit = sp.analyze("y ~ gen + Error(block)", data, show="covariances", role=["p=row", "q=column"])
    assert "ar1(p, q)" in str(fit.to_dict()["covariances"])


def test_a_covariate_x_is_no_column_of_a_field():
    data = trial(5, block=4, gen=8) | {"row": np.repeat(np.arange(4), 8), "x": np.arange(32) * 7 % 33}
    assert roles_in(sp.analyze("y ~ gen + num(x) + Error(block)", data)) == {}


def test_an_ignored_column_is_no_trait_and_no_unit():
    data = followed("pen") | {"extra": np.random.default_rng(0).normal(size=36)}
    assert "pseudo-replication" in [each.code for each in sp.analyze("y ~ arm", data).notes]
    (fit,) = sp.analyze_each(". ~ arm", data, role={"pen": "ignore", "extra": "ignore"})
    assert fit.response == "y"
    assert "pseudo-replication" not in [each.code for each in fit.notes]


@pytest.mark.parametrize(
    ("formula", "role"),
    [
        ("y ~ arm*t + Error(s)", "arm=ignore"),
        ("y ~ arm*t + Error(s)", "y=time"),
        ("y ~ arm*t + Error(s)", "t=total"),
        ("y ~ arm*t + us(t | s)", "s=time"),
        ("y ~ arm*t + ar1(t | s)", "t=site"),
        ("y ~ arm*t + ar1(t | s)", "arm=time"),
        ("y ~ arm + ar1(t, s)", "arm=row"),
    ],
)
def test_a_role_that_contradicts_the_formula_is_refused(formula, role):
    with pytest.raises(sp.SplitplotError, match="contradicts the formula"):
        sp.analyze(formula, followed(), role=role)


def test_a_total_is_never_taken_for_the_failures():
    data, right = renamed(diseased(), plants="zz"), " ~ spray + Error(block)"
    with pytest.raises(sp.SplitplotError, match=r"cbind\(diseased, zz - diseased\)"):
        sp.analyze("cbind(diseased, zz)" + right, data, role="zz=total")
    stated = sp.analyze("diseased" + right, data, role="zz=total", family="binomial")
    assert stated.to_dict()["tests"] == sp.analyze("cbind(diseased, zz - diseased)" + right, data).to_dict()["tests"]


@pytest.mark.parametrize("total", ["plants", "plants counted", "n"])
def test_diseased_plants_are_counts_out_of_the_plants(total):
    data = renamed(diseased(), plants=total)
    del data["y"]
    message = note(sp.analyze("diseased ~ spray + Error(block)", data, means="spray"), "impossible-limits")
    assert f"counts out of {total}" in message
    offered = sp.analyze(message.splitlines()[-1], data, family="binomial", means="spray")
    observed = data["diseased"][2::3].sum() / data[total][2::3].sum()
    assert offered.to_dict()["means"][2]["back_estimate"] == pytest.approx(observed, abs=0.01)
    assert sp.suggest(data, response="diseased").layouts()[0]["formula"].startswith("cbind(diseased, ")


@pytest.mark.parametrize("name", ["severity", "sev", "rust_pct", "rust"])
def test_percent_severity_is_no_count(name):
    data = diseased() | {name: [0, 15, 60, 1, 25, 40, 2, 10, 75, 0, 35, 50]}
    message = note(sp.analyze(f"{name} ~ spray + Error(block)", data, means="spray"), "impossible-limits")
    assert "looks like percentages" in message
    data = renamed(data, plants="assessed") | {"assessed": np.arange(80, 92)}
    assert name == "rust" or "cbind" not in sp.suggest(data, response=name).layouts()[0]["formula"]
