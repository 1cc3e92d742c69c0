"""The page's tasks on the model."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from splitplot.specifications.analyze import AnalyzeSpec
from splitplot.web.model.changes import apply_changes
from splitplot.web.model.choosable import choosable_in
from splitplot.web.model.columns import columns_described
from splitplot.web.model.covariances import covariances_described
from splitplot.web.model.description import model_described
from splitplot.web.model.page_model import PageModel
from splitplot.workflows.analyze.run import AnalyzeRun

_CHOOSE_ROWS = ("family", "success", "where", "by", "frequency", "summarize", "control")


def described_model(model: PageModel, changes: Sequence[Mapping[str, Any]]) -> Iterator[dict[str, Any]]:
    """With the formula and the options that differ after the changes, so that the page keeps all others as they are."""
    text, options = model.text, dict(model.options)
    apply_changes(model, changes)
    changed = {name: value for name, value in model.options.items() if (value or None) != (options.get(name) or None)}
    if options.get("order") and changed:  # it may have been a score's, and now names its column
        changed["order"] = model.options["order"]
    yield {
        "described": {
            "columns": columns_described(model),
            "model": model_described(model),
            "choosable": choosable_in(model),
        },
        "formula": model.text if model.text != text else None,
        "options": changed,
        "is_layout_due": model.is_layout_due,
        "picks": model.picks and {name: columns for name, columns in model.picks.items() if columns},
        "returned": model.returned,
        "memory": model.memory,
    }


def listed_covariances(model: PageModel) -> Iterator[dict[str, Any]]:
    run = AnalyzeRun(model.text, model.saved, model.spec(AnalyzeSpec, *_CHOOSE_ROWS))
    yield {"covariances": covariances_described(run.first_sample())}
