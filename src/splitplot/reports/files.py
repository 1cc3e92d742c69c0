"""Writes a report, or its plots, in the format that the file's name asks for."""

import os
import re

from splitplot.display.caller import flag
from splitplot.errors import SplitplotError
from splitplot.reports.document import Report
from splitplot.reports.formats.latex import as_latex
from splitplot.reports.formats.markdown import as_markdown
from splitplot.reports.formats.webpage import as_html
from splitplot.reports.formats.word import as_docx
from splitplot.reports.formats.workbook import as_xlsx
from splitplot.reports.plots.canvas import FORMATS
from splitplot.saving.writing import FileName, check_writable, ending_of, write_files

WRITERS = {"html": as_html, "docx": as_docx, "xlsx": as_xlsx, "md": as_markdown, "tex": as_latex}


def write_report(report: Report, path: FileName | None, *, plots: FileName | None = None, force: bool) -> list[str]:
    """With `plots="trial.png"`, also `trial-units.png` and so on. A refusal writes nothing. Returns the names."""
    contents: dict[str, bytes] = {}
    if plots is not None:
        kind, (stem, suffix) = ending_of(plots, FORMATS), os.path.splitext(plots)
        if not report.plots():
            raise SplitplotError(f"This result has no plots. Leave out {flag('plots')}, or name fewer responses.")
        for name, plot in report.plots().items():
            file = stem + "-" + re.sub(r"\W+", "-", name.replace("|", " by "))[:60].strip("-")
            while (file + suffix).casefold() in map(str.casefold, contents):
                file += "_"
            check_writable(file + suffix, force=force, sources=report.sources)
            contents[file + suffix] = plot.picture(kind)
    if path is not None:
        writer = WRITERS[ending_of(path, list(WRITERS))]
        check_writable(path, force=force, sources=report.sources)
        contents = {os.fspath(path): writer(report), **contents}
    write_files(contents, force=force)
    return list(contents)
