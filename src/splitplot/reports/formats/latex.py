"""A report as a LaTeX document."""

from splitplot.reports.document import Excerpt, Facts, Heading, Prose, Report, blocks_of
from splitplot.reports.formats.latex_pictures import LARGEST, MACROS, picture_as_tex
from splitplot.reports.formats.latex_tables import table_as_tex
from splitplot.reports.formats.latex_text import as_tex, stand_ins
from splitplot.reports.formats.pictures import PictureBudget, left_out
from splitplot.reports.plots.canvas import Plot

_PICTURE_BYTES = 3_000_000
_PREAMBLE = r"""\documentclass[10pt]{article}
\usepackage{iftex}
\ifPDFTeX\usepackage[T1]{fontenc}\usepackage{lmodern}\else\usepackage{fontspec}\fi
\usepackage[margin=2cm]{geometry}
\usepackage{array,booktabs,longtable}
\setlength{\parindent}{0pt}\setlength{\parskip}{6pt}\setlength{\tabcolsep}{4pt}\sloppy
\setlength{\LTleft}{0pt}\setlength{\LTpost}{0pt}
\newcolumntype{L}[1]{>{\raggedright\arraybackslash}p{#1}}
\newcolumntype{R}[1]{>{\raggedleft\arraybackslash}p{#1}}
\newcommand{\cut}{\nobreak\hskip0pt plus 20pt\penalty500\hskip0pt plus -20pt\relax}"""
_OTHER_SCRIPTS = (
    r"Some labels are not Latin, and pdflatex shows the codes of their signs. To see them as typed, use lualatex or "
    r"xelatex, and \setmainfont with a font that has them."
)


def as_latex(report: Report) -> bytes:
    parts, budget = [], PictureBudget(_PICTURE_BYTES)
    for block in blocks_of(report, 300, 20_000):
        if isinstance(block, Heading):
            parts.append(f"\\{'sub' * (block.depth - 1)}section*{{{as_tex(block.text)}}}")
        elif isinstance(block, Facts):
            parts += [f"\\textbf{{{as_tex(label)}:}} {as_tex(fact)}" for label, fact in block.pairs]
        elif isinstance(block, Prose):
            parts.append(_prose(block))
        elif isinstance(block, Excerpt):
            columns, footnotes = block.shown()
            foot = f"\n\\nopagebreak{{\\footnotesize {as_tex(' '.join(footnotes))}\\par}}" * bool(footnotes)
            parts.append(table_as_tex(block.title, columns) + foot)
            parts += [_figure(plot, budget) for plot in block.plots]
        else:
            parts.append(_figure(block, budget))
    start = [_PREAMBLE, MACROS, r"\begin{document}"]
    if declared := stand_ins("".join(parts)):
        start[1:1] = [f"% {_OTHER_SCRIPTS}", r"\ifPDFTeX", *declared, r"\fi"]
        parts.insert(1, f"\\ifPDFTeX\\emph{{{as_tex(_OTHER_SCRIPTS)}}}\\fi")
    return "\n\n".join(["\n".join(start), *parts, "\\end{document}\n"]).encode()


def _figure(plot: Plot, budget: PictureBudget) -> str:
    if (picture := budget.take(plot)) is None or len(picture.png) > LARGEST:
        return as_tex(left_out(plot))
    return (
        f"\\medskip\\begin{{minipage}}{{\\linewidth}}{picture_as_tex(picture)}\\par\\smallskip\n"
        f"{{\\footnotesize {as_tex(plot.caption)}\\par}}\\end{{minipage}}\\par"
    )


def _prose(block: Prose) -> str:
    texts = [as_tex(text.replace("\n", " ")) for text in block.texts]
    if block.kind == "list":
        return "\n".join([r"\begin{itemize}", *(f"\\item {text}" for text in texts), r"\end{itemize}"])
    if block.kind == "code":
        return f"{{\\raggedright\\ttfamily {texts[0]}\\par}}"
    return r"\textbf{Warning.} " * (block.kind == "warning") + texts[0]
