"""Pedigrees, markers and matrices, as people save them."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from splitplot.errors import SplitplotError
from splitplot.samples.relatives import pedigree as pedigrees
from splitplot.specifications.analyze import AnalyzeSpec
from splitplot.workflows.analyze.run import AnalyzeRun

# C and D are full sibs, E is their offspring, and F is E selfed.
PEDIGREE = "unit,sire,dam\nA,,\nB,,\nC,A,B\nD,A,B\nE,C,D\nF,E,E\n"
ADDITIVE = np.array(
    [
        [1, 0, 0.5, 0.5, 0.5, 0.5],
        [0, 1, 0.5, 0.5, 0.5, 0.5],
        [0.5, 0.5, 1, 0.5, 0.75, 0.75],
        [0.5, 0.5, 0.5, 1, 0.75, 0.75],
        [0.5, 0.5, 0.75, 0.75, 1.25, 1.25],
        [0.5, 0.5, 0.75, 0.75, 1.25, 1.625],
    ]
)
UNITS = list("ABCDEF")
CODES = pd.DataFrame(np.random.default_rng(1).integers(3, size=(6, 9)).astype(float), UNITS).add_prefix("m")
CODES.iloc[0, 2] = CODES.iloc[3, 8] = np.nan
MATRIX = pd.DataFrame(ADDITIVE, UNITS, UNITS)


def sample(kind, source, levels=UNITS):
    data = {"line": [*levels, *levels], "y": np.sin(np.arange(2.0 * len(levels)))}
    options = AnalyzeSpec(**{kind: {"line": source.encode() if isinstance(source, str) else source}})
    return AnalyzeRun("y ~ 1 + Error(line)", data, options).first_sample()


def matrix(kind, source, levels=UNITS):
    (related,) = sample(kind, source, levels).design.relationships
    return pd.DataFrame(related.matrix, related.labels, related.labels).loc[levels, levels].to_numpy()


def van_raden(codes):
    p = codes.mean() / 2
    z = (codes - 2 * p).fillna(0).to_numpy()
    return z @ z.T / (2 * (p * (1 - p)).sum())


def workbook(**sheets):
    with pd.ExcelWriter(file := io.BytesIO()) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=name != "Pedigree")
    return file.getvalue()


def as_r_table(frame):
    """write.table gives the rows' names no heading."""
    return frame.to_csv(sep=" ", na_rep="NA", index_label=False, quoting=2).replace('"NA"', "NA")


PARENTS = pd.read_csv(io.StringIO(PEDIGREE))


@pytest.mark.parametrize(
    "source",
    [
        PEDIGREE,
        "F;E;E\nE;D;C\nC;A;B\nD;B;A\nC;B;A\n",
        "A 0 0\nB NA NA\nC A B\nD A B\nE C D\nF E E\n",
        "A\nB\nC,A,B\nD,A,B\nE,C,D\nF,E,E\n",
        "The crosses of 2024\n\n" + PEDIGREE.replace("A,,", "A,unknown,?"),
        PARENTS.to_csv(),
        as_r_table(PARENTS),
        PARENTS.assign(year=2020).to_csv(index=False),
        PARENTS.iloc[::-1],
        PARENTS.set_index("unit"),
        pl.read_csv(PEDIGREE.encode()),
        workbook(plots=CODES, Pedigree=PARENTS),
    ],
    ids=lambda source: type(source).__name__,
)
def test_a_pedigree_gives_the_additive_matrix(source):
    assert matrix("pedigree", source) == pytest.approx(ADDITIVE)


def test_numbered_parents_that_a_blank_made_floats():
    text = "id,sire,dam\n1,,\n2,,\n3,1.0,2.0\n4,1.0,2.0\n5,3.0,4.0\n6,5.0,5.0\n"
    assert matrix("pedigree", text, list("123456")) == pytest.approx(ADDITIVE)


@given(st.lists(st.tuples(st.integers(0, 99), st.integers(0, 99)), min_size=3, max_size=10), st.randoms())
def test_any_pedigree_agrees_with_the_chances_of_identity_by_descent(draws, random):
    parents = {at + 1: (a % (at + 1), b % (at + 1)) for at, (a, b) in enumerate(draws)}

    def coancestry(old, young):
        if old == young != 0:
            return (1 + coancestry(*sorted(parents[old]))) / 2
        return old and sum(coancestry(*sorted((old, parent))) for parent in parents[young]) / 2

    rows = random.sample([f"{unit},{a},{b}\n" for unit, (a, b) in parents.items()], len(parents))
    expected = np.array([[2 * coancestry(*sorted((a, b))) for a in parents] for b in parents])
    assert matrix("pedigree", "id,p1,p2\n" + "".join(rows), list(map(str, parents))) == pytest.approx(expected)


def test_units_that_a_pedigree_lacks_are_founders_with_a_note():
    levels, text = [*UNITS, "check"], PEDIGREE.replace("A,,\n", "")
    assert matrix("pedigree", text, levels)[-1].tolist() == [0] * 6 + [1]
    of_parents, of_data = (note.message for note in sample("pedigree", text, levels).notes if note.code == "founders")
    assert "founders: A." in of_parents
    assert "line: check." in of_data


def test_a_pedigree_past_the_limit_keeps_the_ancestors(monkeypatch):
    monkeypatch.setattr(pedigrees, "MOST_UNITS", 5)
    pruned = sample("pedigree", PEDIGREE, list("CDE"))
    assert sorted(pruned.design.relationships[0].labels) == UNITS[:5]
    assert "pruned-pedigree" in [note.code for note in pruned.notes]
    with pytest.raises(SplitplotError, match="limit is 5"):
        sample("pedigree", PEDIGREE)


@pytest.mark.parametrize(
    "source",
    [
        CODES.to_csv(),
        CODES.iloc[::-1].to_csv(index_label="line", sep=";", decimal=","),
        CODES.to_csv(header=False, sep="\t", na_rep="NA"),
        CODES.set_axis(range(9), axis=1).to_csv(index_label="line"),
        CODES.assign(same=2, none=np.nan).to_csv(),
        CODES.reset_index().to_csv(),
        as_r_table(CODES),
        CODES,
        CODES.reset_index(),
        workbook(any=CODES),
    ],
    ids=lambda source: type(source).__name__,
)
def test_markers_give_van_radens_matrix(source):
    assert matrix("markers", source) == pytest.approx(van_raden(CODES))


def test_frequencies_come_from_units_without_data_too():
    numbered = CODES.set_axis(range(101, 107))
    assert matrix("markers", numbered, ["102", "104"]) == pytest.approx(van_raden(CODES)[np.ix_([1, 3], [1, 3])])


@pytest.mark.parametrize(
    "source",
    [
        MATRIX.to_csv(),
        MATRIX.iloc[:, ::-1].to_csv(index_label="line", sep=";", decimal=","),
        MATRIX.to_csv(index=False),
        MATRIX.to_csv(header=False),
        MATRIX.where(np.tri(6, dtype=bool)).to_csv(),
        MATRIX.where(np.tri(6, dtype=bool).T).to_csv(),
        MATRIX.reset_index().to_csv(),
        as_r_table(MATRIX),
        MATRIX.iloc[::-1],
        pl.DataFrame(MATRIX.to_dict("list")),
        workbook(any=MATRIX),
    ],
    ids=lambda source: type(source).__name__,
)
def test_a_matrix_is_used_as_it_is(source):
    assert matrix("kinship", source) == pytest.approx(ADDITIVE)


@pytest.mark.parametrize("prefix", ["", "X"])
def test_a_matrix_of_numbered_units(prefix):
    numbers = list("123456")
    text = pd.DataFrame(ADDITIVE, numbers, [prefix + each for each in numbers]).to_csv()
    assert matrix("kinship", text, numbers) == pytest.approx(ADDITIVE)


@pytest.mark.parametrize("form", ["%.2f", "%.3g", "%.6f"])
def test_the_negative_eigenvalues_of_rounding_are_clipped(form):
    labels = [f"L{at}" for at in range(60)]
    exact = van_raden(pd.DataFrame(np.random.default_rng(2).integers(3, size=(60, 20))))
    clipped = matrix("kinship", pd.DataFrame(exact, labels, labels).to_csv(float_format=form), labels)
    assert np.linalg.eigvalsh(clipped).min() > -1e-12
    assert clipped == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize(
    ("kind", "source", "words"),
    [
        ("pedigree", PEDIGREE.replace("A,,", "A,F,"), "has a loop"),
        ("pedigree", PEDIGREE.replace("A,,", "A,A,A"), "'A' is a parent of itself, in row 2"),
        ("pedigree", PEDIGREE + "E,A,B\n", "different parents: in rows 6 and 8"),
        ("pedigree", PEDIGREE.replace("E,C,D", "E,c,D"), "'C' in the data and 'c' in the pedigree table"),
        ("pedigree", PEDIGREE.replace("F,E,E", "f,E,E"), "nearly match"),
        ("pedigree", PEDIGREE + "0,A,B\nG,0,0\n", "also stands for an unknown parent"),
        ("pedigree", PEDIGREE + ",A,B\n", "has parents but no unit"),
        ("pedigree", PARENTS[["sire", "dam", "unit"]], "sounds like a parent"),
        ("pedigree", PARENTS[["unit", "sire"]], "has 2 columns"),
        ("pedigree", PARENTS.assign(year=1)[["unit", "year", "sire", "dam"]], "has 4 columns"),
        ("pedigree", "id,p1,p2\nX,Y,Z\n", "Its labels are"),
        ("pedigree", "", "no table"),
        ("markers", CODES - 1, "add 1 to each"),
        ("markers", CODES.replace(2, "BB").to_csv(), "'BB' for .* Count the copies"),
        ("markers", CODES.fillna(-9).to_csv(), "'m2' is '-9.0' for A, in row 2"),
        ("markers", CODES.fillna(0.7), "Round imputed"),
        ("markers", CODES.T.to_csv(), "Transpose it"),
        ("markers", CODES * 0, "No marker .* differs"),
        ("markers", CODES.drop("C"), "1 of the 6 levels of line: 'C'"),
        ("markers", CODES.drop("C").reindex(UNITS), "no markers .* 'C'"),
        ("markers", CODES.rename({"C": "c"}), "It has 'c' for 'C'"),
        ("markers", CODES.rename({"C": "B"}), "'B' stands twice"),
        ("markers", CODES.to_csv(sep=" ", index_label="line"), "Row 2 .* fewer cells"),
        ("kinship", MATRIX.drop(columns="C").to_csv(), "not square"),
        ("kinship", MATRIX.drop("C").to_csv(), "not square"),
        ("kinship", MATRIX.rename(columns={"C": "Z"}), "no column is headed 'C'"),
        ("kinship", MATRIX + 0.2 * np.eye(6, k=1), "not symmetric"),
        ("kinship", MATRIX.replace(0, np.nan), "no number for A with B"),
        ("kinship", (2 - MATRIX) * (1 - np.eye(6)), "distances"),
        ("kinship", MATRIX.replace(0, -0.9), "not positive semidefinite"),
        ("kinship", ADDITIVE, "needs the data's column"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_each_fault_has_its_cause(kind, source, words):
    with pytest.raises(SplitplotError, match=words):
        sample(kind, source)


def test_lost_zeros_are_named():
    with pytest.raises(SplitplotError, match="It has '001' for '1'"):
        sample("markers", CODES.set_axis([f"00{at}" for at in range(1, 7)]).to_csv(), list("123456"))
