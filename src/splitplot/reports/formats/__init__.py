"""A report as a web page, a Word document, a workbook, Markdown or LaTeX. Each is one file, with its plots inside."""
