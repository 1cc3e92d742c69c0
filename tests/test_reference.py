"""Every public name is described, its example runs, and the specifications agree with the calls and the pages."""

import ast
import doctest
import inspect
import re
import subprocess
import sys
from collections import Counter
from dataclasses import fields
from pathlib import Path

import pytest

import splitplot as sp
from docs import make_reference
from docs.make_reference import DOCS, PAGES, codes_in, entries_of, is_called, public_items, sections_of
from splitplot.cli import main
from splitplot.specifications.analyze import AnalyzeSpec
from splitplot.specifications.effects import EffectsSpec
from splitplot.specifications.option import options_of
from splitplot.specifications.plan import DesignSpec, PlanSpec, PowerSpec
from splitplot.specifications.simulate import SimulateSpec
from splitplot.web.planner.answers import Answers, FactorAnswers, PlanAnswers, PowerAnswers, UnitAnswers

SOURCE = Path(sp.__file__).parent
ITEMS = dict(public_items())
ONCE = {item: name for name, item in reversed(ITEMS.items())}  # a member that results share runs once
CALLS = [
    (sp.analyze, AnalyzeSpec, "analyze", {"by", "fdr", "jobs", "scheduler"}),
    (sp.effects, EffectsSpec, "effects", set()),
    (sp.simulate, SimulateSpec, "simulate", set()),
    (sp.Design.__init__, DesignSpec, "plan", set()),
    (sp.Design.plan, PlanSpec, "plan", set()),
    (sp.Design.power, PowerSpec, "power", set()),
]


@pytest.mark.parametrize("name", sorted(ONCE.values()))
def test_a_public_name_is_described_and_its_example_runs(name, tmp_path, monkeypatch):
    item, sections = ITEMS[name], sections_of(ITEMS[name])
    assert sections["Summary"]
    if is_called(name, item):
        parameters = set(inspect.signature(item).parameters) - {"self", "options"}
        assert parameters <= set(entries_of(sections.get("Args", "")))
        assert inspect.isclass(item) or sections["Returns"]
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(sections["Example"], {}, name, None, None)
    failed, tried = doctest.DocTestRunner().run(example)
    assert (failed, tried > 1) == (0, True)


@pytest.mark.parametrize("name", [name for name, item in ITEMS.items() if inspect.isfunction(item)])
def test_what_a_call_returns_can_be_imported(name):
    returned = str(inspect.signature(ITEMS[name]).return_annotation)
    assert set(re.findall(r"splitplot[\w.]*\.(\w+)", returned)) <= set(sp.__all__)


@pytest.mark.parametrize(("call", "kind", "command", "elsewhere"), CALLS)
def test_a_call_and_a_command_have_the_options_of_their_specification(call, kind, command, elsewhere):
    options, parameters = options_of(kind), inspect.signature(call).parameters
    own = {"self", "formula", "data", "study", "units", "versus", "progress"}
    assert set(parameters) - own == set(options) - elsewhere
    assert all(parameters[n].default in (options[n].default, inspect.Parameter.empty) for n in set(parameters) - own)
    assert set(options) <= {each.name for each in main.commands[command].params}
    assert f"{kind.__name__}.among(locals())" in inspect.getsource(call)


@pytest.mark.parametrize("file", PAGES)
def test_a_reference_page_is_up_to_date(file):
    assert (DOCS / file).read_text(encoding="utf-8") == PAGES[file](), "Run python docs/make_reference.py"


@pytest.mark.parametrize(
    ("source", "codes"),
    [
        ('Note("new", "a-b")', {"new"}),
        ('QuotableNote.of("new", opening, rest)', {"new"}),
        ('Note(code="new" if flat else "other", message=text)', {"new", "other"}),
        ('[Note(code, text) for code in ("one-code", "other-code")]', {"one-code", "other-code"}),
        ('Note(note.code, "a-b")', set()),
    ],
)
def test_the_codes_of_notes_are_read_from_the_source(source, codes):
    assert codes_in(source) == codes


def test_a_note_needs_its_line_in_the_reference(monkeypatch):
    monkeypatch.setattr(make_reference, "note_codes", lambda: {"brand-new"})
    with pytest.raises(ValueError, match="brand-new"):
        make_reference.notes_page()


@pytest.mark.parametrize("keys", [{"brand_new": set()}, {"means": {"brand_new"}}])
def test_a_key_or_field_of_the_json_needs_its_place_in_the_reference(keys, monkeypatch):
    monkeypatch.setattr(make_reference, "recorded_json", lambda: {"analyze": keys})
    with pytest.raises(ValueError, match="brand_new"):
        make_reference.json_page()


def test_the_page_of_formats_has_every_key_of_a_saved_plan():
    page = (DOCS / "formats.md").read_text(encoding="utf-8")
    kinds = (PlanAnswers, Answers, FactorAnswers, UnitAnswers, PowerAnswers)
    assert [each.name for kind in kinds for each in fields(kind) if f"`{each.name}`" not in page] == []


def modules_with(text):
    sources = {path: path.read_text(encoding="utf-8") for path in SOURCE.rglob("*.py")}
    return ((path, ast.parse(source)) for path, source in sources.items() if text in source)


def test_no_two_classes_share_a_name():
    names = Counter(n.name for _, tree in modules_with("class ") for n in ast.walk(tree) if isinstance(n, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_a_message_leaves_the_spelling_of_options_to_its_caller():
    flags = {flag for command in main.commands.values() for each in command.params for flag in each.opts}
    spelled = []
    for path, tree in modules_with("--"):
        if path.parent.name in ("cli", "specifications") or path.name in ("caller.py", "icon.py"):
            continue
        excused = [node for node in ast.walk(tree) if getattr(getattr(node, "func", None), "id", "") == "either"]
        excused += [
            node for node in ast.walk(tree) if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
        ]
        texts = set(ast.walk(tree)) - {inner for node in excused for inner in ast.walk(node)}
        for node in texts:
            if isinstance(node, ast.Constant) and flags & set(re.findall(r"--[a-z-]+", str(node.value))):
                spelled.append(f"{path.name}:{node.lineno}")
    assert spelled == []


@pytest.mark.parametrize(
    "code",
    [
        "import splitplot as sp; [getattr(sp, name) for name in sp.__all__]; "
        "print(sp.analyze('yield ~ date + Error(field)', sp.example('alfalfa')).to_dict(), "
        "sp.Design('plot(4)', 'a=2').plan(1))",
        "from splitplot.cli import main; main(['example', 'alfalfa', '--json'], standalone_mode=False)",
    ],
)
def test_start_up_imports_neither_reports_nor_simulation(code):
    listed = subprocess.run(
        [sys.executable, "-c", f"{code}; import sys; print(*sys.modules, file=sys.stderr)"],
        capture_output=True,
        text=True,
        check=True,
    ).stderr.split()
    assert "splitplot.workflows.analyze.run" in listed
    assert [name for name in listed if name.startswith(("splitplot.reports", "splitplot.simulation"))] == []
