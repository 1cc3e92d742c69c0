"""The power that `splitplot power` promises, beside how often the real analysis finds the difference.

Usage: python benchmarks/power_checks.py [RUNS] [PART OF A CASE'S NAME]
"""

import common  # noqa: F401

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import splitplot as sp

Test = Callable[[sp.Fit], float]
# From the book, the difference and chance: the true means, and the p-value of the comparison that has that difference.
Truth = Callable[[pd.DataFrame, float, np.random.Generator], tuple[np.ndarray, Test]]


def contrast(term: str, weights: dict[str, float]) -> Test:
    return lambda fit: fit.means(term).contrast(weights)[0]["p"]


def pair(name: str, among: str = "") -> Truth:
    """Another pair in each run, since the power is for a typical one."""

    def truth(book: pd.DataFrame, size: float, random: np.random.Generator) -> tuple[np.ndarray, Test]:
        levels = sorted(level for level in set(book[name]) if level.startswith(among))
        first, second = random.choice(levels, 2, replace=False).tolist()
        return size * (book[name] == first).to_numpy(), contrast(name, {first: 1, second: -1})

    return truth


def shape(term: str, curve: Callable[[pd.DataFrame], pd.Series]) -> Truth:
    def p(fit: sp.Fit) -> float:
        return next(row["p"] for row in fit.tests() if row["term"] == term)

    return lambda book, size, _: (size * curve(book).to_numpy(float), p)


def last_visit(*, is_change: bool) -> Truth:
    weights = {"2:12": 1, "1:12": -1} | ({"2:0": -1, "1:0": 1} if is_change else {})

    def truth(book: pd.DataFrame, size: float, _: np.random.Generator) -> tuple[np.ndarray, Test]:
        return size * ((book["drug"] == "2") * book["week"].astype(int) / 12).to_numpy(), contrast("drug:week", weights)

    return truth


@dataclass
class Case:
    name: str
    design: sp.Design
    options: dict[str, Any]
    truth: Truth = field(default_factory=lambda: pair("a"))
    line: tuple[str, str] = ("a", "")  # the term, and the start of the comparison's words
    matrix: np.ndarray | None = None  # the covariance of the visits, where an analysis supplies it
    family: str | None = None


def codes(book: pd.DataFrame, stratum: str) -> np.ndarray:
    return book.groupby(stratum.split(":"), sort=False).ngroup().to_numpy()


def normal_errors(case: Case, book: pd.DataFrame, sized: dict[str, Any], random: np.random.Generator) -> np.ndarray:
    *larger, within = sized["variance_components"]
    y = random.normal(size=len(book))
    if case.matrix is not None or sized["serial"]:
        lags = np.abs(np.subtract.outer(*[np.arange(book["week"].nunique())] * 2))
        matrix = within["variance"] * sized["serial"] ** lags if case.matrix is None else case.matrix
        y = (y.reshape(-1, len(lags)) @ np.linalg.cholesky(matrix).T).ravel()
    else:
        y *= within["variance"] ** 0.5
    for row in larger:
        own = codes(book, row["stratum"])
        y += random.normal(size=own.max() + 1)[own] * (row["variance"] or 0) ** 0.5
    return y


def outcomes(case: Case, book: pd.DataFrame, random: np.random.Generator) -> np.ndarray:
    """Each site's chance is a beta quantile with the arm's mean, which gives just the intraclass correlation."""
    chances = np.array(case.options["proportions"])[book["a"].astype(int) - 1]
    if icc := case.options.get("icc"):
        own, size = codes(book, "site"), 1 / icc - 1
        chances = special.betaincinv(chances * size, (1 - chances) * size, random.random(own.max() + 1)[own])
    return (random.random(len(book)) < chances).astype(int)


def counts(book: pd.DataFrame, sized: dict[str, Any], random: np.random.Generator) -> np.ndarray:
    """Larger units multiply a mean by lognormal factors, and the smallest by gamma ones. All average 1."""
    *larger, within = sized["variance_components"]
    means = np.where(book["a"] == "2", *sized["rates"][::-1])
    for row in larger:
        own, variance = codes(book, row["stratum"]), row["variance"] or 0
        means = means * random.lognormal(-variance / 2, variance**0.5, own.max() + 1)[own]
    excess = within["variance"]
    return random.poisson(means * random.gamma(1 / excess, excess, len(book)) if excess else means)


def second_level(book: pd.DataFrame, size: float, _: np.random.Generator) -> tuple[np.ndarray, Test]:
    return size * (book["a"] == "2").to_numpy(), contrast("a", {"2": 1, "1": -1})


def kept(book: pd.DataFrame, share: float, random: np.random.Generator) -> np.ndarray:
    time, subject = next(((t, s) for t, s in (("visit", "patient"), ("period", "subject")) if t in book), ("", ""))
    if subject not in book:
        return random.random(len(book)) >= share
    own, visit = codes(book, subject), book[time].astype(int).to_numpy() - 1
    return random.random(own.max() + 1)[own] >= share * visit / visit.max()


def check(case: Case, runs: int, seed: int) -> str:
    random, sized = np.random.default_rng(seed), case.design.power(**case.options).to_dict()
    term, words = case.line
    promised = next(row for row in sized["power"] if row["term"] == term and row["comparison"].startswith(words))
    book, found, refused = case.design.plan(seed=1).book().to_pandas(), 0, 0
    options = {"family": family} if (family := "poisson" if sized["rates"] else case.family) else {}
    if sized["equivalence"]:
        options |= {"control": "a=1", "equivalence": sized["equivalence"]}
    for _ in range(runs):
        means, test = case.truth(book, sized["difference"], random)
        if sized["rates"]:
            y = counts(book, sized, random)
        elif sized["proportions"]:
            y = outcomes(case, book, random)
        else:
            y = means + normal_errors(case, book, sized, random)
        data = book.assign(y=y)[kept(book, sized["dropout"], random)]
        try:
            fit = sp.analyze(sized["formula"], data, known_design=True, **options)
            p = fit.equivalence()[0]["p"] if sized["equivalence"] else test(fit)
            found += p is not None and p < 0.05
        except sp.SplitplotError:
            refused += 1
    power, rate = promised["power"], found / runs
    errors = (rate - power) / (power * (1 - power) / runs) ** 0.5
    verdict = ("miss" if abs(errors) > 2 else "") + f" ({refused} refused)" * bool(refused)
    return f"| {case.name} | {100 * power:.1f} | {100 * rate:.1f} | {errors:+.1f} | {verdict.strip()} |"


def cases() -> list[Case]:
    blocks = {"variance": {"block": 0.5, "plot": 1}, "difference": 2}
    split = {"variance": {"wp": 1, "run": 1}}
    surface = sp.Design("wp(8)/run(4)", ["heat=-1..1@wp", "time=-1..1", "mix=3"], model="quadratic")
    entries = [{"a": f"check{i}", "replicates": 5} for i in range(4)] + [
        {"a": f"new{i}", "replicates": 1} for i in range(20)
    ]
    crossover = sp.Design("subject(12)*period(4)", "a=4@subject:period", carryover="a")
    crossed = {"sd": 1.5, "icc": 0.6, "difference": 1}
    visits = sp.Design("patient(40)/visit(4)", ["drug=2@patient", "week=0,4,8,12"], in_order="week")
    few_visits = sp.Design("patient(12)/visit(4)", ["drug=2@patient", "week=0,4,8,12"], in_order="week")
    lattice = sp.Design("rep(2)/block(3)/plot(3)", "a=9")
    earlier = sp.analyze("score ~ treatment*week + us(week | patient)", sp.example("visits")).to_dict()
    matrix = np.array([row["covariances"] for row in earlier["covariance_matrix"]])[np.ix_(*[[0, 2, 3, 4]] * 2)]
    roster = {"site": np.repeat(list("ABCDEFGH"), [5, 7, 9, 11, 13, 15, 19, 22]), "person": np.arange(101)}
    schools, shares = sp.Design("site(20)/person(25)", "a=2@site"), (0.3, 0.45)
    return [
        Case(
            "Series: 4 sites of 3 blocks of 4",
            sp.Design("site(4)/block(3)/plot(4)", "a=4"),
            {"variance": {"site": 1, "block": 0.5, "site:a": 0.5, "plot": 1}, "difference": 1.25},
        ),
        Case("Balanced incomplete blocks: 7 in 7 of 3", sp.Design("block(7)/plot(3)", "a=7"), blocks),
        Case("Alpha design: 24 in 3 replicates of blocks of 4", sp.Design("rep(3)/block(6)/plot(4)", "a=24"), blocks),
        Case(
            "Augmented: two of 20 new entries in 5 blocks",
            sp.Design("block(5)/plot(8)", levels={"a": pd.DataFrame(entries)}),
            {**blocks, "difference": 4},
            pair("a", "new"),
            ("a", "replication 1 and 1"),
        ),
        Case(
            "Optimal split-plot, 8 × 4: a whole-plot number",
            surface,
            {**split, "difference": 2.5},
            shape("num(heat)", lambda book: book["heat"].astype(float) / 2),
            ("num(heat)", ""),
        ),
        Case(
            "The same: a subplot square",
            surface,
            {**split, "difference": 1},
            shape("num(time)^2", lambda book: book["time"].astype(float) ** 2),
            ("num(time)^2", ""),
        ),
        Case(
            "Half of 2⁵ in 32 runs: an interaction",
            sp.Design("run(32)", [f"{name}=2" for name in "abcde"], generator="e=a:b:c:d"),
            {"sd": 1, "difference": 0.8},
            shape("a:b", lambda book: book["a"] == book["b"]),
            ("a:b", ""),
        ),
        Case("Crossover: 12 subjects, 4 periods", crossover, crossed),
        Case("The same, 25% drop-out", crossover, {**crossed, "dropout": 0.25}),
        Case(
            "Roster: 101 people in 8 unequal clusters",
            sp.Design("site/person", "a=2@site", roster=pd.DataFrame(roster)),
            {"sd": 1, "icc": 0.1, "difference": 0.8},
        ),
        Case(
            "40 patients, ar1, 25% drop-out: the change",
            visits,
            {"sd": 1, "serial": 0.7, "dropout": 0.25, "difference": 0.9},
            last_visit(is_change=True),
            ("drug:week", "change"),
        ),
        Case(
            "40 patients, a fitted us, 25% drop-out: the last visit",
            visits,
            {"variances_from": earlier, "dropout": 0.25, "difference": 6},
            last_visit(is_change=False),
            ("drug:week", "at week"),
            matrix,
        ),
        Case(
            "20 pairs, correlation 0.7, 20% lost",
            sp.Design("pair(20)/person(2)", "a=2"),
            {"sd": 1, "icc": 0.7, "dropout": 0.2, "difference": 0.5},
        ),
        Case("20 clusters of 25, correlation 0.05", schools, {"sd": 1, "icc": 0.05, "difference": 0.3}),
        Case("Proportions: 200 people", sp.Design("person(200)", "a=2"), {"proportions": shares}),
        Case(
            "The same, by logistic regression",
            sp.Design("person(200)", "a=2"),
            {"proportions": shares},
            family="binomial",
        ),
        Case(
            "Proportions: 20 blocks of 10", sp.Design("site(20)/person(10)", "a=2"), {"proportions": shares, "icc": 0.1}
        ),
        Case("Proportions: 20 clusters of 25", schools, {"proportions": shares, "icc": 0.05}),
        Case(
            "A quarter of 2⁵ in 16 runs, 20% lost",
            sp.Design("run(16)", [f"{name}=2" for name in "abcde"], generator=["d=a:b", "e=a:c"]),
            {"sd": 1, "dropout": 0.2, "difference": 1.9},
            shape("a", lambda book: book["a"] == "2"),
        ),
        Case("4 blocks of 5, 20% lost", sp.Design("block(4)/plot(5)", "a=5"), {**blocks, "dropout": 0.2}),
        Case(
            "A 3 × 3 lattice in 2 replicates", lattice, {"variance": {"rep": 1, **blocks["variance"]}, "difference": 3}
        ),
        Case(
            "12 patients, one correlation, 25% drop-out: the change",
            few_visits,
            {"sd": 1, "icc": 0.5, "dropout": 0.25, "difference": 1.6},
            last_visit(is_change=True),
            ("drug:week", "change"),
        ),
        Case(
            "6 patients, ar1: the change",
            sp.Design("patient(6)/visit(4)", ["drug=2@patient", "week=0,4,8,12"], in_order="week"),
            {"sd": 1, "serial": 0.5, "difference": 2.5},
            last_visit(is_change=True),
            ("drug:week", "change"),
        ),
    ]


def margins_and_counts() -> list[Case]:
    def case(name: str, units: str, *treatments: str, design: dict[str, Any] | None = None, **options: Any) -> Case:
        return Case(name, sp.Design(units, list(treatments or ["a=2"]), **design or {}), options, second_level)

    both, lower, counted = "Margins, both: ", "Margins, one: ", "Counts: "
    split, blocks = ("block(4)/wp(2)/plot(3)", "a=2@wp", "b=3"), {"block": 0.2}
    wedge = ("(site(6)*period(4))/person(5)", "a=2@site:period")
    return [
        case(both + "6 plots", "plot(6)", sd=1, equivalence=(-2.5, 2.5), difference=0.3),
        case(both + "20 pairs, 20% lost", "pair(20)/person(2)", sd=1, icc=0.7, dropout=0.2, equivalence=(-0.5, 0.5)),
        case(lower + "4 blocks of whole plots", *split, variance={"wp": 0.5, "plot": 1}, equivalence=(-1.8, None)),
        case(both + "200 people, 0.3 in each", "person(200)", proportions=(0.3, 0.3), equivalence=(-0.17, 0.17)),
        case(lower + "80 people, 0.9 and 0.92", "person(80)", proportions=(0.9, 0.92), equivalence=(-0.12, None)),
        case(both + "40 plots, rates of 5", "plot(40)", rates=(5, 5), sd=3, equivalence=(0.6, 1 / 0.6)),
        case(lower + "40 plots, rates of 1 and 0.7", "plot(40)", rates=(1, 0.7), equivalence=(None, 1.6)),
        case(counted + "6 plots, 10 and 20", "plot(6)", rates=(10, 20)),
        case(counted + "60 plots, 0.3 and 0.75", "plot(60)", rates=(0.3, 0.75)),
        case(counted + "12 plots, 2 and 0.3", "plot(12)", rates=(2, 0.3)),
        case(counted + "20 plots, 1 and 0.05", "plot(20)", rates=(1, 0.05)),
        case(counted + "24 plots, 2 and 6, excess 1", "plot(24)", rates=(2, 6), variance={"plot": 1}),
        case(
            counted + "4 blocks of 4, 10 and 20, excess 0.1",
            "block(4)/plot(4)",
            "a=4",
            rates=(10, 20),
            variance={**blocks, "plot": 0.1},
        ),
        case(counted + "4 blocks of whole plots, 5 and 12", *split, rates=(5, 12), variance={**blocks, "wp": 0.1}),
        case(counted + "24 plots of 2 × 3, 0.5 and 1.6", "plot(24)", "a=2", "b=3", rates=(0.5, 1.6)),
        case(
            counted + "6 clusters of 5, 3 and 8", "site(6)/person(5)", "a=2@site", rates=(3, 8), variance={"site": 0.1}
        ),
        case(counted + "12 clusters of 10, 1 and 1.8", "site(12)/person(10)", "a=2@site", rates=(1, 1.8), icc=0.1),
        case(
            counted + "a stepped wedge, 2 and 3.6",
            *wedge,
            design={"stepped": "a"},
            rates=(2, 3.6),
            variance={"site": 0.1, "site:period": 0.02},
        ),
    ]


if __name__ == "__main__":
    count, wanted = int(sys.argv[1]) if sys.argv[1:] else 1_000, "".join(sys.argv[2:3])
    print("| Design | Promised | Found | Gap, in standard errors | |\n|---|---|---|---|---|")
    for at, each in enumerate([*cases(), *margins_and_counts()]):
        if wanted in each.name:
            print(check(each, count, at), flush=True)
