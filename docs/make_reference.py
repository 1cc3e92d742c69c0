"""Writes the reference pages from the code, notes.toml and json.toml: `python docs/make_reference.py`."""

import ast
import inspect
import re
import tomllib
from collections import Counter
from pathlib import Path

import click

import splitplot as sp
from splitplot.cli import main
from splitplot.display.notes import BEARING_ON, EDITED, GRAVE
from splitplot.models.generalized.families import FAMILIES

DOCS = Path(__file__).parent
MADE = "This page is written by `python docs/make_reference.py`."
# Members that most results share are described once.
SHARED = {"notes": "Fit", "to_dict": "Fit", "report": "Fit", "plots": "Fit"}


def members_of(kind):
    """Those of its own, with those of any base that is not public itself."""
    bases = [base for base in kind.__mro__ if base.__module__.startswith("splitplot")]
    bases = [base for base in bases if base is kind or base.__name__ not in sp.__all__]
    return {
        name: member
        for base in bases
        for name, member in vars(base).items()
        if not name.startswith("_") and (inspect.isfunction(member) or isinstance(member, property))
    }


def public_items():
    """Each public function, class and member, by its name."""
    for name in sorted(sp.__all__, key=lambda name: (name[0].isupper(), name)):
        yield name, (item := getattr(sp, name))
        if inspect.isclass(item):
            yield from ((f"{name}.{own}", member) for own, member in members_of(item).items())


def is_called(name, item):
    """Results are classes too, but users do not make them."""
    return inspect.isfunction(item) or name in ("Design", "PotentialOutcomes")


def sections_of(item):
    summary, *rest = re.split(r"(?m)^(Args|Attributes|Returns|Example):\n", inspect.getdoc(item))
    return {"Summary": summary.strip()} | {
        heading: inspect.cleandoc("\n" + text) for heading, text in zip(rest[::2], rest[1::2], strict=True)
    }


def entries_of(text):
    return {name: " ".join(meaning.split()) for name, meaning in re.findall(r"(?m)^(\w+): (.*(?:\n .*)*)", text)}


def _cell(text):
    return text.replace("|", "\\|")


def _heading(name, item):
    if not is_called(name, item):
        return f"`{name}`"
    parameters = [each for each in inspect.signature(item).parameters.values() if each.name != "self"]
    first = [each.name for each in parameters if each.kind is each.POSITIONAL_OR_KEYWORD]
    return f"`{name}({', '.join(first + ['…'] * (len(first) < len(parameters)))})`"


def python_page():
    lines = ["# Python reference", f"[Python](python.md) is the guide, and `help()` shows the same as here. {MADE}"]
    for name, item in public_items():
        owner, _, member = name.rpartition(".")
        if owner and owner != SHARED.get(member, owner) and item is members_of(getattr(sp, SHARED[member])).get(member):
            continue
        sections = sections_of(item)
        lines += [f"{'###' if owner else '##'} {_heading(name, item)}", sections["Summary"]]
        if inspect.isclass(item) and name != "Fit":
            shared = [f"`{own}`" for own, each in members_of(item).items() if each is members_of(sp.Fit).get(own)]
            lines += [f"It has {', '.join(shared)} as a `Fit` does."] * bool(shared)
        defaults = inspect.signature(item).parameters if is_called(name, item) else {}
        for heading, label in ("Args", "Parameter"), ("Attributes", "Attribute"):
            if heading in sections:
                rows = [f"| {label} | Meaning |", "|---|---|"]
                for own, meaning in entries_of(sections[heading]).items():
                    default = defaults[own].default if own in defaults else None
                    shown = own if default in (None, inspect.Parameter.empty) else f"{own}={default!r}"
                    rows.append(f"| `{shown}` | {_cell(meaning)} |")
                lines.append("\n".join(rows))
        if (returns := sections.get("Returns", "Nothing.")) != "Nothing.":
            lines.append(f"Returns: {returns}")
        if not owner:
            lines.append(f"```pycon\n{sections['Example']}\n```")
    return "\n\n".join(lines) + "\n"


def commands_page():
    lines = ["# Command reference", f"`splitplot COMMAND --help` shows the same as here. {MADE}"]
    for name, command in main.commands.items():
        context = click.Context(command, info_name=f"splitplot {name}")
        records = (each.get_help_record(context) for each in command.params if isinstance(each, click.Option))
        rows = [f"| `{_cell(flags)}` | {_cell(' '.join(meaning.split()))} |" for flags, meaning in records]
        usage = command.get_usage(context).removeprefix("Usage: ")
        lines += [f"## `{usage}`", command.short_help, "\n".join(["| Option | Meaning |", "|---|---|", *rows])]
    return "\n\n".join(lines) + "\n"


def _table(headings, rows):
    lines = [f"| {' | '.join(map(_cell, cells))} |" for cells in (headings, *rows)]
    return "\n".join([lines[0], "|---" * len(headings) + "|", *lines[1:]])


def _described(file):
    return tomllib.loads((DOCS / file).read_text(encoding="utf-8"))


def _texts_in(node):
    return {each.value for each in ast.walk(node) if isinstance(each, ast.Constant) and isinstance(each.value, str)}


def codes_in(source):
    """Those that a module gives to a note. If one comes from a variable, any hyphenated name there may be a code."""
    tree, codes = ast.parse(source), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and re.search(r"Note(\.of)?$", ast.unparse(node.func)):
            code = [*node.args, *(each.value for each in node.keywords if each.arg == "code")][0]
            for choice in (code.body, code.orelse) if isinstance(code, ast.IfExp) else (code,):
                if isinstance(choice, ast.Constant):
                    codes.add(choice.value)
                elif not ast.unparse(choice).endswith(".code"):  # which only passes another note's on
                    codes |= {text for text in _texts_in(tree) if re.fullmatch(r"[a-z]+(-[a-z]+)+", text)}
    return codes - set(FAMILIES)


def note_codes():
    sources = (path.read_text(encoding="utf-8") for path in Path(sp.__file__).parent.rglob("*.py"))
    given = (codes_in(source) for source in sources if re.search(r"Note(\.of)?\(", source))
    return {EDITED, *GRAVE}.union(*BEARING_ON.values(), *given)


NOTES_OPENING = """A note is a remark that comes with a result. Its message names your own rows and columns,
and often gives the formula or the option to use. Its code, such as `outlier`, is what you look up here,
and what a program should match on.

Some notes are graver than others:

- A **warning** means that the results may be wrong, so settle it first. It is shown at the top, and with any table
  that is shown alone.
- A **caution** bears on some tables, and is repeated when one of those is shown alone, as in Python.
- The rest say what was done, or what you might do better."""


def notes_page():
    jobs, codes = _described("notes.toml"), note_codes()
    listed = Counter(code for meanings in jobs.values() for code in meanings)
    if wrong := sorted(code for code in {*codes, *listed} if listed[code] != (code in codes)):
        raise ValueError(f"docs/notes.toml needs one line for each note of the source, and no others: see {wrong}")
    gravity = {code: "Caution" for some in BEARING_ON.values() for code in some} | dict.fromkeys(GRAVE, "**Warning**")
    lines = ["# Notes", NOTES_OPENING, MADE]
    for job, meanings in jobs.items():
        rows = [(f"`{code}`", gravity.get(code, ""), meaning) for code, meaning in meanings.items()]
        lines += [f"## {job}", _table(("Code", "Gravity", "What it means, and what to do"), rows)]
    return "\n\n".join(lines) + "\n"


JSON_OPENING = """`--json` prints a result for another program to read, and `to_dict()` gives the same in Python.
It is one object. With several responses or `--by` it is a list, with an object for each analysis.

- A table is a list of rows, and a row is an object. One that was not asked for is empty, null or absent.
- Labels are strings, with the data's own names and not those of `--label`.
- Numbers are not rounded, and `NaN` never appears.
- `null` marks what the data cannot estimate, or a limit that is open. A null `df` beside a standard error is infinite.
- Where an estimate is infinite, as when all of a treatment's counts are zero, it is null, and the row has
  `limit`: `upper`, `lower` or `neither`.
- A refusal goes to standard error, with exit status 1, or 2 for wrong usage.

[Stored formats](formats.md) says what is promised of later releases."""

STATUSES = """### The status of a best setting

| `status` | Meaning |
|---|---|
| `inside` | The best lies within what was tried. |
| `edge`, `saddle` | The best is at the edge of what was tried. With `saddle`, the surface has no peak at all. |
| `above`, `below`, `endless` | Along a named curve, the best lies beyond the rates tried, or is never reached. |
| `open`, `between` | The data do not fix the best setting, or do not limit it on one side or both. |
| `flat` | The data do not establish that the response changes. |
| `rival` | Another peak is not shown to be lower, and the limits take in both. |
| `several`, `missed` | More than one setting reaches the target, or none does. |
| `conflict` | No setting is acceptable on every goal. |
| `untested` | The model leaves no error to judge by. |
| `lack-of-fit` | The model does not fit, so there are no limits. |"""


def recorded_json():
    """From each command to its keys, and from each key to the fields at any depth below it."""
    commands = {}
    for line in (DOCS.parent / "tests" / "fixtures" / "interface.txt").read_text(encoding="utf-8").splitlines():
        if line.startswith("json "):
            _, command, path = line.split(" ", 2)
            key, *fields = path.split(".")
            # A description's keys are the headings of the printed result, and only such headings hold a space.
            named = (field for field in fields if key != "description" and " " not in field)
            commands.setdefault(command, {}).setdefault(key, set()).update(named)
    return commands


def json_page():
    commands, recorded = _described("json.toml"), recorded_json()
    common = commands.pop("common")
    entries = {
        name: {key: each for part in parts.values() for key, each in part.items()} for name, parts in commands.items()
    }
    for name, keys in recorded.items():
        for key, fields in keys.items():
            if not (entry := entries.get(name, {}).get(key) or entries["analyze"].get(key)):
                raise ValueError(f"docs/json.toml needs a line for the key {key} of {name}")
            if lacking := sorted(field for field in fields - set(common) if f"`{field}`" not in entry[1]):
                raise ValueError(f"docs/json.toml must describe {lacking} in the key {key} of {name}")
    lines = ["# JSON", JSON_OPENING, MADE, "## Common fields", "These mean the same in every table that has them."]
    lines.append(_table(("Field", "Holds"), [(f"`{field}`", meaning) for field, meaning in common.items()]))
    for name, parts in commands.items():
        lines.append(f"## `splitplot {name}`")
        if shared := [f"`{key}`" for key in entries["analyze"] if key in recorded[name] and key not in entries[name]]:
            lines.append(f"These keys are as in `analyze`: {', '.join(shared)}.")
        for title, part in parts.items():
            rows = [
                (f"`{key}`", *entry, ", ".join(f"`{each}`" for each in common if each in recorded[name].get(key, ())))
                for key, entry in part.items()
            ]
            headings = ["Key", "Given by", "Holds"] + ["Common fields"] * any(row[3] for row in rows)
            lines += [f"### {title}"] * (len(parts) > 1) + [_table(headings, [row[: len(headings)] for row in rows])]
            lines += [STATUSES] * ("optimum" in part)
    return "\n\n".join(lines) + "\n"


PAGES = {"python-reference.md": python_page, "commands.md": commands_page, "notes.md": notes_page, "json.md": json_page}

if __name__ == "__main__":
    for file, page in PAGES.items():
        (DOCS / file).write_text(page(), encoding="utf-8", newline="\n")
