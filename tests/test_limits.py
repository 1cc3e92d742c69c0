"""Past a limit the command refuses at once, in a process whose memory is capped. Below them, cost is linear."""

import json
import os
import subprocess
import sys
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

import splitplot as sp

ROWS = 30_000
TWOS = [f"t{at}" for at in range(12)]
DENSE = ["--ddf", "strata"]  # which the sparse equations lack
CASES = {
    "file": (["analyze", "huge.csv", "y ~ a"], "limit of 1 GiB"),
    "unpacked workbook": (["analyze", "packed.xlsx", "y ~ a"], "unpacks to more"),
    "cells of xlsx": (["analyze", "far.xlsx", "y ~ a"], "50,000,000 cells"),
    "cells of ods": (["analyze", "far.ods", "y ~ a"], "50,000,000 cells"),
    "cells of text": (["analyze", "broad.csv", "y ~ a"], "200,000,000 cells"),
    "cells of Parquet": (["analyze", "tall.parquet", "y ~ a"], "200,000,000 cells"),
    "formula's length": (["analyze", "rows.csv", "y ~ " + "a + " * 3000 + "a"], "10,000"),
    "formula's depth": (["analyze", "rows.csv", "y ~ " + "(" * 2000 + "a" + ")" * 2000], "40 deep"),
    "terms": (["analyze", "rows.csv", "y ~ " + "*".join(f"t{at}" for at in range(40))], "2,048"),
    "terms of a power": (["analyze", "rows.csv", f"y ~ ({'+'.join(f't{at}' for at in range(200))})^6"], "2,048"),
    "power": (["analyze", "rows.csv", "y ~ num(x)^999999999"], "small whole number"),
    "kinds of unit": (["analyze", "rows.csv", f"y ~ a + Error({'*'.join(TWOS[:6])})"], "32"),
    "combinations": (["analyze", "rows.csv", "y ~ u*v"], "200,000"),
    "combinations, densely": (["analyze", "rows.csv", "y ~ p*q", *DENSE], "5,000"),
    "two wide factors": (["analyze", "rows.csv", "y ~ u + v"], "5,000"),
    "a measurement as a factor": (["analyze", "rows.csv", "y ~ x"], "num(x)"),
    "whole numbers as a factor": (["analyze", "rows.csv", "y ~ serial", *DENSE], "num(serial)"),
    "a measurement as an arm": (["effects", "rows.csv", "y ~ a + x"], "num(x)"),
    "crossed units": (["analyze", "rows.csv", "y ~ a + Error(u + v + serial)"], "5,000"),
    "crossed units, densely": (["analyze", "rows.csv", "y ~ a + Error(u + v)", *DENSE], "3,000"),
    "variances × parameters": (
        ["analyze", "rows.csv", f"y ~ p*t11*t10*t9 + Error({'*'.join(TWOS[:5])})", *DENSE],
        "16,000",
    ),
    "units × parameters": (["analyze", "long.csv", "y ~ many + Error(pair)", *DENSE], "100,000,000"),
    "rows × parameters": (["analyze", "long.csv", "a ~ many", "--family", "binomial"], "60,000,000"),
    "pairs": (["analyze", "rows.csv", "y ~ p + r", "--means", "p:r", "--compare", "lsd"], "500,000"),
    "units for moments": (["analyze", "rows.csv", "y ~ a + Error(u)", "--method", "moments"], "2,000"),
    "levels of --by": (["analyze", "rows.csv", "y ~ a", "--by", "u"], "2,000"),
    "arms": (["effects", "rows.csv", f"y ~ {'*'.join(TWOS[:11])}"], "1,024"),
    "covariates": (["effects", "rows.csv", "y ~ a + cat(u)"], "200"),
    "covariates × rows": (["effects", "long.csv", "y ~ a + cat(some)"], "for these rows is 166"),
    "draws": (["effects", "rows.csv", "y ~ a", "--draws", "1000000000000"], "1,000,000"),
    "draws × rows": (["effects", "rows.csv", "y ~ a", "--draws", "1000000"], "draws"),
    "a plan's units": (["plan", "block(100000)/plot(100000)", "-t", "a=2"], "5,000,000"),
    "a plan's levels": (["plan", "plot(8)", "-t", "a=999999999999"], "5,000"),
    "a plan's factors": (["plan", "plot(4096)", *(f"-t{name}=2" for name in TWOS)], "11 treatment factors"),
    "an xlsx book": (["plan", "block(600000)/plot(2)", "-t", "a=2", "--out", "book.xlsx"], "1,048,575"),
    "runs": (["simulate", "unbalanced-size-power", "--runs", "2000000"], "1,000,000"),
    "a map": (["plan", "plot(3000)", "-t", "a=2", "--map", "map.png"], "2,500"),
}
RUN_CAPPED = """
import json, resource, sys, time
resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
from click.testing import CliRunner
from splitplot.cli import main

outcomes = {}
for name, words in json.load(sys.stdin).items():
    start = time.process_time()
    result = CliRunner().invoke(main, words)
    outcomes[name] = result.exit_code, result.stderr or repr(result.exception), time.process_time() - start
print(json.dumps(outcomes))
"""


def write_files(folder):
    random = np.random.default_rng(0)
    counts = {"a": 2, "p": 100, "q": 100, "r": 40, "u": 4000, "v": 4000, **dict.fromkeys(TWOS, 2)}
    labels = {name: random.integers(count, size=ROWS) for name, count in counts.items()}
    numbers = {"x": random.normal(size=ROWS), "y": random.normal(size=ROWS), "serial": np.arange(ROWS) // 2}
    pd.DataFrame(labels | numbers).to_csv(folder / "rows.csv", index=False)
    rows = np.arange(10 * ROWS)
    labels = {"a": rows % 2, "some": rows // 2 % 190, "many": rows % 701, "pair": rows // 2, "y": rows % 97}
    pd.DataFrame(labels).to_csv(folder / "long.csv", index=False)
    pq.write_table(pa.table({f"c{at}": pa.nulls(1_000_000) for at in range(201)}), folder / "tall.parquet")
    with (folder / "huge.csv").open("wb") as file:
        file.truncate((1 << 30) + 1)
    (folder / "broad.csv").write_text("a,y\n" + "1,2\n" * 300 + "," * 1_000_000 + "\n")
    with xlsxwriter.Workbook(folder / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", 1)
        sheet.write("XFD1048576", 1)
    with zipfile.ZipFile(folder / "packed.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "")
        archive.filelist[0].file_size = (1 << 30) + 1
    cell = '<table:table-cell office:value-type="float" office:value="1" table:number-columns-repeated="1000"/>'
    with zipfile.ZipFile(folder / "far.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        row = f'<table:table-row table:number-rows-repeated="90000">{cell}</table:table-row>'
        spaces = (f'xmlns:{each}="urn:oasis:names:tc:opendocument:xmlns:{each}:1.0"' for each in ("table", "office"))
        archive.writestr("content.xml", f'<table:table {" ".join(spaces)} table:name="Trial">{row}</table:table>')


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    write_files(folder := tmp_path_factory.mktemp("limits"))
    process = subprocess.run(
        [sys.executable, "-c", RUN_CAPPED],
        input=json.dumps({name: words for name, (words, _) in CASES.items()}),
        cwd=folder,
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},  # each thread reserves memory
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert process.returncode == 0, process.stderr
    return json.loads(process.stdout)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
@pytest.mark.parametrize("name", CASES)
def test_a_refusal_names_the_limit_at_once(outcomes, name):
    status, error, seconds = outcomes[name]
    assert status == 1
    assert CASES[name][1] in error
    assert seconds < 5


@pytest.mark.parametrize("lost", [0, 1])
def test_ten_times_the_rows_take_about_ten_times_the_memory(tmp_path, lost):
    def peak(blocks):
        rows = np.arange(lost, 6 * blocks)
        y = np.random.default_rng(0).normal(size=len(rows)).round(3)
        path = tmp_path / f"{blocks}.csv"
        pd.DataFrame({"block": rows // 6, "a": rows // 3 % 2, "b": rows % 3, "y": y}).to_csv(path, index=False)
        tracemalloc.start()
        try:
            sp.analyze("y ~ a*b + Error(block/a)", path).to_dict()
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(10)  # imports
    assert peak(5000) < 12 * peak(500)


def test_too_many_means_for_their_seds():
    rows = np.arange(2_500)
    fit = sp.analyze("y ~ a + b", {"a": rows // 50, "b": rows % 50, "y": np.sin(rows)})
    with pytest.raises(sp.SplitplotError, match="up to 2,000 means"):
        fit.means("a:b").seds()
