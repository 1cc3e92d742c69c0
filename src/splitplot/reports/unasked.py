"""Where the tables go that the tests call for, and that nobody asked for."""

from dataclasses import replace

from splitplot.display.pages import Page
from splitplot.display.tables import Table, kind_of, raw_rows
from splitplot.inference.means import Means, margin_behind
from splitplot.reports.story import Story


def with_unasked(page: Page, story: Story, *, is_printed: bool) -> Page:
    """Means go before the tests. Their SEDs are details, and so are comparisons that their letters sum up.

    Those that the findings quote stay, as do those at each time. A report has room for any that are too many to print.
    Beside a summary table, all are details, and so are the covariates' slopes.
    """
    told, known = story.page(page).tables, [*page.tables, *(table for _, table in story.answers.tables)]
    tables = list(page.tables) if is_printed else [table for table in told if table in known]
    is_summed_up = story.extras.is_summed_up
    leading: list[Table] = []
    details: list[Table] = []
    needs_pairs, quoted = False, [each.comparisons for each in story.compared if each.has_reference]
    for table in (table for table in told if table not in known):
        if isinstance(table, Means):
            is_by_time = any(axis.name in story.times for axis in margin_behind(table).slicing)
            needs_pairs = is_by_time or not any(row.get("letters") for row in raw_rows(table))
        is_needed = isinstance(table, Means) or table in quoted or (kind_of(table) == "comparisons" and needs_pairs)
        (leading if is_needed and not is_summed_up else details).append(table)
    if is_summed_up and story.reading.are_numbers_covariates:
        details += [table for table in tables if kind_of(table) == "coefficients"]
        tables = [table for table in tables if table not in details]
    at = next((at for at, table in enumerate(tables) if kind_of(table) == "tests"), 1)
    tables[at:at] = leading
    closing = "" if leading or is_summed_up else page.closing
    return replace(page, tables=tables, closing=closing, details=lambda: [*details, *page.details()])
