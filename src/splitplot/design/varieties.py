"""The columns of a variety trial, as their names suggest them."""

import re

_NUMBERED = r"s?(id|no|nr|num|number|code|name)?"
_VARIETY = re.compile(
    "(variety|varieties|var|cultivar|cv|gen|geno|genotype|entry|entries|line|hybrid|clone|accession|germplasm|gid|"
    f"progeny|sorte|vari[eé]t[eé]|variedade?|gen[oó]tipo){_NUMBERED}"
)
_SITE = re.compile(
    "(site|loc|locn|location|locality|env|environment|county|region|state|station|farm|place|trial|expt|experiment|"
    f"ort|standort|lieu|local|localidad|ambiente|siteyear|year|yr|season|jahr|ann[eé]e|a[nñ]o){_NUMBERED}"
)


def sounds_like_a_variety(name: str) -> bool:
    """The whole name, but for a word such as "no": entry_no is one, and line_speed is not."""
    return bool(_VARIETY.fullmatch(_bare(name)))


def sounds_like_a_site(name: str) -> bool:
    """A place or a season."""
    return bool(_SITE.fullmatch(_bare(name)))


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()
