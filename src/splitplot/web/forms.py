"""The page's forms, from the specifications; and the values that come back from them."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, TypeVar

from splitplot.display.caller import flag
from splitplot.errors import SplitplotError
from splitplot.specifications.analyze import AnalyzeSpec
from splitplot.specifications.effects import EffectsSpec
from splitplot.specifications.option import Option, Specification, options_of
from splitplot.specifications.plan import DesignSpec, PlanSpec, PowerSpec
from splitplot.specifications.shared import ReadingSpec
from splitplot.specifications.suggest import SuggestSpec
from splitplot.web.uploads import TYPED_FILE

Spec = TypeVar("Spec", bound=Specification)
Files = Mapping[str, bytes | Mapping[str, bytes]]  # by option, and then by name if it takes NAME=FILE
FORMS: dict[str, type[Specification]] = {
    "reading": ReadingSpec,
    "suggest": SuggestSpec,
    "analyze": AnalyzeSpec,
    "effects": EffectsSpec,
    "design": DesignSpec,
    "plan": PlanSpec,
    "power": PowerSpec,
}


def forms() -> dict[str, dict[str, Any]]:
    """The options of reading are a form of their own, and are left out of the others."""
    return {
        form: {
            name: _entry(name, option)
            for name, option in options_of(kind).items()
            if option.on_page and (kind is ReadingSpec or name not in options_of(ReadingSpec))
        }
        for form, kind in FORMS.items()
    }


def _entry(name: str, option: Option) -> dict[str, Any]:
    """`words` are pairs of a choice and its words, in the order in which they are offered. "" is no choice."""
    words = option.words or {choice: str(choice).replace("-", " ") for choice in option.choices}
    return {
        "label": option.label or name.replace("_", " ").capitalize(),
        "meaning": option.meaning if option.hint is None else option.hint,
        "form": option.form,
        "switch": option.kind is bool,
        "number": option.kind is float,
        "whole": option.kind is int,
        "file": option.is_file,
        "typed_file": TYPED_FILE if option.is_file else None,
        "repeats": option.repeats,
        "choices": list(option.choices),
        "words": [["" if choice is None else choice, text] for choice, text in words.items()],
        "takes": option.takes and asdict(option.takes),
        "default": option.default,
    }


def specification(kind: type[Spec], values: Mapping[str, Any], files: Files) -> Spec:
    """An option that takes a file gets the bytes of an upload, and never a name."""
    options, keywords = options_of(kind), {}
    for name, value in values.items():
        if name not in options or not options[name].on_page:
            raise SplitplotError(f"The page has no option '{name}'. It may come from a later version of splitplot.")
        if value not in (None, "", []) and value is not False:
            if options[name].is_file and name not in files:
                raise SplitplotError(f"{flag(name)} takes a file. Choose one.")
            keywords[name] = files[name] if options[name].is_file else _converted(name, options[name], value)
    return kind(**keywords)


def _converted(name: str, option: Option, value: Any) -> Any:
    items = value if isinstance(value, list) and option.repeats else [value]
    try:
        if not all(isinstance(item, str | int | float) for item in items):
            raise ValueError
        items = [bool(item) if option.kind is bool else option.kind(str(item).strip() or item) for item in items]
    except ValueError:
        what = {int: "a whole number", float: "a number, with a point for its decimals"}.get(option.kind, "text")
        raise SplitplotError(f"{flag(name)} takes {what}, not {value!r}.") from None
    return tuple(items) if option.repeats else items[0]
