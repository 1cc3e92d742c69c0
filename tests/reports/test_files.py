"""The formats, the command's options, and what happens to users' text and files."""

import csv
import html
import io
import json
import os
import shlex
from dataclasses import replace

import matplotlib
import openpyxl
import pytest
from click.testing import CliRunner
from markdown_it import MarkdownIt

import splitplot as sp
from splitplot.api.result import report
from splitplot.cli import main
from splitplot.data import read
from splitplot.reports.files import write_report
from splitplot.workflows.reporting import report_of
from tests.support import ALFALFA, trial

LABELS = ["<script>", "=1+1", "$x_1$", "a|b", "50%", "[red]", r"$\bad{$", "<r>x</r>", "*a*--b"]


@pytest.fixture(scope="module")
def odd():
    return sp.analyze("y ~ a", {**trial(rep=2, a=len(LABELS)), "a": LABELS * 2})


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def run(line):
    return CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)


@pytest.mark.usefixtures("plots_drawn_once")
def test_the_workbook_has_numbers_as_numbers_and_labels_as_text(odd):
    report(odd, "r.xlsx")
    sheet = openpyxl.load_workbook("r.xlsx")["1 Means of y for a"]
    header, *rows = list(sheet.rows)[: len(LABELS) + 1]
    cells = {row[1].value: (row[1].data_type, row[2].value) for row in rows}
    assert [cell.value for cell in header[:3]] == ["Term", "a", "Estimate"]
    means = trial(rep=2, a=len(LABELS))["y"].reshape(2, -1).mean(axis=0)
    want = {label: ("s", pytest.approx(mean)) for label, mean in zip(LABELS, means, strict=True)}
    assert cells == want


@pytest.mark.usefixtures("plots_drawn_once")
def test_markdown_renders_labels_as_typed(odd, folder):
    odd.report("r.md")
    page = MarkdownIt().enable("table").render((folder / "r.md").read_text(encoding="utf-8"))
    assert [label for label in LABELS if f">{html.escape(label)}</td>" not in page] == []


@pytest.mark.usefixtures("plots_drawn_once")
def test_latex_escapes_labels(odd, folder):
    odd.report("r.tex")
    starts = {line.partition(" & ")[0] for line in (folder / "r.tex").read_text(encoding="utf-8").splitlines()}
    assert {r"\textless{}script\textgreater{}", r"\$x\_1\$", r"a\textbar{}b", r"50\%", "{[}red{]}"} <= starts


def test_a_plot_draws_labels_as_typed(odd):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        odd.plots()["means a"].savefig(picture := io.StringIO(), format="svg")
    assert [label for label in LABELS if f">{html.escape(label)}</text>" not in picture.getvalue()] == []


def test_a_field_book_holds_no_formula_and_reads_back(folder):
    sp.Design("block(3)/plot(3)", ["a==1+1,-1,@x y@plot"]).plan(1).save("b.csv")
    rows = list(csv.reader((folder / "b.csv").read_text().splitlines()))
    assert {row[3] for row in rows[1:]} == {" =1+1", "-1", " @x y"}
    filled = [rows[0], *([*row[:-1], str(at**2 % 7)] for at, row in enumerate(rows[1:]))]
    (folder / "b.csv").write_text("\n".join(map(",".join, filled)))
    means = sp.analyze("y ~ a + Error(block)", "b.csv").means("a")
    assert {row["levels"]["a"] for row in means} == {"=1+1", "-1", "@x y"}


@pytest.mark.usefixtures("plots_drawn_once")
def test_a_file_is_kept_unless_forced_and_whole(odd, folder, monkeypatch):
    (folder / "r.md").write_text("mine")
    with pytest.raises(sp.SplitplotError, match="already exists"):
        odd.report("r.md")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(sp.SplitplotError, match="No space"):
        odd.report("r.md", force=True)
    assert {path.name: path.read_text() for path in folder.iterdir()} == {"r.md": "mine"}


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        ("--report r.doc", ".html, .docx, .xlsx, .md or .tex"),
        ("--plots r.gif", ".png, .svg, .pdf, .tiff or .tif"),
        ("--report none/r.html", "does not exist"),
        ("--report ./data.xlsx --force", "another name"),
    ],
)
def test_refusals_come_before_the_data_are_read(options, cure):
    result = run(f"analyze data.xlsx y~a {options}")
    assert result.exit_code == 1
    assert cure in result.stderr


def test_the_command_in_a_report_makes_it_again(folder):
    assert json.loads(run("plan 'b(3)/p(4)' -t a=2@p -t c=2@p --report r.md --json --force").stdout)["n"] == 12
    first = (folder / "r.md").read_text(encoding="utf-8")
    run(first.splitlines()[-1].replace("splitplot", "") + " --force")
    assert "--seed" in first.splitlines()[-1]
    assert (folder / "r.md").read_text(encoding="utf-8") == first


@pytest.mark.parametrize(("kind", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_plots_from_the_command(kind, start, folder):
    run(f"power 'p(8)' -t a=2@p --variance p=1 --plots x.{kind}")
    assert (folder / f"x-power.{kind}").read_bytes().startswith(start)


def test_many_traits_have_a_summary_first(folder):
    data = sp.example("alfalfa")
    data["noise"] = trial(row=72)["y"]
    sp.analyze_each(ALFALFA.replace("yield", "yield + noise"), data).report("r.md")
    lines = (folder / "r.md").read_text(encoding="utf-8").splitlines()
    assert [line for line in lines if line.startswith("## ")][:2] == ["## Findings", "## Results"]
    assert lines[lines.index("## Findings") + 2].startswith("- Yield differed by date")


def test_size_does_not_grow_with_the_rows(folder):
    sp.analyze("y ~ a", trial(rep=15_000, a=2), show="residuals").report("r.html")
    assert "first 300 of 30,000 rows" in (folder / "r.html").read_text(encoding="utf-8")
    assert (folder / "r.html").stat().st_size < 500_000


def test_pictures_do_not_depend_on_the_users_settings(tmp_path):
    def pictures(name):
        sp.analyze("y ~ a", trial(rep=3, a=2)).report(f"{name}.html")
        sp.Design("plot(4)", ["a=2"]).plan(1).save(map=f"{name}.png")
        return [(tmp_path / f"{name}.{kind}").read_bytes() for kind in ("html", "png")]

    settings = {"text.usetex": True, "text.color": "white", "axes.formatter.use_mathtext": True}
    plain = pictures("plain")
    with matplotlib.rc_context(settings):
        assert pictures("styled") == plain
        assert matplotlib.rcParams["text.usetex"]


def test_a_legend_keeps_every_label():
    legend = sp.Design("plot(3)", ["a=_x,$y$,z"]).plan(1).map().axes[0].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["_x", "$y$", "z"]


def test_labels_that_look_like_markup_return_from_a_field_book():
    labels = ["<r>x</r>", "_x0041_", "+N"]
    sp.Design("plot(3)", {"a": labels}).plan(1).save("book.xlsx")
    assert set(read("book.xlsx").factor("a").levels) == set(labels)


def test_text_that_is_not_valid_unicode_reaches_a_workbook():
    write_report(
        replace(report_of(sp.analyze("y ~ a", trial(rep=3, a=2))._record), command="caf\udce9"), "r.xlsx", force=False
    )
    assert list(openpyxl.load_workbook("r.xlsx")["Report"].values)[-1][1] == r"caf\udce9"


def test_a_workbook_has_room_for_its_sentences():
    sp.analyze(ALFALFA, sp.example("alfalfa")).report("r.xlsx")
    sheet = openpyxl.load_workbook("r.xlsx")["Report"]
    lines = {cell.row: len(cell.value or "") / sheet.column_dimensions["B"].width for cell in sheet["B"]}
    assert max(lines.values()) > 2
    assert all(sheet.row_dimensions[row].height >= 15 * count for row, count in lines.items())
