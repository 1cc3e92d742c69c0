"""A table from any kind of file can be sent to another process, and says there what it says here."""

import io
import pickle
import sys

import numpy as np
import pytest

from splitplot.data import read
from splitplot.errors import SplitplotError
from tests.data.files.test_workbooks import FIXTURES, TABLE, ods, workbook

TEXT = "Große Trial\n\nblock;dose;y\n1;1,250;2,5\n1;2,500;dead\n2;1,250;3,5\n2;2,500;4\n".encode("cp1252")
FILES = {
    "text": TEXT,
    "xlsx": workbook(lambda sheet: sheet.write_formula("C5", "=1/0", None, "#DIV/0!"), About=[], Trial=TABLE),
    "ods by hand": ods(TABLE),
    "ods": (FIXTURES / "marks.ods").read_bytes(),
    "xls": (FIXTURES / "marks.xls").read_bytes(),
}


def everything(data):
    said = [data.notes, data.describe_rows(np.arange(data.n_rows))]
    for name in (*data.names, "absent"):
        for ask in data.numbers, data.factor:
            try:
                said.append(repr(ask(name)))
            except SplitplotError as error:
                said.append(str(error))
    return said


@pytest.mark.parametrize("content", FILES.values(), ids=FILES)
def test_a_file(load, content):
    data = load(content)
    assert everything(pickle.loads(pickle.dumps(data))) == everything(data)
    assert everything(pickle.loads(pickle.dumps(data))) == everything(load(content))


def test_standard_input(load, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(TEXT)))
    assert everything(pickle.loads(pickle.dumps(read("-")))) == everything(load(TEXT))
