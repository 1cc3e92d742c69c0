"""The page does all its work in processes that cannot put a byte in any file, not even in one that they then delete."""

import base64
import io
import subprocess
from functools import partial

import openpyxl
import pandas as pd
import pyreadstat
import pytest

import splitplot as sp
from splitplot.reports.files import WRITERS
from splitplot.workflows.examples import find_example
from tests.support import ALFALFA
from tests.web.planning import sent_plan
from tests.web.serving import App

resource = pytest.importorskip("resource")
DATA = find_example("alfalfa").path
SAVERS = {
    "xlsx": partial(pd.DataFrame.to_excel, index=False),
    "parquet": pd.DataFrame.to_parquet,
    "sav": pyreadstat.write_sav,
    "dta": pyreadstat.write_dta,
    "xpt": pyreadstat.write_xport,
}


@pytest.fixture(scope="module")
def diskless(tmp_path_factory):
    sp.Design("plot(4)", "a=2").plan(1).map()  # matplotlib writes its list of fonts on first use
    folder = tmp_path_factory.mktemp("diskless")
    untouched = folder.stat().st_mtime_ns
    forbid_files = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (0, 0))
    with App(folder, preexec_fn=forbid_files, stderr=subprocess.DEVNULL) as app:  # pytest's stderr is a file
        yield app
    assert folder.stat().st_mtime_ns == untouched


def test_a_large_upload_is_taken_saved_and_given_back(diskless):
    content = b"a,y\n" + b"1,2.5\n" * 400_000  # past waitress's own buffers, both in and out
    upload = diskless.post("upload?name=large.csv", content)["upload"]
    saved = diskless.send("POST", "save", {"upload": upload, "task": "analyze", "formula": "y ~ a"}).content
    reopened = diskless.post("upload?name=large.splitplot", saved)["upload"]
    assert diskless.send("POST", "data", {"upload": reopened}).content == content


@pytest.mark.parametrize("ending", SAVERS)
def test_every_reader(diskless, tmp_path, ending):
    SAVERS[ending](pd.read_csv(DATA), str(path := tmp_path / f"alfalfa.{ending}"))
    upload = diskless.post(f"upload?name={path.name}", path.read_bytes())["upload"]
    answer = diskless.run(task="analyze", upload=upload, formula=ALFALFA, download="json")
    assert b'"f": 23.41' in base64.b64decode(answer["content"])


@pytest.mark.parametrize("kind", [*WRITERS, "plots"])
def test_every_report(diskless, kind):
    answer = diskless.run(task="plan", plan=sent_plan(), download=kind)
    assert answer.get("refusal") is None
    assert len(answer["content"]) > 1000


def test_a_large_rosters_book(diskless):
    people, columns = 6_000, 40
    rows = [["person", *(f"c{at}" for at in range(columns))], *([f"P{at}", *"x" * columns] for at in range(people))]
    roster = diskless.post("upload?name=people.csv", "\n".join(map(",".join, rows)).encode())["upload"]
    answer = diskless.run(task="plan", plan=sent_plan(layout="roster", roster=roster), download="book.xlsx")
    assert answer.get("refusal") is None
    book = openpyxl.load_workbook(io.BytesIO(base64.b64decode(answer["content"])), read_only=True)
    assert book.active.max_row == people + 1
    book.close()
