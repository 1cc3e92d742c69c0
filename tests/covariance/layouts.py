"""Generated trials for every structure, with a response drawn from that structure."""

import itertools

import numpy as np

from tests.covariance.oracle import parts_of, source
from tests.support import rows_of

# Subjects lie in blocks, and raters cross both. b is the time as a factor; day is when each row was really taken.
OVER_TIME = [
    "unequal(b)",
    "id + unequal(b)",
    "block + rater + unequal(b, by = a)",
    "ar1(b | id)",
    "block + id + ar1(b | id)",
    "rater + ar1(b | id, by = a)",
    "Within + ar1(b | id)",
    "Within + ar1(num(day) | id) + unequal(a)",
    "block + ar1(b | id) + unequal(b)",
    "ar1(b | id, by = a) + unequal(b)",
    "block + rater + ar1(num(day) | id)",
    "ar1(num(day) | id, by = a)",
    "block + cs(b | id)",
    "rater + cs(b | id) + unequal(b)",
    "block + toep(b | id)",
    "toep(b | id) + unequal(a)",
    "rater + ante(b | id)",
    "ante(b | id, by = a)",
    "block + us(b | id)",
    "us(b | id, by = a)",
    "(num(day) | id)",
    "block + (num(day) || id)",
    "rater + id + (0 + num(day) | id)",
    "(num(day) + num(x) | id)",
    "(num(day) | id, by = a)",
    "(num(day) | id) + unequal(a)",
    "(num(day) || id) + ar1(b | id)",
    "id + Error(us(b | block))",
    "rater + Error(ar1(b | block))",
    "Error(ar1(num(day) | id))",
    "Error(cs(b | block)) + ar1(b | id)",
    "Error(toep(b | block))",
    "Error(ante(b | block))",
    "Error(ar1(b | a:block, by = a))",
    "id + Error(unequal(a | block))",
]
IN_FIELDS = [
    "ar1(row, col)",
    "Within + ar1(row, col)",
    "block + rater + ar1(row, col)",
    "ar1(row, col) + unequal(a)",
    "block + ar1(row, col | site)",
    "Within + ar1(row, col | site) + unequal(site)",
    "Within + ar1(row, col | site, by = site)",
    "Error(ar1(row, col | site))",
]


def terms_of(text):
    terms = []
    for piece in text.split(" + "):
        is_open = terms and terms[-1].count("(") > terms[-1].count(")")
        terms.append(f"{terms.pop()} + {piece}" if is_open else piece)
    return terms


def formula_of(text):
    plain = [term for term in terms_of(text) if "(" not in term]
    units = [f"Error({' + '.join(plain)})"] * bool(plain)
    return " + ".join(["y ~ a*b + num(x)", *units, *(term for term in terms_of(text) if "(" in term)])


def _labelled(**codes):
    return {name: np.array([f"{name}{code + 1:02}" for code in values]) for name, values in codes.items()}


def over_time(random, subjects, times):
    who, when = np.array(list(itertools.product(range(subjects), range(times)))).T
    data = _labelled(id=who, block=who // 4, a=who % 2, b=when, rater=random.integers(5, size=len(who)))
    planned = np.cumsum(random.integers(2, 5, size=times))
    return data | {"day": planned[when] + random.integers(2, size=len(who)) * 0.5}


def in_fields(random, sites, rows, columns):
    """Each field has a path across it, and some plots missing."""
    lines = np.delete(np.arange(1, rows + 2), random.integers(2, rows))
    site, row, col = np.array(list(itertools.product(range(sites), lines, range(1, columns + 1)))).T
    cell = random.permutation(len(row)) % 6
    data = _labelled(site=site, block=site * 20 + col // 2, a=cell % 2, b=cell // 2, rater=row % 4)
    return rows_of(data | {"row": row, "col": col}, random.permutation(len(row))[random.integers(4) :])


def drawn(text, seed, size=24, lost=0.1):
    """Rows in any order, of which some have no response."""
    random = np.random.default_rng(seed)
    if "row" in text:
        data = in_fields(random, 1 + ("site" in text), size // (4 if "site" in text else 3), random.integers(6, 9))
    else:
        data = over_time(random, size, random.integers(3 + ("Within" in text or "id + ar1" in text), 5))
    count = len(data["a"])
    data |= {"x": random.normal(50, 3, count).round(1), "y": np.zeros(count)}
    values, (terms, unequal) = {}, parts_of(terms_of(text))

    def truth(name):
        term, parameter, levels = name
        levels = dict(levels)
        if parameter == "correlation":
            return 0.85 if "distance" in levels else 0.65 ** int(levels.get("lag", 1))
        if parameter == "covariance":
            return 0.0 if "effect" in levels else 0.5
        scale = 0.4 if term == "Within" else 0.1 if "num" in levels.get("effect", "") else 1
        return values.setdefault(name, scale * random.uniform(1, 2))

    v = sum(source(term, dict(data), truth, None if term.startswith("Error") else unequal) for term in terms)
    data["y"] = (20 + 0.3 * data["x"] + np.linalg.cholesky(v) @ random.normal(size=count)).round(3)
    data["y"][random.permutation(count)[: int(lost * count)]] = np.nan
    return rows_of(data, random.permutation(count))
