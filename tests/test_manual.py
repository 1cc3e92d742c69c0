"""The examples in the README and the manual run, and print what they show."""

import re
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

from splitplot.cli import main
from splitplot.parsing.parser import parse

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def commands(code):
    return [shlex.split(line)[1:] for line in code.replace("\\\n", " ").splitlines() if line.startswith("splitplot ")]


RUNNABLE = [p for p in PAGES if any(k == "python" or commands(code) for k, code in blocks(p))]


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
@pytest.mark.usefixtures("plots_painted_once")
def test_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    printed, names = "", {}
    for kind, code in blocks(page):
        if kind == "python":
            exec(code, names)
            printed += capsys.readouterr().out
        elif kind == "csv":
            Path("table.csv").write_text(code, encoding="utf-8")
        elif kind == "text":
            assert set(code.splitlines()) <= set(printed.splitlines())
        for words in commands(code):
            result = CliRunner().invoke(main, words, catch_exceptions=False)
            assert result.exit_code == 0, result.stderr
            printed = result.stdout


def test_each_design_has_a_formula_that_parses():
    formulas = re.findall(r"\| `(y ~ .*?)` \|", (ROOT / "docs" / "designs.md").read_text(encoding="utf-8"))
    assert len(formulas) > 15
    assert all(parse(formula.replace("\\|", "|")).treatments for formula in formulas)


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def leads_somewhere(link, page):
    name, _, anchor = link.partition("#")
    target = page.parent / name if name else page
    return target.is_file() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CHANGELOG.md"], ids=lambda page: page.name)
def test_links(page):
    links = re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page))
    assert [link for link in links if not leads_somewhere(link, page)] == []


def test_the_source_names_only_pages_that_exist():
    sources = [path for path in (ROOT / "src").rglob("*") if path.suffix in (".py", ".js", ".html")]
    text = "\n".join(path.read_text(encoding="utf-8") for path in sources)
    links = re.findall(r"docs/[\w-]+\.md(?:#[\w-]+)?", text)
    assert [link for link in links if not leads_somewhere(link, ROOT / "README.md")] == []


def test_the_readme_lists_every_page():
    readme = prose(ROOT / "README.md")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_each_declaration_can_be_planned():
    declarations = re.findall(r'\| `(".*?)` \|', (ROOT / "docs" / "planning.md").read_text(encoding="utf-8"))
    assert len(declarations) > 5
    assert [CliRunner().invoke(main, ["plan", *shlex.split(text)]).exit_code for text in declarations] == [0] * len(
        declarations
    )


@pytest.mark.parametrize("name", ["", *main.commands])
@pytest.mark.usefixtures("plots_painted_once")
def test_each_help_has_examples_that_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = CliRunner().invoke(main, [*name.split(), "--help"]).stdout.partition("Example")[2]
    found = commands(re.sub(r"(?m)^ +", "", examples))
    assert any(words[0].startswith(name) for words in found)
    for words in found:
        extra = {"simulate": ["--runs", "2"], "app": ["--help"]}.get(words[0], [])  # a server would never end
        result = CliRunner().invoke(main, words + extra, catch_exceptions=False)
        assert result.exit_code == 0, result.stderr
