"""Writes the two reference pages, from the docstrings and the commands' options: `python docs/make_reference.py`."""

import inspect
import re
from pathlib import Path

import click

import splitplot as sp
from splitplot.cli import main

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


PAGES = {"python-reference.md": python_page, "commands.md": commands_page}

if __name__ == "__main__":
    for file, page in PAGES.items():
        (DOCS / file).write_text(page(), encoding="utf-8", newline="\n")
