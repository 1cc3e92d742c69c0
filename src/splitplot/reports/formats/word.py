"""A report as a Word document."""

import io

from splitplot.reports.document import Excerpt, Facts, Heading, Prose, Report, blocks_of, software
from splitplot.reports.formats.word_tables import as_text


def as_docx(report: Report) -> bytes:
    # These load python-docx, which the other formats can do without.
    from splitplot.reports.formats.word_styles import new_document
    from splitplot.reports.formats.word_writer import WordWriter

    writer = WordWriter(new_document(as_text(report.title), software()))
    for block in blocks_of(report, 300, 5_000):
        if isinstance(block, Heading):
            writer.headings.append(block)
        elif isinstance(block, Facts):
            writer.add_facts(block)
        elif isinstance(block, Prose):
            writer.add_prose(block)
        elif isinstance(block, Excerpt):
            writer.add_table(block)
            for plot in block.plots:
                writer.add_plot(plot)
        else:
            writer.add_plot(block)
    writer.document.save(content := io.BytesIO())
    return content.getvalue()
