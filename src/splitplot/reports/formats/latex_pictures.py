"""Pictures inside a LaTeX file, which then needs no other and writes no other."""

import io
import zlib

from splitplot.reports.formats.pictures import Picture

# Each engine has its own way to pass drawing commands to the PDF. \plot takes a width, a height and an image.
MACROS = r"""\ifLuaTeX\newcommand{\paint}[1]{\pdfextension literal{#1}}\else
\ifpdf\newcommand{\paint}[1]{\pdfliteral{#1}}\else\newcommand{\paint}[1]{\special{pdf:content #1}}\fi\fi
\newcommand{\plot}[3]{\makebox[#1bp][l]{\rule{0pt}{#2bp}\paint{q #1 0 0 #2 0 0 cm BI #3 EI Q}}}"""
LARGEST = 600_000  # bytes of a picture; TeX holds a page's in its small memory
_WIDEST, _TALLEST = 6.6, 8.0  # inches
_LINE = 2_000  # bytes


def picture_as_tex(picture: Picture) -> str:
    """As a PDF's inline image, in hexadecimal, of which TeX takes no sign for its own."""
    from matplotlib.image import imread

    pixels = (255 * imread(io.BytesIO(picture.png))[..., :3]).round().astype("uint8")
    packed, (wide, high) = zlib.compress(pixels.tobytes()), picture.within(_WIDEST, _TALLEST)
    lines = "\n".join(packed[at : at + _LINE].hex() for at in range(0, len(packed), _LINE))
    return (
        f"\\plot{{{72 * wide:.1f}}}{{{72 * high:.1f}}}"
        f"{{/W {pixels.shape[1]} /H {pixels.shape[0]} /CS /RGB /BPC 8 /F [/AHx /Fl] ID\n{lines}>}}"
    )
