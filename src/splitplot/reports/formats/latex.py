"""A report as a LaTeX document. Its pictures are inside it, so that it needs no other file and writes no other."""

import io
import zlib
from collections.abc import Iterator
from itertools import count

from splitplot.deferring import deferred
from splitplot.reports.document import Excerpt, Facts, Heading, Prose, Report, blocks_of
from splitplot.reports.formats.pictures import Picture, PictureBudget, left_out
from splitplot.reports.plots.canvas import Plot

with deferred():
    from splitplot.reports.formats.latex_tables import table_as_tex
    from splitplot.reports.formats.latex_text import as_tex, stand_ins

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
# Each engine has its own way to pass drawing commands to the PDF. \plot takes a width, a height and an image.
_MACROS = r"""\ifLuaTeX\newcommand{\paint}[1]{\pdfextension literal{#1}}\else
\ifpdf\newcommand{\paint}[1]{\pdfliteral{#1}}\else\newcommand{\paint}[1]{\special{pdf:content #1}}\fi\fi
\newcommand{\plot}[3]{\makebox[#1bp][l]{\rule{0pt}{#2bp}\paint{q #1 0 0 #2 0 0 cm BI #3 EI Q}}}"""
_LARGEST = 600_000  # bytes of a picture; TeX holds a page's in its small memory
_WIDEST, _TALLEST = 6.6, 8.0  # inches
_LINE = 2_000  # bytes


def as_latex(report: Report) -> bytes:
    parts, budget = [], PictureBudget(_PICTURE_BYTES)
    tables, figures = count(1), count(1)
    for block in blocks_of(report, 300, 20_000):
        if isinstance(block, Heading):
            parts.append(f"\\{'sub' * (block.depth - 1)}section*{{{as_tex(block.text)}}}")
        elif isinstance(block, Facts):
            parts += [f"\\textbf{{{as_tex(label)}:}} {as_tex(fact)}" for label, fact in block.pairs]
        elif isinstance(block, Prose):
            parts.append(_prose(block))
        elif isinstance(block, Excerpt):
            parts.append(table_as_tex(next(tables), block.title, *block.shown()))
            parts += [_figure(plot, budget, figures) for plot in block.plots]
        else:
            parts.append(_figure(block, budget, figures))
    start = [_PREAMBLE, _MACROS, r"\begin{document}"]
    if declared := stand_ins("".join(parts)):
        start[1:1] = [f"% {_OTHER_SCRIPTS}", r"\ifPDFTeX", *declared, r"\fi"]
        parts.insert(1, f"\\ifPDFTeX\\emph{{{as_tex(_OTHER_SCRIPTS)}}}\\fi")
    return "\n\n".join(["\n".join(start), *parts, "\\end{document}\n"]).encode()


def _figure(plot: Plot, budget: PictureBudget, numbers: Iterator[int]) -> str:
    if (picture := budget.take(plot)) is None or len(picture.png) > _LARGEST:
        return as_tex(left_out(plot))
    return (
        f"\\medskip\\begin{{minipage}}{{\\linewidth}}{_picture_as_tex(picture)}\\par\\smallskip\n"
        f"{{\\small\\textbf{{Figure {next(numbers)}.}} {as_tex(plot.caption)}\\par}}\\end{{minipage}}\\par"
    )


def _prose(block: Prose) -> str:
    texts = [as_tex(text.replace("\n", " ")) for text in block.texts]
    if block.kind == "list":
        return "\n".join([r"\begin{itemize}", *(f"\\item {text}" for text in texts), r"\end{itemize}"])
    if block.kind == "code":
        return f"{{\\raggedright\\ttfamily {texts[0]}\\par}}"
    return r"\textbf{Warning.} " * (block.kind == "warning") + texts[0]


def _picture_as_tex(picture: Picture) -> str:
    """As a PDF's inline image, in hexadecimal, of which TeX takes no sign for its own."""
    from matplotlib.image import imread

    pixels = (255 * imread(io.BytesIO(picture.png))[..., :3]).round().astype("uint8")
    packed, (wide, high) = zlib.compress(pixels.tobytes()), picture.within(_WIDEST, _TALLEST)
    lines = "\n".join(packed[at : at + _LINE].hex() for at in range(0, len(packed), _LINE))
    return (
        f"\\plot{{{72 * wide:.1f}}}{{{72 * high:.1f}}}"
        f"{{/W {pixels.shape[1]} /H {pixels.shape[0]} /CS /RGB /BPC 8 /F [/AHx /Fl] ID\n{lines}>}}"
    )
