"""A report's words and tables as a LaTeX document."""

import re

from splitplot.reports.document import Excerpt, Facts, Heading, Prose, Report, blocks_of
from splitplot.results.columns import Column
from splitplot.results.layout import printable, width

_PREAMBLE = r"""\documentclass[10pt]{article}
\usepackage{iftex}
\ifPDFTeX\usepackage[T1]{fontenc}\usepackage{lmodern}\else\usepackage{fontspec}\fi
\usepackage[margin=2cm]{geometry}
\usepackage{array,booktabs,longtable}
\setlength{\parindent}{0pt}\setlength{\parskip}{6pt}\setlength{\tabcolsep}{4pt}\sloppy
\setlength{\LTleft}{0pt}\setlength{\LTpost}{0pt}
\begin{document}"""
_NAMED = {"\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum", "<": "textless", ">": "textgreater"}
_NAMED |= {"|": "textbar", '"': "textquotedbl", "'": "textquotesingle", "`": "textasciigrave", "…": "dots"}
_MATH = {"−": "-", "×": r"\times", "≤": r"\leq", "≥": r"\geq", "α": r"\alpha", "β": r"\beta", "χ": r"\chi"}
_MATH |= {"ε": r"\varepsilon", "λ": r"\lambda", "μ": r"\mu", "σ": r"\sigma"}
_SIGNS = str.maketrans(
    {
        **{sign: f"\\{sign}" for sign in "&%$#_{}"},
        **{sign: f"{{{sign}}}" for sign in "[]*"},  # which \\ and \item would take for their own
        **{sign: f"\\{name}{{}}" for sign, name in _NAMED.items()},
        **{sign: f"${code}$" for sign, code in _MATH.items()},
    }
)
_ONE_PAGE = 45  # rows
_LINE = 105  # characters of a table that fit the page


def as_latex(report: Report) -> bytes:
    parts = [_PREAMBLE]
    for block in blocks_of(report, 300, 20_000):
        if isinstance(block, Heading):
            parts.append(f"\\{'sub' * (block.depth - 1)}section*{{{_text(block.text)}}}")
        elif isinstance(block, Facts):
            parts += [f"\\textbf{{{_text(label)}:}} {_text(fact)}" for label, fact in block.pairs]
        elif isinstance(block, Prose):
            parts.append(_prose(block))
        elif isinstance(block, Excerpt):
            columns, footnotes = block.shown()
            foot = f"\n{{\\footnotesize {_text(' '.join(footnotes))}\\par}}" * bool(footnotes)
            parts.append(_grid(block, columns) + foot)
    if any(ord(sign) > 0x17F and sign not in "–—’" for part in parts for sign in part):
        parts.insert(
            0, "% Some labels are not Latin. Use lualatex or xelatex, and \\setmainfont with a font that has them."
        )
    return "\n\n".join([*parts, "\\end{document}\n"]).encode("utf-8", "replace")


def _text(text: str) -> str:
    """A doubled hyphen or comma is kept from becoming one sign."""
    return re.sub(r"([-,])(?=\1)", r"\1{\\kern0pt}", printable(text).translate(_SIGNS))


def _prose(block: Prose) -> str:
    texts = [_text(text.replace("\n", " ")) for text in block.texts]
    if block.kind == "list":
        return "\n".join([r"\begin{itemize}", *(f"\\item {text}" for text in texts), r"\end{itemize}"])
    if block.kind == "code":
        return f"{{\\raggedright\\ttfamily {texts[0]}\\par}}"
    return r"\textbf{Warning.} " * (block.kind == "warning") + texts[0]


def _grid(table: Excerpt, columns: list[Column]) -> str:
    title = f"\\textbf{{{_text(table.title)}}}"
    if not columns:
        return title + "\\par"
    sizes = [max(map(width, (c.heading, *c.cells))) + 2 for c in columns]
    long = [c.left and size > 20 for c, size in zip(columns, sizes, strict=True)]
    spare = _LINE - sum(size for size, is_long in zip(sizes, long, strict=True) if not is_long)
    folding = f">{{\\raggedright\\arraybackslash}}p{{{max(spare / max(sum(long), 1), 14) / _LINE:.2f}\\linewidth}}"
    kinds = (
        folding if is_long and sum(sizes) > _LINE else "l" if c.left else "r"
        for c, is_long in zip(columns, long, strict=True)
    )
    lines = zip(*([c.heading, *c.cells] for c in columns), strict=True)
    head, *rows = (" & ".join(map(_text, cells)) + r" \\" for cells in lines)
    if len(rows) <= _ONE_PAGE:  # a longtable is aligned only on a second run
        start = f"\\medskip\\begin{{minipage}}{{\\linewidth}}{title}\\par\\small\\begin{{tabular}}{{{''.join(kinds)}}}"
        end = r"\end{tabular}\end{minipage}\par"
        return "\n".join([start, r"\toprule", head, r"\midrule", *rows, r"\bottomrule", end])
    start = f"{{\\small\\begin{{longtable}}{{{''.join(kinds)}}}"
    # As a row of no width, the title stays on its table's page and widens no column.
    start += f"\n\\multicolumn{{{len(columns)}}}{{@{{}}l}}{{\\rlap{{\\parbox[b]{{\\textwidth}}{{{title}}}}}}} \\\\"
    return "\n".join([start, r"\toprule", head, r"\midrule\endhead", *rows, r"\bottomrule", r"\end{longtable}}"])
