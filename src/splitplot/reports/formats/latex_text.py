"""Any text as LaTeX that pdflatex can set, and the room that it takes."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache

from splitplot.display.wrapping import printable


def _pairs(text: str) -> dict[str, str]:
    return {pair[0]: pair[1:] for pair in text.split()}


_NAMED = _pairs(
    r"""\textbackslash ~textasciitilde ^textasciicircum <textless >textgreater |textbar "textquotedbl 'textquotesingle
    `textasciigrave …dots"""
)
_MATH = _pairs(
    """αalpha βbeta γgamma δdelta εvarepsilon ϵepsilon ζzeta ηeta θtheta ϑvartheta ιiota κkappa λlambda μmu νnu ξxi πpi
    ρrho ςvarsigma σsigma τtau υupsilon φvarphi ϕphi χchi ψpsi ωomega ΓGamma ΔDelta ∆Delta ΘTheta ΛLambda ΞXi ΠPi ΣSigma
    ∑Sigma ΥUpsilon ΦPhi ΨPsi ΩOmega ×times ≤leq ≥geq ≠neq ≈approx ∼sim ≡equiv ∞infty √surd ∓mp ⋅cdot ∙cdot ∗ast
    ∂partial ∝propto →rightarrow ←leftarrow ↑uparrow ↓downarrow ↔leftrightarrow ℓell"""
)
_SIGNS = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # which \\ and \item would take for their own
    **{sign: f"\\{name}{{}}" for sign, name in _NAMED.items()},
    **{sign: f"$\\{name}${{}}" for sign, name in _MATH.items()},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο‐‑", "ABEZHIKMNOPTXo--", strict=True)),  # TeX has one shape for both
    "−": "$-${}",
    "′": "$'${}",
    "″": "$''${}",
}
_ACCENTS = _pairs("\u0300` \u0301' \u0302^ \u0303~ \u0304= \u0306u \u0307. \u0308\" \u030ar \u030cv \u0323d \u0327c")
_IN_THE_FONT = re.compile(r"(?![ĦħĸĿŀŉŦŧſ])[ -~\xa0-\u017f–—‘’‚“”„†‡•‰€™]")
_SCRIPTS = {"<super>": "textsuperscript", "<sub>": "textsubscript"}
_CODE_WIDTH = 50.0


def as_tex(text: str, room: float = 200) -> str:
    """A word that is wider than `room` points may break anywhere."""
    words = _normal(text).split(" ")
    text = " ".join(r"\cut{}".join(map(_word, pieces(w, 20) if points(w) > room else [w])) for w in words)
    return re.sub(r"([-,])(?=\1)", r"\1{\\kern0pt}", text)  # a doubled hyphen or comma would become one sign


def stand_ins(source: str) -> list[str]:
    """Declarations that make pdflatex show the code of each sign that it lacks, where it would stop."""
    codes = [f"{ord(sign):04X}" for sign in sorted(set(source) - {"\n"}) if not _IN_THE_FONT.match(sign)]
    return [f"\\DeclareUnicodeCharacter{{{code}}}{{{{\\footnotesize[U+{code}]}}}}" for code in codes]


def points(text: str) -> float:
    """No less than the width of `text` in a table's type."""
    return sum(map(_points, _normal(text)))


def pieces(text: str, room: float) -> list[str]:
    """`text` cut into parts of at most `room` points, or of one sign."""
    parts, start, used = [], 0, 0.0
    for at, sign in enumerate(text):
        used += _points(sign)
        if used > room and at > start:
            parts.append(text[start:at])
            start, used = at, _points(sign)
    return [*parts, text[start:]]


def _normal(text: str) -> str:
    return unicodedata.normalize("NFC", printable(text).encode(errors="replace").decode())


def _word(signs: Iterable[str]) -> str:
    return "".join(_spelled(sign) or sign for sign in signs)


@cache
def _spelled(sign: str) -> str | None:
    """None for a sign that pdflatex cannot make from those it has."""
    if sign in _SIGNS:
        return _SIGNS[sign]
    kind, *codes = unicodedata.decomposition(sign).split() or [""]
    if _IN_THE_FONT.match(sign) and kind != "<super>":
        return sign
    if not kind:
        return None
    parts = [chr(int(code, 16)) for code in (codes if kind.startswith("<") else [kind, *codes])]
    if len(parts) == 2 and parts[1] in _ACCENTS and parts[0].isascii() and parts[0].isalpha():
        return f"\\{_ACCENTS[parts[1]]}{{{parts[0]}}}"
    if not all(map(_spelled, parts)):
        return None
    return f"\\{_SCRIPTS[kind]}{{{_word(parts)}}}" if kind in _SCRIPTS else _word(parts)


@cache
def _points(sign: str) -> float:
    if not sign.isascii():
        return 10.0 * len(unicodedata.normalize("NFKC", sign)) if _spelled(sign) else _CODE_WIDTH
    for signs, size in ((" .,:;!'|ijlfI[]-", 3.4), ("()rst", 3.8), ("MW", 9.6), ("mw%&#@+=<>_", 7.8)):
        if sign in signs:
            return size
    return 7.3 if sign.isupper() else 4.7 if sign.isdigit() or sign in "aceogz" else 5.2
