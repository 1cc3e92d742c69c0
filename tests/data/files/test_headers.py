"""Headers that were typed above pasted rows, or printed on two rows."""

import pytest

from splitplot import analyze
from splitplot.errors import SplitplotError
from tests.data.files.test_workbooks import workbook

ROWS = "1\tdeep\tS1\t5.77\n1\tnone\tS2\t5.7\n2\tdeep\tS2\t5.96\n2\tnone\tS1\t6.1\n"
NAMES = ("rep", "till", "seed", "mass")


def codes(data):
    return [note.code for note in data.notes]


@pytest.mark.parametrize(
    ("content", "notes"),
    [
        ("rep till seed mass\n" + ROWS, []),
        ("  rep    till seed   mass \r\n\r\n" + ROWS, []),
        ("rep\ttill seed\tmass\n" + ROWS, []),
        ("rep, till, seed, mass\n" + ROWS, []),
        ("rep till seed mass\n" + ROWS.replace("\n", "\t\n"), []),
        ("rep till seed mass\n" + ROWS.replace("\t", ","), []),
        ("rep till seed mass\n" + ROWS.replace("\t", ";").replace(".", ","), []),
        ("Tillage trial at Ames\nrep till seed mass\n" + ROWS, ["title-rows"]),
        ("rep till seed mass\n\t\t\tt/ha\n" + ROWS, ["units-row"]),
    ],
)
def test_a_header_typed_with_other_separators(load, content, notes):
    data = load(content)
    assert (data.names, codes(data)) == (NAMES, ["split-header", *notes])
    assert data.numbers("mass").tolist() == [5.77, 5.7, 5.96, 6.1]
    assert "'rep', 'till', 'seed' and 'mass'" in data.notes[0].message


@pytest.mark.parametrize("header", ["rep  till  seed  dry mass", 'rep till seed "dry mass"'])
def test_a_typed_name_may_hold_a_space(load, header):
    assert load(f"{header}\n{ROWS}", header_row=1).names == (*NAMES[:3], "dry mass")


def test_a_typed_header_over_numbers_alone(load):
    assert load("a b y\n1\t2\t5.5\n1\t3\t6\n2\t2\t7\n").numbers("y").tolist() == [5.5, 6, 7]


@pytest.mark.parametrize(
    "header", ["rep\ttill\tseed\tmass", "variety\t1\t2\t3", "judge\t312\t187\t455", "\tI\tII\tIII"]
)
def test_a_title_with_a_word_for_each_column_stays_a_title(load, header):
    data = load(f"Tillage trial at Ames\n{header}\np\t1\t2\t3\nq\t2\t2\t5\nr\t1\t4\t3\n")
    assert data.names == tuple(header.split())
    assert codes(data)[0] == "title-rows"


def test_trailing_separators_do_not_split_a_name(load):
    assert load("plot,dry mass\np1,2.5,\np2,3,\np3,4,\n").names == ("plot", "dry mass")


def test_a_header_that_lacks_a_name_is_not_split_to_fit(load):
    with pytest.raises(SplitplotError, match="row names"):
        load("block\ty\tsoil type\n1\t1\t2.5\tclay\n2\t1\t3.5\tsand\n3\t2\t4.5\tclay\n")
    with pytest.raises(SplitplotError, match="header_row="):
        load("rep till seed dry mass\n" + ROWS).numbers("mass")


BODY = [
    ["Ladak", "A", 2.1, 1.8, 1.6],
    ["", "B", 1.5, 1.2, 1.3],
    ["Ranger", "A", 1.7, 1.9, 2.2],
    ["", "B", 1.5, 1.4, 1.8],
]
UPPER = ["Variety", "Cutting", "Block", "", ""]


def text(rows, delimiter="\t"):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def merged(rows):
    def merge(sheet):
        for cells, name in ("A1:A2", "Variety"), ("B1:B2", "Cutting"), ("C1:E1", "Block"):
            sheet.merge_range(cells, name)

    return workbook(merge, Trial=rows)


@pytest.mark.parametrize("save", [text, lambda rows: text(rows, ","), lambda rows: workbook(Trial=rows), merged])
@pytest.mark.parametrize("upper", [UPPER, UPPER[:3], ["Variety", "Cutting", "", "Block"]])
@pytest.mark.parametrize("blocks", [["I", "II", "III"], [1, 2, 3]])
@pytest.mark.parametrize("header_row", [None, 2])
def test_a_header_of_two_rows(load, save, upper, blocks, header_row):
    data = load(save([upper, ["", "", *blocks], *BODY]), header_row=header_row)
    assert (data.names, codes(data)) == (("Variety", "Cutting", *map(str, blocks)), ["two-row-header"])
    assert data.numbers(str(blocks[1])).tolist() == [1.8, 1.2, 1.9, 1.4]


def test_a_printed_table_is_analysed_as_it_stands(tmp_path):
    path = tmp_path / "printed.txt"
    path.write_text(text([["Yields in tons"], UPPER, ["", "", "I", "II", "III"], *BODY]))
    fit = analyze("y ~ Variety*Cutting + Error(block/Variety)", path, wide="block=I,II,III", fill_down=True)
    assert fit.n == 12
    assert any("Rows 2 and 3 are read as one header" in note.message for note in fit.notes)


@pytest.mark.parametrize("corner", [("plot", ""), ("", "plot")])
def test_names_that_recur_take_their_headings(load, corner):
    data = load(f"{corner[0]},Yield,,Height,\n{corner[1]},2019,2020,2019,2020\na,1,2,3,4\nb,5,6,7,8\nc,2,4,6,9\n")
    assert data.names == ("plot", "Yield 2019", "Yield 2020", "Height 2019", "Height 2020")
    assert data.numbers("Height 2019").tolist() == [3, 7, 6]


def test_a_unit_in_the_lower_row_is_not_a_name(load):
    assert load("plot,Treatment,,Yield\n,N,P,t/ha\n1,0,0,2.5\n2,0,1,3\n3,1,0,4\n").names == ("plot", "N", "P", "Yield")


@pytest.mark.parametrize(
    "content",
    [
        "a,y,\n,3,wet\np,4,\nq,5,\n",
        "a,y,\n,3,7\np,4,\nq,5,\n",
        "a,b,y,\n,u,3,7\np,u,4,8\nq,v,5,9\n",
        "a,y,z,,\n,3,1,3,7\np,4,2,4,8\nq,5,1,5,9\n",
        "Trial,,\n,a,y\n0,p,3\n1,q,4\n2,p,5\n",
        "Site:,Ames,\n,a,y\n0,p,3\n1,q,4\n2,p,5\n",
    ],
)
def test_neither_a_first_observation_nor_a_title_is_half_a_header(load, content):
    data = load(content)
    assert data.numbers("y").tolist() == [3, 4, 5]
    assert "unnamed-columns" in codes(data)
