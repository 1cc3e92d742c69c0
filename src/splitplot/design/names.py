"""What a column's name suggests. No other module matches names.

The formula and the options come first (`roles.py`). A name may word a note, choose what a report shows, or bring a
refusal that asks. It never changes the response, the rows or the model.
"""

import re
from collections.abc import Callable
from enum import Enum, auto
from functools import cache, lru_cache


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

_CREATURES = (
    "subject|patient|participant|person|volunteer|child|student|pupil|listener|rater|judge|athlete|panell?ist|assessor|"
    "taster|animal|mouse|rat|dog|cow|pig|piglet|calf|steer|heifer|sheep|ewe|lamb|goat|horse|rabbit|bird|hen|chick"
)
_SUBJECTS = f"{_CREATURES}|u?subj|[ps]?id|ppt?|pt"
# For each kind, the words that seldom mean anything else, and then those that often do. A warning needs the former.
_WORDS = {
    Kind.SITE: (
        "site|loc|locn|location|env|environment|county",
        "locality|region|state|station|farm|place|trial|exp|expt|experiment|study|cent(er|re)|clinic|hospital|school|"
        "lab|laboratory|herd|ort|standort|lieu|local|localidad|ambiente|siteyear",
    ),
    Kind.YEAR: ("", "year|yr|season|jahr|ann[eé]e|a[nñ]o"),
    Kind.REPLICATE: (
        "rep|repl|replicate|replication",
        "repetition|repeti[cç](i[oó]n|[aã]o)|wdh|wiederholung|square|superblock",
    ),
    Kind.BLOCK: (
        "(i|inc|incomplete|sub)?(block|blk|bloc|blok|bloque|bloco)|field|batch|litter",
        "lot|pair|bench|stratum|room|house|barn|greenhouse|orchard|shelf|set",
    ),
    Kind.PEN: (
        "pen|cage|tank|pot|tray|plate|run",
        "dish|chamber|paddock|pasture|pond|aquarium|flask|box|hive|colony|flat|class|classroom|cluster|village|"
        "household|oven|wafer|board|cask|mesocosm|sire|dam",
    ),
    Kind.MAIN_PLOT: ("(main|whole|m|w)plot|strip", "wp|mp"),
    Kind.PLOT: ("plot|(exp(erimental)?)?unit", "parcel(le|a)?|parzelle|eu"),
    Kind.SUBPLOT: ("(sub|split|subsub|s)plot", "sp"),
    Kind.SUBJECT: (f"{_SUBJECTS}|tree", "worker|individual|cat|sow|bull|chicken|fish|vine|tier|sujet|sujeto"),
    Kind.SAMPLE: (
        "plant",
        "(sub)?sample|samp|seedling|leaf|fruit|quadrat|core|reading|determination|aliquot|duplicate|specimen|piece|"
        "obs|observation|tech(nical)?rep(licate)?",
    ),
    Kind.ROW: ("(field|plot)?(row|range)|reihe|zeile|fila|linha|ligne", "lat|latitude|northing"),
    Kind.COLUMN: ("(field|plot)?(col|column|bed|pass)|spalte|columna|coluna|colonne", "lon|long|longitude|easting"),
    Kind.SEQUENCE: ("seq|sequence", ""),
    Kind.TRAIT: ("", "sex|gender|breed|smoker|smoking|race|ethnicity|parity"),
    Kind.REMARK: ("", "notes?|comments?|remarks?|observer|recorder"),
}
_VARIETIES = (
    "variety|varieties|var|cultivar|cv|gen|geno|genotype|entry|entries|line|hybrid|clone|accession|germplasm|gid|"
    "progeny|sorte|vari[eé]t[eé]|variedade?|gen[oó]tipo"
)
_TREATMENTS = "treat(ment|ed)?|trt|tmt|arm|dose|condition"
_DURATIONS = "time|hour|hr|min(ute)?|zeit|temps|tiempo|tempo"  # as often the setting of a process
_PERIODS = "period|phase"
_TIMES = (
    f"{_DURATIONS}|{_PERIODS}|timepoint|week|wk|day|month|year|yr|a?visit(n|num)?|age|occasion|session|wave|followup|"
    "das|dap|dat|dpi|woche|tag|monat|jahr|semaine|jour|mois|semana|d[ií]a|mes"
)


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


@lru_cache(maxsize=4096)
def _joined(name: str) -> str:
    return "".join(words_of(name))


@cache
def _whole(words: str) -> re.Pattern[str]:
    """For the whole name, but for a word such as "no": plant is a unit, and plant_height is not."""
    return re.compile(f"({words})s?(id|no|nr|num|number|code|name|label|pos)?")


def _named(words: str) -> Callable[[str], bool]:
    """The test that a whole name is one of these."""
    return lambda name: bool(_whole(words).fullmatch(_joined(name)))


def _has_word(words: str) -> Callable[[str], bool]:
    """The test that any one word of a name is one of these."""
    return lambda name: any(map(re.compile(words).fullmatch, words_of(name)))


def _contains(parts: str) -> Callable[[str], bool]:
    """The test that a name holds one of these anywhere, in either case."""
    return lambda name: bool(re.search(parts, name, re.IGNORECASE))


# Units, treatments and times.

_ANY = {kind: _whole("|".join(filter(None, words))) for kind, words in _WORDS.items()}
_SURE = {kind: _whole(sure) for kind, (sure, _) in _WORDS.items() if sure}
_SUBJECT = _whole(f"{_SUBJECTS}|sub|p")
_TIME, _DURATION = _whole(_TIMES), _whole(_DURATIONS)
_TIME_LABEL = re.compile(r"(time|week|wk|day|month|year|visit)[\W_]?\d+|baseline", re.IGNORECASE)
_BEFORE_AND_AFTER = (("pre", "post"), ("before", "after"), ("pretest", "posttest"))

_may_be_a_treatment = _has_word(
    rf"({_TREATMENTS}|{_VARIETIES}|strain|species|diet|feed|ration|drug|group|method|fert\w*|nitro\w*|irrig\w*|"
    r"till\w*|fung\w*|herbicide|insecticide|spray|manure|spacing|density|factor|formulation|recipe|variante|"
    r"tratam\w+|traitement)s?"
)
_is_earlier = _has_word("prev(ious)?|pre(test)?|prior|before|init(ial)?|base(line)?|start(ing)?|cov(ar(iate)?)?|age")
_is_a_response = _has_word(
    r"y|yield|yld|response|resp|outcome|result|score|gain|value|final|post(test)?|after|ertrag|rend\w+"
)
_is_a_period = _named(_PERIODS)
# These are as often treatments that were randomized: the time of sowing, the days of storage.
_is_applied = _contains("sow|plant|seed|appl|spray|irrig|stor|cook|bak|dry|soak|expos|cur(e|ing)")

sounds_like_a_variety = _named(_VARIETIES)
# Beyond doubt: a group may be a pen.
sounds_like_a_treatment = _named(_TREATMENTS)
# The sort of treatment of which an animal has only one.
sounds_like_a_group = _has_word("(group|grp|arm|sex|gender|breed|strain|species|diet|treat|trt|genotype).*")
# The sort of treatment that needs larger plots.
is_hard_to_change = _contains("main|whole|irrig|water|till|plou?[gw]|temp|sow|planting|fung|spray|lime|graz|burn|co2")
# What a crossover's treatments follow each other in. Stored field books rely on these words.
sounds_like_a_turn = _contains("period|time|visit|session|day|week|month|phase|stage|round|order|position|serving")
sounds_like_a_numbering = _named(
    "(main|whole|sub)?plot|row|col(umn)?|range|rep(licate)?|block|entry|order|unit|obs|index|id"
)
# Holding 1, 2, 3 and so on, it would number samples. Holding labels, seed is a treatment.
is_countable = _named(
    "seed|egg|larva|insect|fly|beetle|tuber|cutting|root|stem|shoot|spike|ear|pod|grain|flower|berry|well|slice|"
    "measurement"
)


def _is(name: str, *kinds: Kind) -> bool:
    """Whether the whole name is a sure word of one of these kinds."""
    return any(_SURE[kind].fullmatch(_joined(name)) for kind in kinds)


def _kind_of_word(word: str) -> Kind:
    return next((kind for kind, pattern in _ANY.items() if pattern.fullmatch(word)), Kind.UNKNOWN)


def kind_of(name: str, labels: tuple[str, ...] = ()) -> Kind:
    words = words_of(name)
    if (kind := _kind_of_word(_joined(name))) is not Kind.UNKNOWN:
        return kind
    if _is_earlier(name) or (len(words) == 2 and words[1] == "0"):
        return Kind.EARLIER
    if _is_a_response(name):
        return Kind.RESPONSE
    if _may_be_a_treatment(name):
        return Kind.TREATMENT
    if sounds_like_a_time(name, labels) or _joined(name) in ("cut", "harvest", "sampledate", "samplingdate"):
        return Kind.TIME
    # Labels such as "Block 1" name what a terse heading does not.
    stems = {"".join(words_of(label)[:-1]) for label in labels[:20]}
    return _kind_of_word(stem) if len(stems) == 1 and len(stem := stems.pop()) > 2 else Kind.UNKNOWN


def sounds_like_a_unit(name: str) -> bool:
    return any(_is(word, *(UNITS - {Kind.YEAR})) for word in (name, *words_of(name)))


def sounds_like_a_block(name: str) -> bool:
    """Or a site, which blocks the plots on a larger scale."""
    return _is(name, Kind.SITE, *BLOCKS)


def sounds_like_a_plot(name: str) -> bool:
    """Or a pen or a pot: what a treatment is applied to."""
    return any(_is(word, Kind.PEN, *PLOTS) for word in (name, *words_of(name)))


def sounds_like_ground(name: str) -> bool:
    """Whether it is a part of a field."""
    first = "".join(words_of(name)[:1])
    return _is(first, *BLOCKS, *PLOTS, Kind.ROW, Kind.COLUMN) and first not in ("batch", "litter", "unit")


def sounds_like_a_site(name: str) -> bool:
    """A place or a season."""
    return any(_ANY[kind].fullmatch(_joined(name)) for kind in SERIES)


def sounds_like_a_row(name: str) -> bool:
    return _is(name, Kind.ROW) or _joined(name) == "y"


def sounds_like_a_column(name: str) -> bool:
    return _is(name, Kind.COLUMN) or _joined(name) == "x"


def is_an_axis(name: str) -> bool:
    """x and y place a plot only together. Alone, one is a covariate or a response."""
    return _joined(name) in ("x", "y")


def sounds_like_a_covariate(name: str) -> bool:
    return _joined(name) == "x"


def sounds_like_an_age(name: str) -> bool:
    return words_of(name)[:1] == ["age"]


def may_be_nitrogen(name: str) -> bool:
    return _joined(name) == "n"


def before_and_after(name: str) -> tuple[str, str] | None:
    """The pair of headings, such as pre and post, of which this is one."""
    return next((pair for pair in _BEFORE_AND_AFTER if name.lower() in pair), None)


def sounds_like_a_time(name: str, labels: tuple[str, ...] = ()) -> bool:
    by_labels = bool(labels) and all(map(_TIME_LABEL.fullmatch, labels))
    return not _is_applied(name) and (any(map(_TIME.fullmatch, (*words_of(name), _joined(name)))) or by_labels)


def sounds_like_a_duration(name: str, labels: tuple[str, ...] = ()) -> bool:
    """A time that may as well be how long a process was run."""
    others = " ".join(word for word in words_of(name) if not _DURATION.fullmatch(word))
    has_duration = any(map(_DURATION.fullmatch, words_of(name)))
    return has_duration and "point" not in others and not sounds_like_a_time(others, labels)


def sounds_like_a_date(name: str, *, only: bool = False) -> bool:
    """With `only`, the name must not say of what."""
    return _joined(name) == "date" if only else "date" in name.casefold()


def sounds_like_a_period_or_sequence(name: str) -> bool:
    return _is_a_period(name) or _is(name, Kind.SEQUENCE)


# Identifiers and headings.

_IDENTIFIER = re.compile(
    r"(.* )?(id|dbid|gid|uid|uuid|barcode)|id .*|((study|trial) )?year"
    r"|(germplasm|accession|genotype|study|trial|program|location|site|observation unit|plot|entry)"
    r" ?(id|name|code|no|nr|num|number)"
)
_HEADINGS = (
    "entry|entries|names?|variety|varieties|cultivars?|genotypes?|lines?|hybrids?|clones?|accessions?|treatments?|"
    "levels?|id|code|label|no|number"
)
# Of a list of entries, whose first row may as well be one of them.
sounds_like_a_heading = _contains(f"^({_HEADINGS})$")
mentions_a_heading = _contains(rf"\b({_HEADINGS})$")


def sounds_like_an_identifier(name: str) -> bool:
    """By its words, so that germplasmDbId is one and lipid is not."""
    return bool(_IDENTIFIER.fullmatch(" ".join(words_of(name))))


# What a response is.

_TOTAL = re.compile(
    r"n|tot(al)?s?|ntotal|trials?|attempts?|denom(inator)?|sown|planted|tested|treated|offered|placed|exposed|released|"
    r"inoculated|assessed|examined|inspected|sampled|scored|counted|enrolled|size"
)
# These are totals only beside what is plainly a count: a yield is not out of the plants.
_COULD_BE_TOTAL = re.compile(r"m|all|no|num(ber)?|count|initial|start|risk|seeds|plants|tubers|fruits|eggs|insects")

sounds_like_failures = _has_word(
    r"fail\w*|dead|died|alive|surviv\w+|healthy|spared|not|non\w*|un\w+ed|absent|miss(es|ed)"
)
sounds_like_a_percentage = _contains("%|pct|per_?cent|(?<![a-z])(perc|pc)(?![a-z])")
# A share of a surface, which nobody counts.
sounds_like_an_area = _has_word(r"cover(age)?|sev(er\w*)?|defoliation|befall|necrosis")
# Germination is one. What germinated is a count.
sounds_like_a_share = _has_word(
    r"incidence|germination|emergence|survival|mortality|infection|infestation|lodging|propor\w*|share|fraction|"
    r"purity|damage|disease|viability|efficacy"
)
sounds_like_those_affected = _has_word(
    "(diseas|infect|infest|germinat|emerg|surviv|damag|lodg)ed|survivors|dead|killed|alive|affected|sick|rotten"
)
sounds_like_a_score = _contains("score|rating|grade|scale|class|sever|vigou?r|likert|note|bonit")
# It could be below zero.
sounds_signed = _contains("change|diff|gain|loss|delta|increase|reduc|resid|temp|^log|^ln")
sounds_like_a_logarithm = _contains("^ln|log")


def sounds_like_a_total(name: str, of: str = "", *, is_count: bool = False) -> bool:
    """`of` is the response, whose own words say nothing: `total_alive` is no total of `total_dead`."""
    words = [word for word in words_of(name) if word not in words_of(of)] or words_of(name)
    is_count = is_count or sounds_like_those_affected(of) or sounds_like_a_share(of)
    return any(map(_TOTAL.fullmatch, words)) or (is_count and any(map(_COULD_BE_TOTAL.fullmatch, words[-1:])))


# Names as nouns in a sentence.

_NO_NOUN = re.compile(r"who(m|se)?|which|what|where|when|how|this|that|each|within|between")
_IN_FULL = {"env": "environment", "loc": "location", "yr": "year"}

# "Each" can stand before such a treatment's name.
is_a_noun = _contains(
    "^(variety|cultivar|genotype|hybrid|line|clone|entry|strain|treatment|diet|feed|ration|drug|dose|date|method|group|"
    "condition|fertili[sz]er|fungicide|herbicide|spray|spacing|density|rate|temperature|recipe|formulation|extract|"
    "operator|machine|crop|breed|site|location|season|year|week|day|month|visit|time|wk|occasion|period|session|hour|"
    "depth|arm)$"
)


def subject_noun(name: str) -> str | None:
    """`patient` for a column such as PatientID, and None unless it seems to name people or animals."""
    if not (match := _SUBJECT.fullmatch(_joined(name))):
        return None
    return match[1] if re.fullmatch(_CREATURES, match[1]) else "subject"


def unit_noun(name: str) -> str | None:
    """A unit's name as a noun that can take a plural. None for `who`, `pid` or `PlotNo`."""
    lower = name.lower()
    if lower in _IN_FULL:
        return _IN_FULL[lower]
    is_word = re.fullmatch(r"[A-Za-z][a-z]{2,}|[A-Z]{3,}", name) and not _NO_NOUN.fullmatch(lower)
    is_short = (noun := subject_noun(name)) and lower not in (noun, f"{noun}s")
    return name if is_word and not is_short else None
