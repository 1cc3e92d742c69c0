"""A report as a web page, a workbook, Markdown or LaTeX."""
