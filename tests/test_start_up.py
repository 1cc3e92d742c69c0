"""What a run may load, and the deferred imports that keep it so."""

import ast
import builtins
import inspect
import pickle
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import splitplot
from splitplot import choices
from splitplot.deferring import StandIn, deferred
from splitplot.inference import links
from splitplot.models.choice import estimator_named
from splitplot.models.generalized.families import FAMILIES


def loaded_by(*words):
    code = "import atexit, sys; atexit.register(lambda: print(*sys.modules)); from splitplot.cli import main; main()"
    done = subprocess.run([sys.executable, "-c", code, *words], capture_output=True, encoding="utf-8", check=False)
    return done.returncode, set(done.stdout.splitlines()[-1].split())


@pytest.mark.parametrize(("words", "status"), [("--help", 0), ("analyze --help", 0), ("plan --unknown", 2)])
def test_help_and_usage_errors_do_without_numpy(words, status):
    ended, loaded = loaded_by(*words.split())
    assert ended == status
    assert "splitplot.cli.program" in loaded
    assert "numpy" not in loaded


def test_a_plain_analysis_loads_no_feature_that_it_does_not_use():
    ended, loaded = loaded_by("example", "alfalfa")
    assert ended == 0
    assert "splitplot.models.strata.anova" in loaded
    libraries = "scipy.stats scipy.optimize scipy.sparse numpy.f2py matplotlib pandas pyarrow narwhals joblib docx"
    features = "planning simulation randomization models.curves models.mixed solvers.pooled postfit.stability"
    assert loaded & {*libraries.split(), *(f"splitplot.{name}" for name in features.split())} == set()


def is_sound(use, parents, target, home):
    """Whether a stand-in does here what its target would."""
    part, is_in_function = use, False
    while whole := parents.get(part):
        if part in (getattr(whole, "annotation", None), getattr(whole, "returns", None)):
            return True
        is_in_function |= isinstance(whole, ast.Lambda) or (isinstance(whole, ast.FunctionDef) and part in whole.body)
        part = whole
    part, whole = use, parents[use]
    if not is_in_function:  # it would be loaded at once
        return False
    if inspect.isroutine(target) or (callable(target) and not inspect.isclass(target)):
        return not isinstance(whole, ast.Compare | ast.Attribute)
    if isinstance(whole, ast.Attribute):
        return (inspect.isclass(target) or inspect.ismodule(target)) and not whole.attr.startswith("_")
    while isinstance(whole, ast.BinOp | ast.Tuple):
        part, whole = whole, parents[whole]
    if not (inspect.isclass(target) and isinstance(whole, ast.Call)):
        return False
    return whole.func is use or (ast.unparse(whole.func) == "isinstance" and target.__module__ == home)


def test_deferred_names_are_used_only_as_a_stand_in_allows():
    faults, count = [], 0
    for path in Path(splitplot.__file__).parent.rglob("*.py"):
        if "\nwith deferred():" not in (text := path.read_text(encoding="utf-8")):
            continue
        tree = ast.parse(text)
        parents = {part: whole for whole in ast.walk(tree) for part in ast.iter_child_nodes(whole)}
        lines = [line for block in tree.body if isinstance(block, ast.With) for line in block.body]
        homes = {each.asname or each.name: (line.module, each.name) for line in lines for each in line.names}
        for use in parents:
            if isinstance(use, ast.Name) and use.id in homes:
                home, name = homes[use.id]
                count += 1
                if not is_sound(use, parents, getattr(import_module(home), name), home):
                    faults.append(f"{path.name}, line {use.lineno}: {use.id}")
    assert count > 100
    assert faults == []


def test_a_stand_in_loads_its_module_only_for_real_use(tmp_path, monkeypatch):
    (tmp_path / "slow_feature.py").write_text("class Heavy:\n    size = 3\n")
    monkeypatch.syspath_prepend(tmp_path)
    usual = builtins.__import__
    with deferred():
        from slow_feature import Heavy
    assert builtins.__import__ is usual
    assert isinstance(Heavy, StandIn)
    assert not isinstance(1, Heavy)
    assert isinstance(1, Heavy | int)
    assert "slow_feature" not in sys.modules
    heavy = pickle.loads(pickle.dumps(Heavy))()
    assert isinstance(heavy, None | Heavy)
    assert Heavy.size == 3
    assert type(heavy) is sys.modules.pop("slow_feature").Heavy


def test_the_options_offer_what_the_models_have():
    assert (choices.NORMAL, *FAMILIES) == choices.FAMILY_NAMES
    known = (*links.OF_CHANCES, *links.OF_SHARES, *links.OF_RATES, *links.OF_MEASUREMENTS)
    assert {link.name for link in known} == set(choices.LINK_NAMES)
    assert [estimator_named(name).name for name in choices.ESTIMATORS] == list(choices.ESTIMATORS)
