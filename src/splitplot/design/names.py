"""What a column's name suggests. The columns' values and the reader's answers have the last word."""

import re
from enum import Enum, auto

from splitplot.design.times import sounds_like_a_time


class Kind(Enum):
    """The kinds of unit come first, the largest at the top."""

    SITE = auto()
    YEAR = auto()
    REPLICATE = auto()
    BLOCK = auto()
    UNKNOWN = auto()
    PEN = auto()
    MAIN_PLOT = auto()
    PLOT = auto()
    SUBPLOT = auto()
    SUBJECT = auto()
    SAMPLE = auto()
    ROW = auto()
    COLUMN = auto()
    TIME = auto()
    SEQUENCE = auto()
    TREATMENT = auto()
    TRAIT = auto()
    EARLIER = auto()
    RESPONSE = auto()
    REMARK = auto()


UNITS = frozenset(kind for kind in Kind if kind.value <= Kind.SAMPLE.value) - {Kind.UNKNOWN}
SERIES = frozenset({Kind.SITE, Kind.YEAR})
BLOCKS = frozenset({Kind.REPLICATE, Kind.BLOCK})
PLOTS = frozenset({Kind.MAIN_PLOT, Kind.PLOT, Kind.SUBPLOT})

# A unit's name is the whole name, but for a word such as "no": plant is a unit, and plant_height is not.
_WHOLE_NAMES = {
    Kind.SITE: "site|loc|locn|location|locality|env|environment|county|region|state|station|farm|place|trial|exp|expt|"
    "experiment|study|cent(er|re)|clinic|hospital|school|lab|laboratory|herd|ort|standort|lieu|local|localidad|siteyear",
    Kind.YEAR: "year|yr|season|jahr|ann[eé]e|a[nñ]o",
    Kind.REPLICATE: "rep|repl|replicate|replication|repetition|repeti[cç](i[oó]n|[aã]o)|wdh|wiederholung|"
    "square|superblock",
    Kind.BLOCK: "(i|inc|incomplete|sub)?(block|blk|bloc|blok|bloque|bloco)|field|batch|lot|litter|pair|bench|stratum|"
    "room|house|barn|greenhouse|orchard|shelf|set",
    Kind.PEN: "pen|cage|tank|pot|tray|plate|dish|chamber|paddock|pasture|pond|aquarium|flask|box|hive|colony|flat|"
    "class|classroom|cluster|village|household|run|oven|wafer|board|cask|mesocosm|sire|dam",
    Kind.MAIN_PLOT: "(main|whole|m|w)plot|wp|mp|strip",
    Kind.PLOT: "plot|parcel(le|a)?|parzelle|(exp(erimental)?)?unit|eu",
    Kind.SUBPLOT: "(sub|split|subsub|s)plot|sp",
    Kind.SUBJECT: "subject|subj|patient|participant|person|volunteer|child|student|pupil|listener|rater|judge|athlete|"
    "panell?ist|assessor|taster|worker|individual|animal|mouse|rat|dog|cat|cow|pig|piglet|sow|calf|steer|heifer|bull|"
    "sheep|ewe|lamb|goat|horse|rabbit|bird|hen|chick|chicken|fish|tree|vine|[ps]?id|ppt?|tier|sujet|sujeto",
    Kind.SAMPLE: "(sub)?sample|samp|plant|seedling|leaf|fruit|quadrat|core|reading|determination|aliquot|duplicate|"
    "specimen|piece|obs|observation|tech(nical)?rep(licate)?",
    Kind.ROW: "(field|plot)?row|range|lat|latitude|northing|reihe|zeile|fila|linha|ligne",
    Kind.COLUMN: "(field|plot)?(col|column)|bed|pass|lon|long|longitude|easting|spalte|columna|coluna|colonne",
    Kind.SEQUENCE: "seq|sequence",
    Kind.TRAIT: "sex|gender|breed|smoker|smoking|race|ethnicity|parity",
    Kind.REMARK: "notes?|comments?|remarks?|observer|recorder",
}
_WHOLE = {kind: re.compile(f"({words})s?(id|no|nr|num|number|code|name)?") for kind, words in _WHOLE_NAMES.items()}
_TREATMENT = re.compile(
    r"(treat(ment)?|trt|tmt|variety|var|cultivar|cv|gen|geno(type)?|entry|hybrid|line|clone|accession|strain|species|"
    r"diet|feed|ration|drug|dose|arm|group|condition|method|fert\w*|nitro\w*|irrig\w*|till\w*|fung\w*|herbicide|"
    r"insecticide|spray|manure|spacing|density|factor|formulation|recipe|sorte|variante|tratam\w+|traitement)s?"
)
_EARLIER = re.compile(r"prev(ious)?|pre(test)?|prior|before|init(ial)?|base(line)?|start(ing)?|cov(ar(iate)?)?|age")
_RESPONSE = re.compile(
    r"y|yield|yld|response|resp|outcome|result|score|gain|value|final|post(test)?|after|ertrag|rend\w+"
)
_HARD_TO_CHANGE = re.compile(r"main|whole|irrig|water|till|plou?[gw]|temp|sow|planting|fung|spray|lime|graz|burn|co2")
_COUNTABLE = re.compile(
    r"(seed|egg|larva|insect|fly|beetle|tuber|cutting|root|stem|shoot|spike|ear|pod|grain|flower|berry|well|slice|"
    r"measurement)s?(id|no|nr|num|number)?"
)
_GROUP = re.compile(r"group|grp|arm|sex|gender|breed|strain|species|diet|treat|trt|genotype")
_TOTAL = re.compile(r"n|total|tot|trials|size|sown|planted|tested|exposed|examined|inspected|treated|seeds")
_FAILURES = re.compile(r"fail\w*|dead|died|alive|surviv\w+|healthy|spared|not|non\w*|un\w+ed|absent|miss(es|ed)")
_NOUN = re.compile(
    r"variety|cultivar|genotype|hybrid|line|clone|entry|strain|treatment|diet|feed|ration|drug|dose|date|method|group|"
    r"condition|fertili[sz]er|fungicide|herbicide|spray|spacing|density|rate|temperature|recipe|formulation|extract|"
    r"operator|machine|crop|breed|site|location|season|year|week|day|month|visit|time|wk|occasion|period|session|hour|depth|arm"
)


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def kind_of(name: str, labels: tuple[str, ...] = ()) -> Kind:
    words = words_of(name)
    for kind, pattern in _WHOLE.items():
        if pattern.fullmatch("".join(words)):
            return kind
    if any(map(_EARLIER.fullmatch, words)) or (len(words) == 2 and words[1] == "0"):
        return Kind.EARLIER
    if any(map(_RESPONSE.fullmatch, words)):
        return Kind.RESPONSE
    if any(map(_TREATMENT.fullmatch, words)):
        return Kind.TREATMENT
    if sounds_like_a_time(name, labels) or "".join(words) in ("cut", "harvest", "sampledate", "samplingdate"):
        return Kind.TIME
    # Labels such as "Block 1" name what a terse heading does not.
    stems = {"".join(words_of(label)[:-1]) for label in labels[:20]}
    if len(stems) == 1 and len(stem := stems.pop()) > 2:
        return next((kind for kind, pattern in _WHOLE.items() if pattern.fullmatch(stem)), Kind.UNKNOWN)
    return Kind.UNKNOWN


def is_countable(name: str) -> bool:
    """Whether, holding 1, 2, 3 and so on, it would number samples. Holding labels, seed is a treatment."""
    return bool(_COUNTABLE.fullmatch("".join(words_of(name))))


def is_hard_to_change(name: str) -> bool:
    """Whether it is the sort of treatment that needs larger plots."""
    return bool(_HARD_TO_CHANGE.search(name.lower()))


def sounds_like_a_group(name: str) -> bool:
    """Whether it is the sort of treatment of which an animal has only one."""
    return any(map(_GROUP.match, words_of(name)))


def sounds_like_a_total(name: str) -> bool:
    return any(map(_TOTAL.fullmatch, words_of(name)))


def sounds_like_failures(name: str) -> bool:
    return any(map(_FAILURES.fullmatch, words_of(name)))


def is_a_noun(name: str) -> bool:
    """Whether "each" can stand before it."""
    return bool(_NOUN.fullmatch(name.lower()))
