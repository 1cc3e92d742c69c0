"""One function for each table of docs/performance.md. Each yields its headings, and then its rows."""

import shlex
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from typing import Any

import counts_data
import numpy as np
import pandas as pd
import polars as pl
from common import crossed, split_plot

import splitplot as sp
from timing import repeated_data, series_data, trial_data
from timing.bench import PATIENCE, Bench, Cost, PeerRun
from timing.cells import COST_COLUMNS, PEER_COLUMNS, against, cost, duration, figure

Rows = Iterator[tuple[str, ...]]

SPLIT_PLOT = "y ~ a*b + Error(block/a)"
SPLIT_PLOT_IN_LME4 = "y ~ a*b + (1|block) + (1|block:a)"
UNSTRUCTURED = "y ~ arm*visit + us(visit | subject)"
SLOPES = "y ~ arm*num(day) + (num(day) | subject)"
FIELD = "y ~ variety + ar1(row, col)"
LONG_PATIENCE = 120


def tests(formula: str, frame: pl.DataFrame, **options: Any) -> sp.Table:
    return sp.analyze(formula, frame, **options).tests()


def printed(formula: str, frame: pl.DataFrame, **options: Any) -> Any:
    fit = sp.analyze(formula, frame, **options)
    str(fit)
    return fit


def tests_against(bench: Bench, formula: str, frame: pl.DataFrame, peer: PeerRun, **like_peer: str) -> tuple[str, ...]:
    """We are timed by our default method, and the F ratios are compared under the peer's."""
    seconds, _ = bench.call(partial(tests, formula, frame))
    ratios = tests(formula, frame, **like_peer)["f"]
    return against(seconds, peer, ratios, 0.01 * np.maximum(ratios, 1))


def start_up(bench: Bench) -> Rows:
    yield "Command", *COST_COLUMNS, "Times NumPy's import"
    bench.command("example", "alfalfa", "--out", "alfalfa.csv")
    analysis = ["-m", "splitplot", "analyze", "alfalfa.csv", "yield ~ variety*date + Error(field/variety)"]
    reports = {"Word": "docx", "HTML": "html", "Excel": "xlsx", "Markdown": "md", "LaTeX": "tex"}
    programs = {
        "Importing NumPy": ["-c", "import numpy"],
        "`splitplot --help`": ["-m", "splitplot", "--help"],
        "`analyze`, on the alfalfa trial": analysis,
    } | {
        f"With a report in {kind}": [*analysis, "--report", f"trial.{end}", "--force"] for kind, end in reports.items()
    }
    # They take turns, so that a change in the machine's speed touches them all.
    rounds = [[bench.python(*words) for words in programs.values()] for _ in range(bench.size(5, 1))]
    costs = [Cost(*medians) for medians in np.median(rounds, axis=0)]
    for name, spent in zip(programs, costs, strict=True):
        yield name, *cost(spent), figure(spent.seconds / costs[0].seconds)


def rows(bench: Bench) -> Rows:
    yield "Split-plot", *COST_COLUMNS, "Times pandas' reading"
    bench.versions["pandas"] = version("pandas")
    for blocks, lost in bench.size([(1_000, 0), (10_000, 0), (100_000, 0), (100_000, 0.05)], [(10, 0.05)]):
        count = len(bench.saved(split_plot(blocks, lost)))
        rounds = [
            (
                bench.command("analyze", "data.csv", SPLIT_PLOT),
                bench.python("-c", "import pandas; pandas.read_csv('data.csv')"),
            )
            for _ in range(bench.size(3, 1))
        ]
        ours, reading = (Cost(*medians) for medians in np.median(rounds, axis=0))
        name = f"{count:,} rows" + (f", after {lost:.0%} were lost" if lost else "")
        yield name, *cost(ours), figure(ours.seconds / reading.seconds)


def split_plots(bench: Bench) -> Rows:
    yield "Design", *PEER_COLUMNS
    compared = partial(tests_against, bench, method="reml", ddf="satterthwaite")
    for blocks in bench.size([6, 1_000, 10_000], [6]):
        frame, name = bench.saved(split_plot(blocks, 0.05)), f"Split-plot in {blocks:,} blocks"
        yield name, *compared(SPLIT_PLOT, frame, bench.lme_python("tests", SPLIT_PLOT_IN_LME4))
        if blocks <= 1_000:
            yield name, *compared(SPLIT_PLOT, frame, bench.r("lmerTest", "tests", SPLIT_PLOT_IN_LME4))

    blocks = bench.size(1_000, 10)
    frame = bench.saved(crossed({"block": 1.0, "block:a": 0.8, "block:b": 0.6}, 0.05, block=blocks, a=3, b=4))
    peer = bench.lme_python("tests", f"{SPLIT_PLOT_IN_LME4} + (1|block:b)")
    yield f"Strip-plot in {blocks:,} blocks", *compared("y ~ a*b + Error(block/(a + b))", frame, peer)

    blocks = bench.size(300, 6)
    frame = bench.saved(split_plot(blocks))
    peer = bench.r("stats", "strata", SPLIT_PLOT)._replace(name="R's `aov`")
    bench.versions["R"] = bench.versions.pop("stats")
    yield f"Split-plot in {blocks} blocks, with no row lost", *tests_against(bench, SPLIT_PLOT, frame, peer)


def repeated(bench: Bench) -> Rows:
    yield "Model", *PEER_COLUMNS
    for subjects, visits, lost in bench.size([(200, 4, 0.15), (60, 11, 0)], [(40, 3, 0.15)]):
        frame = bench.saved(repeated_data.repeated(subjects, visits, lost=lost))
        name = f"`us`, {subjects} subjects, {visits} visits" + (f", {lost:.0%} missed" if lost else "")
        yield name, *tests_against(bench, UNSTRUCTURED, frame, bench.r("mmrm", "unstructured"))
    for subjects in bench.size([100, 10_000], [100]):
        frame = repeated_data.repeated(subjects, 6, lost=0.05, rho=0.0)
        # lme-python tests the arms at day 0, and we at the mean day.
        frame = bench.saved(frame.with_columns(pl.col("day") - pl.col("day").mean()))
        peer = bench.lme_python("tests", "y ~ arm*day + (day|subject)")
        yield f"Random slopes, {subjects:,} subjects", *tests_against(bench, SLOPES, frame, peer, ddf="satterthwaite")


def hybrids(bench: Bench) -> Rows:
    count, formula = bench.size(847, 40), "y ~ 1 + Error(gen + env + env:rep + gen:env)"
    frame = bench.saved(trial_data.maize(count))
    yield f"{count} hybrids, {len(frame):,} plots", *PEER_COLUMNS
    peer = bench.r("lme4", "bare_fit", "y ~ 1 + (1|gen) + (1|env) + (1|env:rep) + (1|gen:env)")
    residual = sp.analyze(formula, frame, method="reml").variance_components()["variance"][-1]
    for name, work in {
        "The fit": lambda: sp.analyze(formula, frame),
        "With every table and check, and printed": lambda: printed(formula, frame).to_dict(),
    }.items():
        yield name, *against(bench.call(work)[0], peer, residual, 1e-3 * residual)


def traits(bench: Bench) -> Rows:
    count, looped = bench.size((10_000, 300), (30, 20))
    yield f"{count:,} traits", *PEER_COLUMNS
    for name, same_lost in {"All have lost the same plots": True, "Each has lost its own plots": False}.items():
        frame = trial_data.traits(count, same_lost=same_lost)
        sample = frame[:, : 3 + looped]
        bench.saved(sample.fill_nan(None))
        peer = bench.lme_python("tests_of_each", SPLIT_PLOT_IN_LME4)
        each = partial(sp.analyze_each, ". ~ a*b + Error(block/a)")
        ratios = np.array(each(sample, method="reml", ddf="satterthwaite").summary()["f"])
        seconds, _ = bench.call(lambda each=each, frame=frame: each(frame).summary())
        peer = peer._replace(seconds=peer.seconds * count / looped)
        # Among so many fits lme-python sometimes stops short, with an F that is over 0.01 from ours and lmerTest's.
        yield name, *against(seconds, peer, ratios, 0.02 * np.maximum(ratios, 1))


def long_series(bench: Bench) -> Rows:
    yield "Times for each subject", "To the tests", "Printed, with its checks"
    formula = "y ~ diet + ar1(num(day) | subject)"
    for times in bench.size([725, 2_900, 11_600], [50]):
        frame = repeated_data.long_series(times)
        yield f"{times:,}", *(duration(bench.call(partial(work, formula, frame))[0]) for work in (tests, printed))


def checks(bench: Bench) -> Rows:
    yield "Trial", "To the tests", "Printed, with its checks", "What printing adds, in NumPy's imports"
    importing = np.median([bench.python("-c", "import numpy").seconds for _ in range(bench.size(5, 1))])
    plots, field = split_plot(30, 0.05), repeated_data.field(*bench.size((20, 24, 160), (6, 6, 12)))
    visits = repeated_data.repeated(bench.size(200, 30), 4, lost=0.15)
    for name, formula, frame in [
        ("A split-plot", SPLIT_PLOT, plots),
        ("The same, with its whole plots left out", "y ~ a*b + Error(block)", plots),
        ("Repeated measures, with `us`", UNSTRUCTURED, visits),
        ("The same, with their correlation left out", "y ~ arm*visit + Error(subject)", visits),
        ("A field with a trend", "y ~ 1 + Error(variety) + ar1(row, col)", field),
        ("The same, with its trend left out", "y ~ variety + Error(block)", field),
    ]:
        fitted, whole = (bench.call(partial(work, formula, frame))[0] for work in (tests, printed))
        yield f"{name} ({len(frame)} rows)", duration(fitted), duration(whole), f"{(whole - fitted) / importing:.1f}"


def counts(bench: Bench) -> Rows:
    yield "Split-plot", *PEER_COLUMNS
    for family, blocks in [("binomial", 6), ("negative-binomial", 6), ("binomial", 1_000)][: bench.size(3, 2)]:
        setting = counts_data.SETTINGS[family]
        frame = bench.saved(pd.DataFrame(counts_data.trial(setting, blocks, np.random.default_rng(1), 0.3)))
        dispersion = "fixed" if family == "binomial" else None  # as in glmmTMB's model
        seconds, fit = bench.call(partial(printed, setting.formula, frame, family=family, dispersion=dispersion))
        peer = bench.r("glmmTMB", "counts", setting.response, family)
        yield f"`{family}`, {blocks:,} blocks", *against(seconds, peer, fit.log_likelihood, 0.02)


def curves(bench: Bench) -> Rows:
    yield "Model", *PEER_COLUMNS

    def compared(formula: str, frame: pl.DataFrame, peer: PeerRun, *terms: str) -> tuple[str, ...]:
        seconds, table = bench.call(lambda: sp.analyze(formula, frame).curve())
        estimates, errors = np.transpose([(row["estimate"], row["se"]) for row in table if row["term"] in terms])
        return against(seconds, peer, estimates, errors / 4)

    count, formula = bench.size(2_000, 30), "y ~ logistic(age, upper = Error(subject))"
    frame = bench.saved(trial_data.growing_subjects(count))
    cells = compared(formula, frame, bench.r("nlme", "growth"), "upper", "middle", "scale")
    yield f"The logistic growth of {count:,} subjects", *cells

    count, formula = bench.size(40, 3), "y ~ log_logistic(dose, ed50 = herbicide)"
    frame = bench.saved(trial_data.pots(count))
    yield f"The ED50 of each of {count} herbicides", *compared(formula, frame, bench.r("drc", "herbicides"), "ed50")


def factors(bench: Bench, sites: int, varieties: int, plots: int, patience: int) -> tuple[str, ...]:
    def log_likelihood() -> float:
        fit = sp.analyze("y ~ site + Error(fa(site | variety, factors = 2))", frame)
        fit.tests()
        return fit.log_likelihood

    frame = bench.saved(series_data.series(sites, varieties, plots))
    seconds, ours = bench.call(log_likelihood)
    cells = against(seconds, bench.r("glmmTMB", "factors", patience=patience), ours, 0.1)
    return f"{sites} sites × {varieties} varieties, {len(frame):,} plots", *cells


def series(bench: Bench) -> Rows:
    yield "Data", *PEER_COLUMNS
    yield factors(bench, *bench.size((10, 300, 420), (6, 60, 80)), PATIENCE)


def large_series(bench: Bench) -> Rows:
    yield "Data", *PEER_COLUMNS
    yield factors(bench, *bench.size((24, 884, 514), (6, 60, 80)), LONG_PATIENCE)

    def residual_variance(frame: pd.DataFrame, markers: pd.DataFrame) -> float:
        fit = sp.analyze("y ~ 1 + Error(variety)", frame, markers={"variety": markers})
        return fit.variance_components()["variance"][-1]

    frame, scores = series_data.lines(200, 300)
    residual_variance(frame, series_data.marker_table(scores))  # to warm up, since the long run is not repeated
    frame, scores = series_data.lines(*bench.size((4_000, 5_000), (200, 300)))
    bench.saved(frame)
    np.savetxt(path := bench.folder / "scores.csv", scores, "%d", ",")
    seconds, ours = bench.call(partial(residual_variance, frame, series_data.marker_table(scores)))
    peer = bench.r("gaston", "markers", path, patience=LONG_PATIENCE)
    yield "{:,} lines, {:,} markers".format(*scores.shape), *against(seconds, peer, ours, 1e-3 * ours)


def large_trials(bench: Bench) -> Rows:
    yield "Analysis", "Rows", *COST_COLUMNS

    def row(name: str, frame: Any, formula: str, *options: str, command: str = "analyze") -> tuple[str, ...]:
        return name, f"{len(bench.saved(frame)):,}", *cost(bench.command(command, "data.csv", formula, *options))

    subjects, items = bench.size((3_000, 1_000), (20, 50))
    frame = trial_data.subjects_and_items(subjects, items)
    yield row(f"{subjects:,} subjects crossed with {items:,} items", frame, "y ~ cond + Error(subject + item)")

    count = bench.size(5_000, 30)
    frame, formula = trial_data.varieties_in_blocks(count, 10), "y ~ gen + Error(rep + block)"
    yield row(f"The means of {count:,} varieties in blocks of 10", frame, formula, "--means", "gen")
    frame, formula = trial_data.varieties_in_blocks(count, lost=0.01), "y ~ gen + Error(rep)"
    yield row(f"{count:,} varieties against a control", frame, formula, "--control", "gen=gen_0")

    count = bench.size(100_000, 30)
    frame = repeated_data.repeated(count, 6, lost=0.05)
    yield row(f"`us`, {count:,} subjects", frame, UNSTRUCTURED)
    yield row(f"Random slopes, {count:,} subjects", frame, SLOPES)

    *shape, count = bench.size((40, 50, 500), (6, 6, 12))
    yield row(f"A field with a trend, {count} varieties", repeated_data.field(*shape, count), FIELD)
    frame = repeated_data.fields(*bench.size((25, 40), (4, 5)))
    yield row(
        "10 fields, each with its own trend", frame, "y ~ site + Error(variety) + ar1(row, col | site, by = site)"
    )

    sites, count, plots = bench.size((24, 884, 514), (6, 60, 80))
    scores = series_data.marker_scores(np.random.default_rng(2), count, 2_000)
    series_data.marker_table(scores).to_csv(bench.folder / "markers.csv", index=False)
    yield row(
        f"{sites} sites × {count} varieties, with two factors, markers, trends and every prediction",
        series_data.series(sites, count, plots, scores),
        "y ~ site + Error(fa(site | variety, factors = 2)) + ar1(row, col | site, by = site)",
        *shlex.split("--markers variety=markers.csv --heritability variety --detail full"),
    )

    setting = counts_data.SETTINGS["negative-binomial"]
    frame = pd.DataFrame(counts_data.trial(setting, bench.size(10_000, 6), np.random.default_rng(1)))
    yield row("Negative binomial counts in a split-plot", frame, setting.formula, "--family", setting.family)

    frame = trial_data.with_covariates(bench.size(80_000, 10))
    formula = "y ~ a*b + num(x1) + num(x2) + num(x3) + Error(block)"
    yield row("`effects`, adjusted for three covariates", frame, formula, command="effects")


def other_work(bench: Bench) -> Rows:
    yield "Work", *COST_COLUMNS
    for name in ("alfalfa", "series"):
        bench.command("example", name, "--out", f"{name}.csv")
    blocks, varieties, runs = bench.size((50_000, 500, 1_000), (20, 30, 10))
    treatments = "-t a=4@plot -t b=5@subplot --seed 1"
    commands = {
        "Scores from 1 to 9, in the `blight` example": "example blight",
        "The best dose, in the `nitrogen` example": "example nitrogen",
        "Screening, in the `boards` example": "example boards",
        "Stability, in the `series` example": (
            "analyze series.csv 'yield ~ variety + Error(site/rep + site:variety)' --show stability"
        ),
        f"A plan of {20 * blocks:,} units, as CSV": f"plan block({blocks})/plot(4)/subplot(5) {treatments} --out a.csv",
        f"A plan of {2 * blocks:,} units, for Excel": (
            f"plan block({blocks // 10})/plot(4)/subplot(5) {treatments} --out a.xlsx"
        ),
        f"A plan of {varieties} varieties in blocks of 10": (
            f"plan rep(3)/block({varieties // 10})/plot(10) -t variety={varieties} --seed 1"
        ),
        "An optimal split-plot of 32 runs": (
            "plan plot(8)/run(4) -t heat=150..200@plot -t time=20..40 -t flour=white,rye --model quadratic --seed 1"
        ),
        "The power of a split-plot, and the pens that it needs": (
            "power pen(8)/calf(10) -t hay=2@pen -t cake=2@calf --variance pen=0.3 --variance calf=0.7"
            " --difference 1 --vary pen"
        ),
        f"{runs:,} simulations of the alfalfa trial": (
            f"simulate alfalfa.csv 'yield ~ variety*date + Error(field/variety)' --runs {runs} --jobs 1 --seed 1"
        ),
    }
    for name, line in commands.items():
        yield name, *cost(bench.command(*shlex.split(line)))


def page(bench: Bench) -> Rows:
    from timing.page import delays  # only this section needs Playwright

    yield "Change", "The tables", "With the plot in view"
    for name, *seconds in delays(bench.size(7, 1)):
        yield name, *map(duration, seconds)


SECTIONS: dict[str, Callable[[Bench], Rows]] = {
    section.__name__.replace("_", "-"): section
    for section in (
        start_up,
        rows,
        split_plots,
        repeated,
        hybrids,
        traits,
        long_series,
        checks,
        counts,
        curves,
        series,
        large_trials,
        other_work,
        page,
        large_series,
    )
}
