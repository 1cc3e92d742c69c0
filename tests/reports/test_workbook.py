"""A workbook's headings, its totals, and a disk that cannot hold it."""

import os
import re
import subprocess
import sys

import numpy as np
import openpyxl
import pytest

import splitplot as sp
from tests.support import ALFALFA, trial

pytestmark = pytest.mark.usefixtures("plots_drawn_once")


def sheets(result, folder):
    result.report(folder / "r.xlsx")
    book = openpyxl.load_workbook(folder / "r.xlsx")
    return [list(sheet.values) for sheet in book if sheet.title not in ("Report", "Plots")]


def test_headings_are_words_and_factors_are_as_typed(tmp_path):
    fit = sp.analyze("y ~ ss*den_df + Error(rep)", trial(rep=3, ss=2, den_df=3), means="ss", compare="tukey")
    headers = [rows[0] for rows in sheets(fit, tmp_path)]
    assert ("Stratum", "Source", "df", "Sum of squares", "Mean square", "F", "p") in [header[:7] for header in headers]
    assert ("Term", "ss", "Estimate", "SE", "df", "Lower", "Upper", "Letters") in [header[:8] for header in headers]
    assert not any("Percent of control" in header for header in headers)
    assert any({"First: ss", "Second: ss", "Difference", "SED"} <= set(header) for header in headers)


def test_no_heading_is_a_key(tmp_path):
    data = {name: values[1:] for name, values in sp.example("alfalfa").items()}
    fit = sp.analyze(ALFALFA.replace("yield", "log(yield)"), data, means="date", compare="tukey")
    headings = {heading for rows in sheets(fit, tmp_path) for heading in rows[0]}
    assert {"Error df", "Back-transformed estimate"} <= headings
    assert {each for each in headings if "_" in each or each.islower()} <= {"df", "p", "t", "date", "variety", "field"}


def test_the_total_reaches_every_format(tmp_path):
    data = sp.example("alfalfa")
    fit, total = sp.analyze(ALFALFA, data), 72 * np.var(data["yield"])
    assert ("Total", None, 71, pytest.approx(total)) in [row[:4] for row in sheets(fit, tmp_path)[-1]]
    for kind in ("html", "md", "tex"):
        fit.report(tmp_path / f"r.{kind}")
        text = re.sub("<[^>]*>", " ", (tmp_path / f"r.{kind}").read_text(encoding="utf-8"))
        assert float(re.search(r"Total\W+71\W+([\d.]+)", text)[1]) == pytest.approx(total, abs=1e-4)


def test_a_full_disk_is_explained_and_leaves_nothing(tmp_path):
    resource = pytest.importorskip("resource")
    done = subprocess.run(
        [sys.executable, "-m", "splitplot", "plan", "block(3)/plot(4)", "-t", "a=4", "--report", "r.xlsx"],
        cwd=tmp_path,
        env={**os.environ, "TMPDIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500)),
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 1
    assert "'r.xlsx' cannot be written (File too large)" in done.stderr
    assert "Traceback" not in done.stderr
    assert list(tmp_path.iterdir()) == []


def test_a_field_book_keeps_the_names_of_its_columns(tmp_path):
    plan = sp.Design("subject(4)", ["n=2", "seed_rate=2"]).plan(1)
    assert {"subject", "n", "seed_rate"} <= set(sheets(plan, tmp_path)[-1][0])


def test_a_format_hides_digits_but_keeps_them(tmp_path):
    sp.analyze(ALFALFA, sp.example("alfalfa")).report(tmp_path / "r.xlsx")
    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    sheet = next(sheet for sheet in book if sheet["A1"].value == "Stratum")
    _, _, df, _, _, f, p, *_ = next(row for row in sheet.rows if row[1].value == "date")
    assert [cell.number_format for cell in (df, f, p)] == ["General", "0.000", '[<0.0001]"<0.0001";0.0000']
    assert 0 < p.value < 1e-8
    links = {cell.hyperlink.location for cell in book["Report"]["A"] if cell.hyperlink}
    assert links == {f"'{name}'!A1" for name in book.sheetnames[1:]}


def test_sheets_say_which_analysis_they_hold(tmp_path):
    data = trial(site=2, rep=3, a=3)
    data |= {"height": data["y"] ** 2, "dry_matter_of_the_whole_plant": data["y"]}
    fits = sp.analyze_each("height + dry_matter_of_the_whole_plant ~ a + Error(rep)", data, by="site", detail="full")
    assert "Rows" in sheets(fits, tmp_path)[1][0]
    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    assert book.sheetnames[:3] == ["Summary", "Report", "2 Summary of the tests"]
    names = [name.partition(" ")[2] for name in book.sheetnames]
    for start in ("height site1 M", "height site2 M", "dry plant site1 M", "dry plant site2 M"):
        assert any(name.startswith(start) for name in names)
    assert any(
        str(row[0]).startswith("dry_matter_of_the_whole_plant at site = site2: ") for row in book.worksheets[-2].values
    )
