"""`--label` and `--decimals`, across the commands, the models and the forms of output."""

import json
import pickle
import re
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.text import Text

import splitplot as sp
from splitplot.display.caller import called_from, flag
from splitplot.display.tables import Table, shown_columns
from splitplot.labelled import as_labelled, as_named, joined, labelled
from splitplot.reports.document import Part
from splitplot.reports.formats.sheet_rows import sheet_rows
from splitplot.workflows.examples import EXAMPLES
from splitplot.workflows.reporting import report_of
from tests.support import ALFALFA, trial

MARKS = "[\ufdd0-\ufdd2]"
AWKWARD = r"Hay, t/ha (`dry`) [5%] <b> & $x_1^2$ #{\} Ладак"
CASES = [
    *((each.name, each.formula, each.options, getattr(sp, each.command)) for each in EXAMPLES),
    ("alfalfa", f"log({ALFALFA.replace(' ~', ') ~')}", {"means": "date|variety", "sort": True}, sp.analyze),
    ("alfalfa", ALFALFA, {"contrast": "date: none=1, sep01=-1", "equivalence": "-0.5,0.5"}, sp.analyze),
    (
        "alfalfa",
        "yield + I(2*yield) ~ date + Error(field)",
        {"by": "variety", "where": "variety=ladak"},
        sp.analyze_each,
    ),
    ("panels", "warp + cost ~ num(heat) + num(time) + Error(oven)", {"optimum": "cost=min"}, sp.analyze_each),
    ("alfalfa", "yield ~ variety + Error(field/variety)", {"show": "sites"}, sp.analyze),
    ("clinical", "response ~ drug_a*cat(smoker) + Error(stage)", {"fisher": True, "draws": 99, "seed": 1}, sp.effects),
]


def searchable(name, formula, options):
    """The example with `_raw` after each name, so that one can be told from an ordinary word; and labels for all."""
    data = {column: cells for column, cells in sp.example(name).items() if column in f"{formula} {options}"}
    words = {*data, *(cell for cells in data.values() for cell in cells if isinstance(cell, str))}

    def renamed(text):
        return (
            re.sub(r"\w+", lambda word: word[0] + "_raw" * (word[0] in words), text) if isinstance(text, str) else text
        )

    labels = {renamed(column): f"Name of {column}" for column in data}
    for column, cells in data.items():
        if isinstance(cells[0], str) or len(set(cells)) < 10:
            labels |= {f"{renamed(column)}:{renamed(cell)}": f"Level {cell}" for cell in set(cells) - {None}}
    data = {renamed(column): list(map(renamed, cells)) for column, cells in data.items()}
    return renamed(formula), data, {key: renamed(value) for key, value in options.items()}, labels


def what_is_read(part: Part):
    """All but the formula, the notes and Box and Cox's suggestion, which hold things to be typed."""
    yield from (part.heading, *part.findings, *(fact for heading, fact in part.page.facts if heading != "Formula"))
    for item in (*part.page.tables, *part.checks, *part.plots):
        if not isinstance(item, Table):
            yield from (item.name, item.caption)
        elif not item.title.startswith("Box–Cox"):
            yield from (item.title, *item.footnotes, str(sheet_rows(item)[0].values()))
            yield from (str(cell) for row in sheet_rows(item)[1] for cell in row.values())
            yield from (text for column in shown_columns(item) for text in (column.heading, *column.cells))
    for plot in part.plots:
        yield from (text.get_text() for text in plot.draw().findobj(Text))


@pytest.mark.parametrize(("name", "formula", "options", "run"), CASES, ids=[case[0] for case in CASES])
def test_people_read_no_raw_name_and_programs_no_label(name, formula, options, run):
    formula, data, options, labels = searchable(name, formula, options)
    result = run(formula, data, label=labels, decimals={next(iter(labels)): 1}, **options)
    assert json.dumps(result.to_dict()) == json.dumps(run(formula, data, **options).to_dict())
    read = [text for part in report_of(result._record).parts for text in what_is_read(part)]
    assert [text for text in read if re.search(f"_raw|{MARKS}", text)] == []
    assert "Name of" in str(result)
    assert not re.search(MARKS, str(result) + result._repr_html_())


@given(st.text("ab1 ,:(`\n", min_size=1), st.text("a1 ,(`%<\\\ufdd0水", min_size=1))
@settings(max_examples=50, derandomize=True, deadline=None)
def test_any_label_survives_a_sentence(name, label):
    sentence = f"A mean of {labelled(name, label)} is a mean of 1."
    assert as_labelled(sentence) == f"A mean of {label} is a mean of 1."
    assert as_named(sentence) == f"A mean of {name} is a mean of 1."
    assert as_labelled(joined(", ", [labelled(name, label), "a"])) == f"{label}, a"


def test_names_that_are_ordinary_words_alter_nothing_else():
    data = trial(block=3, a=3)
    data["a"] = [{"a1": "1", "a2": "none", "a3": "the"}[level] for level in data["a"]]
    labels = {"y": "Y_", "a": "A_", "a:1": "One_", "a:none": "None_", "a:the": "The_"}
    options = {"means": "a", "compare": "tukey", "order": "a=1,none,the"}
    shown = sp.analyze("y ~ a + Error(block)", data, label=labels, **options)
    data = {"Y_": data["y"], "A_": [labels[f"a:{level}"] for level in data["a"]], "block": data["block"]}
    renamed = sp.analyze("Y_ ~ A_ + Error(block)", data, means="A_", compare="tukey", order="A_=One_,None_,The_")
    assert str(shown).splitlines()[1:] == str(renamed).splitlines()[1:]
    assert report_of(shown._record).parts[0].findings == report_of(renamed._record).parts[0].findings


def test_what_is_offered_can_be_typed():
    date = labelled("date", "Last cut")
    with called_from("command"):
        note = sp.Note("code", f"For {date}, add Error({date}) or {flag('means', f'{date}|x')}:\ny ~ {date}")
    assert str(note) == 'For Last cut, add Error(date) or --means "date|x":\ny ~ date'
    fit = sp.analyze("yield ~ variety*date", sp.example("alfalfa"), label={"field": "Strip", "date": "Last cut"})
    offered = [line for note in fit.notes for line in str(note).splitlines()[1:]]
    assert offered
    assert offered == [line for note in fit.notes for line in note.message.splitlines()[1:]]


def test_python_gives_programs_plain_names():
    fit = sp.analyze(ALFALFA, sp.example("alfalfa"), label={"yield": "Hay", "date": "Cut", "date:none": "Uncut"})
    means = pickle.loads(pickle.dumps(fit)).means("date")
    assert "Means of Hay for Cut" in str(means)
    assert "sep01 − Uncut" in str(pickle.loads(pickle.dumps(means.versus("none"))))
    assert (
        f"{fit.response} {means[0]['levels']['date']} {means['date'][0]} {means.columns[1]}" == "yield none none date"
    )
    assert f"{means.to_pandas(typed=True)['date'][0]}" == "none"
    pairs = means.pairs()
    assert pairs.to_pandas(typed=True).columns.tolist() == pairs.to_polars(typed=True).columns == pairs.columns
    with pytest.raises(sp.SplitplotError, match=r"^date has no level 'Uncut'"):
        means.versus("Uncut")


def test_labels_cross_processes_and_reach_wide_tables():
    data = trial(site=2, plant=6)
    data |= {"first": data.pop("y"), "second": trial(1, site=2, plant=6)["y"]}
    labels = {"height": "Height, cm", "week": "Week", "week:first": "At sowing", "site:site1": "North"}
    options = {"wide": "week=first,second", "by": "site", "means": "week", "label": labels}
    text = str(sp.analyze_each("height ~ week + Error(plant)", data, jobs=2, **options))
    assert text == str(sp.analyze_each("height ~ week + Error(plant)", data, **options))
    assert "Height, cm at site = North" in text
    assert "At sowing" in text


@pytest.mark.usefixtures("plots_drawn_once")
def test_every_format_holds_an_awkward_label(tmp_path):
    fit = sp.analyze("y ~ a", trial(a=2, rep=3), label={"y": AWKWARD, "a:a1": AWKWARD}, decimals="y=0", means="a")
    for ending in ("html", "md", "tex", "docx", "xlsx"):
        fit.report(tmp_path / f"r.{ending}")
    word = zipfile.ZipFile(tmp_path / "r.docx").read("word/document.xml").decode()
    texts = [word, *((tmp_path / f"r.{ending}").read_text("utf-8") for ending in ("html", "md", "tex"))]
    assert not any(re.search(f"{MARKS}|<b> &", text) for text in texts)
    assert all("&lt;b&gt; &amp; $x_1^2$" in text for text in texts[:2])
    cells = {cell for sheet in openpyxl.load_workbook(tmp_path / "r.xlsx") for row in sheet.values for cell in row}
    assert AWKWARD in cells
    assert pytest.approx(fit.means("a")[0]["estimate"]) in [cell for cell in cells if isinstance(cell, float)]


def test_a_scores_classes_take_their_labels():
    data = {"a": list("pq") * 9, "y": ["lo", "mid", "hi"] * 6}
    fit = sp.analyze("y ~ a", data, family="ordinal", order="lo,mid,hi", means="a", label="y:lo=Slight")
    assert all(text in str(fit) for text in ("Slight, mid, hi", "P(Slight)", "Slight and mid"))
    assert "Slight" not in json.dumps(fit.to_dict())


def test_suggest_and_simulate_show_labels():
    data, label = sp.example("alfalfa"), {"variety": "Cultivar", "field": "Strip"}
    suggested = sp.suggest(data, label=label)
    assert suggested.to_dict() == sp.suggest(data).to_dict()
    assert "with Cultivar on the larger plots" in str(suggested)
    assert ALFALFA in str(suggested)
    simulated = sp.simulate(ALFALFA, data, runs=20, seed=1, label=label)
    assert simulated.to_dict() == sp.simulate(ALFALFA, data, runs=20, seed=1).to_dict()
    assert "Cultivar × date" in str(simulated)
    assert not re.search(MARKS, f"{suggested}{suggested._repr_html_()}{simulated}{simulated._repr_html_()}")


@pytest.mark.parametrize(
    "label", [["date:none=Late", "date:oct07=Late"], ["date:none=oct07"], ["date=Cut", "variety=Cut"], ["date=field"]]
)
def test_a_shared_label_is_refused(label):
    with pytest.raises(sp.SplitplotError, match="would both be shown as"):
        sp.analyze(ALFALFA, sp.example("alfalfa"), label=label)


def cells_of(table):
    return {column.heading: column.cells[0] for column in shown_columns(table)}


def test_decimals_round_means_and_never_an_error_to_zero():
    """The means are 10 and 20.004, each with an SE of 0.002/√3."""
    data = {"a": list("pppqqq"), "y": [9.998, 10, 10.002, 20.002, 20.004, 20.006]}
    means = sp.analyze("y ~ a", data, decimals="y=1").means("a")
    assert cells_of(means) == {"a": "p", "Mean": "10.0", "SE": "0.001", "df": "4", "Lower": "10.0", "Upper": "10.0"}
    assert (cells_of(means.pairs())["Difference"], cells_of(means.seds())["SED"]) == ("-10.004", "0.002")
    logged = cells_of(sp.analyze("log(y) ~ a", data, decimals="y=1").means("a"))
    assert (logged["y"], logged["Mean"]) == ("10.0", "2.30259")


def test_decimals_reach_findings_and_effects():
    data = {"a": list("pppqqq"), "y": [100, 110, 120, 200, 210, 221]}
    fit = sp.analyze("y ~ a", data, decimals="y=3")
    assert "100.333 lower with p than with q" in " ".join(report_of(fit._record).parts[0].findings)
    assert cells_of(fit.means("a"))["SE"] == "5.9208"
    assert "100.333 " in str(sp.effects("y ~ a", data, decimals="y=3"))


def test_decimals_round_the_best_response_and_not_its_setting():
    formula, data = "yield ~ num(nitrogen) + num(nitrogen)^2 + Error(block)", sp.example("nitrogen")
    fit = sp.analyze(formula, data, optimum="max", decimals="yield=0")
    setting, response = (row["estimate"] for row in fit.to_dict()["optimum"])
    assert re.search(rf"nitrogen +{setting:.1f} .*\n +yield +{response:.0f} ", str(fit))
