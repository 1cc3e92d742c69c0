import os

import pytest

from splitplot.errors import SplitplotError
from splitplot.saving.spreadsheets import as_csv
from splitplot.saving.writing import write_file


def test_an_existing_file_is_replaced_only_with_force(tmp_path):
    path = tmp_path / "book.csv"
    write_file(path, b"old", force=False)
    with pytest.raises(SplitplotError, match="force=True"):
        write_file(path, b"new", force=False)
    assert path.read_bytes() == b"old"
    write_file(path, b"new", force=True)
    assert path.read_bytes() == b"new"
    assert os.listdir(tmp_path) == ["book.csv"]


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "book.csv"
    path.write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(SplitplotError, match="No space left"):
        write_file(path, b"new", force=True)
    assert path.read_bytes() == b"old"
    assert os.listdir(tmp_path) == ["book.csv"]


@pytest.mark.skipif(os.name != "posix", reason="needs links and permission bits")
def test_replacing_keeps_links_and_permissions(tmp_path):
    path, link = tmp_path / "book.csv", tmp_path / "link.csv"
    path.touch(mode=0o600)
    link.symlink_to(path)
    write_file(link, b"new", force=True)
    assert (link.is_symlink(), path.read_bytes(), path.stat().st_mode & 0o777) == (True, b"new", 0o600)


@pytest.mark.parametrize(("name", "message"), [(".", "is a folder"), ("gone/book.csv", "does not exist")])
def test_places_that_cannot_take_a_file(tmp_path, name, message):
    with pytest.raises(SplitplotError, match=message):
        write_file(tmp_path / name, b"", force=True)


def test_csv_holds_no_formula():
    assert as_csv([["=1+1", "@a", "-x", "-1.5", -1e-9, None]]) == b" =1+1, @a, -x,-1.5,-1e-09,\n"
