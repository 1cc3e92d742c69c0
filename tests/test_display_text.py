"""Titles, messages and footnotes are for people. Code goes by a table's kind, a note's code and an error's type."""

import ast
from pathlib import Path

import pytest

import splitplot

SOURCE = Path(splitplot.__file__).parent
PROSE = {"title", "message", "caption"}
SEARCHES = {"startswith", "endswith", "find", "index"}
# The workbook looks at a title only so as not to write a part's name twice, and the readers' libraries give their
# errors no types.
ALLOWED = {"reports/formats/workbook.py", "data/files/packages.py", "data/files/workbook.py"}


def is_prose(node, errors):
    if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "str" and node.args:
        return getattr(node.args[0], "id", "") in errors
    return isinstance(node, ast.Attribute) and node.attr in PROSE


def lines_that_test_prose(source):
    nodes = list(ast.walk(ast.parse(source)))
    errors = {node.name for node in nodes if isinstance(node, ast.ExceptHandler)}
    for node in nodes:
        if isinstance(node, ast.Compare):
            tested = [node.left, *node.comparators]
        elif isinstance(node, ast.Attribute) and node.attr in SEARCHES:
            tested = [node.value]
        else:
            continue
        if any(is_prose(each, errors) for each in tested):
            yield node.lineno


@pytest.mark.parametrize(
    "source",
    ["table.title.startswith('Trends')", "'zero' in note.message", "try: f()\nexcept E as e: str(e) == 'too large'"],
)
def test_a_test_of_prose_is_seen(source):
    assert list(lines_that_test_prose(source))


def test_no_logic_reads_prose():
    # A note compares its two spellings, to learn whether it holds a label.
    names = {path.relative_to(SOURCE).as_posix() for path in SOURCE.rglob("*.py")} - ALLOWED - {"display/notes.py"}
    places = [(name, line) for name in names for line in lines_that_test_prose((SOURCE / name).read_text("utf-8"))]
    assert not places
