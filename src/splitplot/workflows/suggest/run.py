"""`suggest`: read, find the columns' roles, and list the layouts."""

import re

from splitplot.data import Dataset, read
from splitplot.design.formula.terms import backticked
from splitplot.errors import SplitplotError
from splitplot.specifications.suggest import SuggestSpec
from splitplot.specifications.values import texts
from splitplot.workflows.suggest.suggested import Suggested, Suggestion

_UNIT = re.compile(r"block|rep|field|pen|patient|subject|animal|site|plot|calf|row|col", re.IGNORECASE)


def run_suggest(data: object, options: SuggestSpec) -> Suggested:
    table = read(data, options.reading)
    groups = [name for name in table.names if _is_grouping(table, name)]
    response = [table.resolve(name) for name in texts(options.response, "response")]
    response = response or [name for name in table.names if name not in groups][-1:] or [table.names[-1]]
    treatments = [table.resolve(name) for name in texts(options.treatment, "treatment")]
    treatments = treatments or [name for name in groups if name not in response and not _UNIT.match(name)]
    units = [name for name in groups if name not in (*response, *treatments)]
    roles = dict.fromkeys(table.names, "other") | dict.fromkeys(units, "unit")
    roles |= dict.fromkeys(treatments, "treatment") | dict.fromkeys(response, "response")
    start = f"{' + '.join(map(backticked, response))} ~ {'*'.join(map(backticked, treatments)) or 1}"
    layouts = []
    for unit in units[:1]:
        for name in treatments if len(treatments) > 1 else ():
            question = f"Did each {name} go to one larger plot in each {unit}, which was then divided?"
            layouts.append(
                Suggestion(f"{start} + Error({backticked(unit)}/{backticked(name)})", "A split-plot.", question)
            )
        question = f"Were the treatments placed at random within each {unit}?"
        layouts.append(Suggestion(f"{start} + Error({backticked(unit)})", "Randomized blocks.", question))
    layouts.append(Suggestion(start, "Completely randomized.", "Was each row treated separately, at random?"))
    return Suggested(roles, tuple(response), tuple(treatments), tuple(layouts), table.notes)


def _is_grouping(table: Dataset, name: str) -> bool:
    try:
        return len(table.factor(name).levels) <= table.n_rows / 2
    except SplitplotError:
        return False
