"""The notes that lead to a covariance structure, and the table that ranks them."""

import numpy as np
import openpyxl
import pytest

import splitplot as sp
from splitplot.diagnostics.refits import Refit
from splitplot.models.mixed.regression import MixedRegression
from tests.support import ALFALFA, column

CODES = {"varying-slopes", "serial-correlation", "sphericity", "unequal-spread", "field-trend"}
FACTOR, NUMBER = "y ~ a*week + Error(subject)", "y ~ a*num(week) + Error(subject)"
BLOCKS = "y ~ a + Error(block)"


def decay(count, correlation):
    return np.linalg.cholesky(correlation ** abs(np.arange(count) - np.arange(count)[:, None]))


def visits(seed=0, count=40, slopes=0.0, serial=0.0, spread=1.0, level=1.0):
    random = np.random.default_rng(seed)
    subject, week = np.indices((count, 5))
    y = random.normal(size=(count, 5)) @ decay(5, serial).T * np.linspace(1, spread, 5)
    y += level * random.normal(size=(count, 1)) + slopes * random.normal(size=(count, 1)) * week
    return {"subject": subject.ravel(), "a": subject.ravel() % 2, "week": week.ravel(), "y": y.ravel()}


def field(seed=0, trend=0.0):
    random = np.random.default_rng(seed)
    col, row = np.indices((8, 10)).reshape(2, -1)
    y = decay(8, trend) @ random.normal(size=(8, 10)) @ decay(10, trend).T
    a = np.concatenate([random.permutation(20) for _ in range(4)])
    return {"block": col // 2, "row": row, "col": col, "a": a, "y": y.ravel()}


def sites(varieties=8):
    random = np.random.default_rng(0)
    site, block, a = np.indices((4, 3, varieties)).reshape(3, -1)
    return {"site": site, "block": block, "a": a, "y": random.normal(size=len(a)) * 2.0**site}


def notes(formula, data):
    return {note.code: note.message for note in sp.analyze(formula, data).notes if note.code in CODES}


def offer(message):
    return message.partition("\n")[2]


@pytest.mark.parametrize(
    ("formula", "data", "code", "term"),
    [
        (NUMBER, visits(slopes=0.8), "varying-slopes", "(num(week) | subject)"),
        (FACTOR, visits(serial=0.8), "serial-correlation", "week | subject)"),
        (NUMBER, visits(serial=0.8), "serial-correlation", "week | subject)"),
        (FACTOR, visits(spread=5), "unequal-spread", "unequal(week)"),
        (NUMBER, visits(1, spread=5), "unequal-spread", "unequal(week)"),
        (FACTOR, visits(spread=5), "sphericity", "week | subject)"),
        (BLOCKS, field(trend=0.7), "field-trend", "ar1(row, col)"),
        ("y ~ a + Error(site/(block + a))", sites(), "unequal-spread", "unequal(site)"),
    ],
)
def test_a_fault_gets_its_note_and_a_formula_that_ends_it(formula, data, code, term):
    found = notes(formula, data)
    assert set(found) - {"sphericity", "unequal-spread"} <= {code}
    assert term in offer(found[code])
    assert code not in notes(offer(found[code]), data)


@pytest.mark.parametrize(("formula", "make"), [(FACTOR, visits), (NUMBER, visits), (BLOCKS, field)])
def test_sound_trials_are_left_alone(formula, make):
    assert sum(bool(notes(formula, make(seed))) for seed in range(8)) <= 1


def test_a_spread_that_grows_is_not_taken_for_slopes():
    assert [seed for seed in range(6) if "varying-slopes" in notes(NUMBER, visits(seed, 80, spread=5, level=0))] == []


def test_one_wild_value_is_not_taken_for_a_wide_spread():
    data = visits()
    data["y"][4] += 12
    assert "for week" not in notes(NUMBER, data).get("unequal-spread", "")


def test_slopes_are_kept_when_serial_correlation_is_added():
    data = visits(count=150, slopes=1.5, serial=-0.6)
    assert "(num(week) | subject)" in offer(
        notes("y ~ a*num(week) + (num(week) | subject)", data)["serial-correlation"]
    )


def test_ages_of_each_subjects_own_are_not_taken_for_levels():
    data = visits(serial=0.8)
    data["week"] = data["week"] + data["subject"] % 3 / 10
    assert not any(
        "(week" in formula.replace("num(week", "") for formula in column(covariances(NUMBER, data), "formula")
    )


def test_a_randomized_factor_gets_no_note_on_times():
    data = visits(serial=0.8, spread=3)
    assert "sphericity" in notes(FACTOR, data)
    data["rate"] = data.pop("week")
    assert set(notes("y ~ a*rate + Error(subject)", data)) <= {"unequal-spread"}


@pytest.mark.parametrize(("name", "is_time"), [("week", False), ("depth", True)])
def test_a_field_book_knows_what_was_randomized(tmp_path, name, is_time):
    path, values = tmp_path / "book.xlsx", visits(serial=0.85)["y"].reshape(40, 5)
    design = sp.Design("patient(40)/slot(5)", ["a=2@patient", f"{name}=1,2,3,4,5"], in_order=[name] * is_time)
    design.plan(1, response="y").save(path)
    book = openpyxl.load_workbook(path)
    header, *rows = book.worksheets[0].iter_rows()
    for row in rows:
        cells = {title.value: cell for title, cell in zip(header, row, strict=True)}
        cells["y"].value = float(values[int(cells["patient"].value) - 1, int(cells[name].value) - 1])
    book.save(path)
    found = set(notes(f"y ~ a*{name} + Error(patient)", path)) - {"unequal-spread"}
    assert found == ({"serial-correlation", "sphericity"} if is_time else set())


def test_many_small_groups_are_not_each_offered_a_variance():
    random, (block, a) = np.random.default_rng(0), np.indices((6, 30)).reshape(2, -1)
    data = {"block": block, "a": a, "y": random.normal(size=180) * np.where(a % 2, 6, 1)}
    assert offer(notes("y ~ a", data)["unequal-spread"]) == ""


def covariances(formula, data, **options):
    return sp.analyze(formula, data, **options).covariances()


@pytest.mark.parametrize("options", [{}, {"method": "ml"}, {"ddf": "satterthwaite"}])
def test_each_row_has_the_tests_that_its_formula_prints(options):
    data = visits(1, count=12, level=0)
    data["y"] -= 0.5 * data["y"].reshape(12, 5).mean(axis=1).repeat(5)  # so the subjects' variance is negative
    table = covariances("y ~ a*week + ar1(week | subject)", data, **options)
    assert FACTOR in column(table, "formula")
    assert column(table, "aic") == sorted(column(table, "aic"))
    assert sum(column(table, "given")) == 1
    for row in table:
        printed = sp.analyze(row["formula"], data, **options).tests()
        assert column(row["tests"], "p") == pytest.approx(column(printed, "p"), rel=1e-5)


def test_a_series_of_sites_is_best_with_a_variance_for_each():
    formulas = column(covariances("y ~ a + Error(site/(block + a))", sites()), "formula")
    assert formulas[0].endswith("unequal(site)")
    assert not any("|" in formula or "unequal(block)" in formula for formula in formulas)


def test_a_field_is_best_with_its_trend():
    assert "ar1(row, col)" in covariances(BLOCKS, field(trend=0.7))[0]["formula"]


def test_randomized_subplots_are_given_no_correlation():
    assert not any("|" in formula for formula in column(covariances(ALFALFA, sp.example("alfalfa")), "formula"))


def test_a_small_one_way_trial_is_told_that_nothing_else_suits():
    table = covariances("y ~ a", {"a": np.arange(12) % 4, "y": np.sin(np.arange(12))})
    assert len(table) == 1
    assert "nothing to compare" in str(table)


def test_counts_have_no_covariances():
    with pytest.raises(sp.SplitplotError, match="normal responses"):
        covariances("y ~ a", {"a": np.arange(12) % 2, "y": np.arange(12)}, family="poisson")


def uneven_field():
    data = field(trend=0.8)
    return data | {"y": data["y"] * (1 + data["block"] / 2)}


@pytest.mark.parametrize("formula", [BLOCKS, f"{BLOCKS} + unequal(block)"])
def test_one_climb_gives_the_notes_of_a_search_from_every_start(formula, monkeypatch):
    quick = notes(formula, uneven_field())
    monkeypatch.setattr(Refit, "rough", Refit.best)
    assert "field-trend" in quick
    assert notes(formula, uneven_field()) == quick


def test_a_clear_trend_is_searched_from_every_start_only_in_the_formula_offered(monkeypatch):
    fit, bounded, searched = sp.analyze(BLOCKS, uneven_field()), MixedRegression.bounded, set()

    def recorded(regression, **options):
        searched.add(regression.design.formula.text)
        return bounded(regression, **options)

    monkeypatch.setattr(MixedRegression, "bounded", recorded)
    offered = offer(next(note.message for note in fit.notes if note.code == "field-trend"))
    assert searched - {BLOCKS} == {offered}
