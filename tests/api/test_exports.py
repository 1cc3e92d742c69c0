"""Tables as databases and other programs export them."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import stats

import splitplot as sp
from tests.support import column, trial

LONG = (
    "line;trait;value\n"
    "A;height;1,250\nA;height;1,750\nB;height;2,500\nB;height;3,250\n"
    "A;remark;lodged\nA;remark;fine\nB;remark;bird damage\nB;remark;fine\n"
    "A;mass;7,5\nA;mass;8\nB;mass;6\nB;mass;\nB;mass;5\n"
)
HEIGHT, MASS = stats.f_oneway([1.25, 1.75], [2.5, 3.25])[0], stats.f_oneway([7.5, 8], [6, 5])[0]


def test_a_text_trait_does_not_stop_the_others(tmp_path):
    (path := tmp_path / "long.csv").write_text(LONG)
    fit = sp.analyze("value ~ line", path, where="trait=height")
    assert fit.tests()[0]["f"] == pytest.approx(HEIGHT)
    assert column(fit.means("line"), "estimate") == pytest.approx([1.5, 2.875])
    assert sp.effects("value ~ line", path, where="trait=height").n == 4
    for where in None, ["trait=height", "trait=remark", "trait=mass"]:
        results = sp.analyze_each("value ~ line", path, by="trait", where=where)
        assert column(results.summary(), "f") == pytest.approx([HEIGHT, MASS])
        assert "'lodged' in row 6" in results.failures()[0]["error"]


def test_a_slip_in_the_chosen_rows_is_the_one_named(tmp_path):
    (path := tmp_path / "long.csv").write_text(LONG.replace("mass;8", "mass;<8"))
    with pytest.raises(sp.SplitplotError, match="'<8' in row 11, which"):
        sp.analyze("value ~ line", path, where="trait=mass")


def test_a_text_trait_in_a_wide_table():
    data = {"trait": ["h", "note", "h"], "A": [1.25, "ok", 1.75], "B": [2.5, "bad", 3.25]}
    fit = sp.analyze("value ~ line", data, wide="line=A,B", where="trait=h")
    assert fit.tests()[0]["f"] == pytest.approx(HEIGHT)


CELLS = dict(zip(("rf", "rs", "lf", "ls"), np.random.default_rng(3).normal(size=(4, 6)), strict=True))
HAND, PACE = "hand=rf:right,rs:right,lf:left,ls:left", "pace=ls:slow,lf:fast,rf:fast,rs:slow"


def test_wide_with_two_factors():
    fit = sp.analyze("y ~ hand*pace + Error(row/(hand*pace))", CELLS, wide=[HAND, PACE])
    signs = np.array([[1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]])
    paired = stats.ttest_1samp(signs @ np.array(list(CELLS.values())), 0, axis=1)
    assert column(fit.tests(), "p") == pytest.approx(paired.pvalue)
    means = {row["levels"]["hand"][0] + row["levels"]["pace"][0]: row["estimate"] for row in fit.means("hand:pace")}
    assert list(means) == list(CELLS)
    assert means == pytest.approx({name: values.mean() for name, values in CELLS.items()})


@pytest.mark.parametrize(
    ("wide", "words"),
    [
        ([HAND], "rf and rs have the same hand"),
        ([HAND, "pace=rf:fast,rs:slow"], "differ in lf and ls"),
        ([HAND, "pace=rf:fast,rs:slow,lf:fast,ls:fast"], "lf and ls have the same hand and pace"),
        ([HAND, PACE.replace("pace", "y")], "new name before the ~"),
    ],
)
def test_wide_factors_must_tell_the_same_columns_apart(wide, words):
    with pytest.raises(sp.SplitplotError, match=words):
        sp.analyze("y ~ hand", CELLS, wide=wide)


Y = np.array([3.1, 3.4, 5.2, 4.7, 9.9, 9.1])


@pytest.mark.parametrize(
    ("labels", "values"),
    [
        ("10%|30%|100%", (10, 30, 100)),
        ("0|60 kg ha-1|150kg ha-1", (0, 60, 150)),
        ("N0|N60|N150", (0, 60, 150)),
        ("N-0|N-60|N-150", (0, 60, 150)),
        ("-5 °C|0 °C|20 °C", (-5, 0, 20)),
        ("T-5|T0|T+20", (-5, 0, 20)),
        ("0,25 mM|0,5 mM|2 mM", (0.25, 0.5, 2)),
        (".25%|.5%|2%", (0.25, 0.5, 2)),
        ("$500|$1,000|$2,500", (500, 1000, 2500)),
        ("1 week|2 weeks|6 weeks", (1, 2, 6)),
        ("pH 4.5|pH 6|pH 9", (4.5, 6, 9)),
    ],
)
def test_a_trend_over_labels_with_a_unit(labels, values):
    fit = sp.analyze("y ~ dose", {"dose": np.repeat(labels.split("|"), 2), "y": Y}, means="dose", compare="trend")
    x = np.repeat(values, 2)
    assert column(fit.to_dict()["contrasts"], "estimate") == pytest.approx([np.polyfit(x, Y, d)[0] for d in (1, 2)])
    assert "read as amounts" in str(fit)


@pytest.mark.parametrize(
    "labels",
    ["5 mg|1 g|2 g", "1 m|2 ms|3 ms", "none|10%|20%", "1:1|2:1|3:1", "<5%|10%|20%", "500 g|1.000 g|2.000 g", "1|2%|3%"],
)
def test_no_trend_without_one_clear_unit(labels):
    with pytest.raises(sp.SplitplotError, match="all in one unit"):
        sp.analyze("y ~ dose", {"dose": np.repeat(labels.split("|"), 2), "y": Y}).means("dose").trend()


@pytest.mark.parametrize("doses", [[0, 10, 30], ["0%", "10%", "30%"]])
def test_a_trend_runs_along_amounts_sooner_than_along_numbered_names(doses):
    data = trial(dose=3, variety=3, rep=2)
    data["dose"] = np.repeat(doses, 6)
    trend = sp.analyze("y ~ dose*variety", data).means("dose:variety").trend()
    assert trend[0]["levels"] == {"variety": "variety1"}


def levels_of(data):
    means = sp.analyze("y ~ a", data).means("a")
    assert column(means, "estimate") == pytest.approx([3.25, 4.95, 9.5])
    return [row["levels"]["a"] for row in means]


def test_record_batches():
    batch = pa.record_batch({"a": list("ppqqrr"), "y": Y})
    parts = [batch.slice(0, 3), batch.slice(3)]
    for data in batch, parts, pa.RecordBatchReader.from_batches(batch.schema, parts):
        assert levels_of(data) == ["p", "q", "r"]
    with pytest.raises(sp.SplitplotError, match="same columns"):
        levels_of([batch, pa.record_batch({"y": Y})])


@pytest.mark.parametrize("blank", [[], [None]])
def test_short_floats_have_no_spurious_digits(blank):
    cells, y = [0.1, 0.1, 0.2, 0.2, 0.7, 0.7, *blank], [*Y, *blank]
    arrow, plain = pa.array(cells, pa.float32()), pd.Series(cells, dtype="float32")
    series = [pd.Series(cells, dtype=kind) for kind in ("float32", "Float32", "float32[pyarrow]")]
    series += [each.astype("category") for each in series] + [plain.astype(pd.SparseDtype("float32"))]
    series.append(pd.Series(pd.arrays.ArrowExtensionArray(arrow.dictionary_encode())))
    tables = [pd.DataFrame({"a": each, "y": y}) for each in series]
    tables += [each.set_index("a") for each in tables[:4]]
    tables += [pa.table({"a": each, "y": y}) for each in (arrow, arrow.dictionary_encode())]
    for data in *tables, pl.DataFrame({"a": pl.Series(cells, dtype=pl.Float32), "y": y}):
        assert levels_of(data) == ["0.1", "0.2", "0.7"]


@pytest.mark.parametrize("copies", [1, 300])
def test_ordered_arrow_categories_in_pandas(copies):
    a = pa.DictionaryArray.from_arrays([0, 0, 2, 2, 3, 3] * copies, ["low", "unused", "mid", "high"], ordered=True)
    frame = pa.table({"a": a, "y": np.tile(Y, copies)}).to_pandas(types_mapper=pd.ArrowDtype)
    assert levels_of(frame[::-1]) == ["low", "mid", "high"]


def test_the_dot_takes_only_the_traits_of_a_database_download(tmp_path):
    random, plots = np.random.default_rng(2), pd.DataFrame(trial(studyName=2, blockNumber=3, germplasmName=4))
    study, line = (pd.factorize(plots[name])[0] for name in ("studyName", "germplasmName"))
    others = {
        "studyYear": 2019 + study,
        "programDbId": 162,
        "locationDbId": 3 + 5 * study,
        "plotWidth": 1.5 + study,
        "fieldSize": None,
        "germplasmDbId": np.array([38878, 40011, 29950, 41234])[line],
        "release": np.array([1999, 2004, 2004, 1987])[line],
        "observationUnitDbId": random.permutation(24) * 7 + 50_000,
        "SEEDLOT_ID": [None, *random.integers(1000, 9000, 23)],
        "rowNumber": [None, *random.integers(1, 9, 23)],
        "root rot|CO_334:0000084": None,
        "mosaic|CO_334:0000191": [None, *[1] * 23],
    }
    traits = {"lipid": random.integers(1, 50, 24), "plant number": random.integers(5, 20, 24)}
    traits["dry matter|CO_334:0000092"] = [None, *random.normal(30, 2, 23)]
    plots.assign(**others, **traits).to_csv(path := tmp_path / "download.csv", index=False)
    results = sp.analyze_each(". ~ germplasmName + Error(studyName/blockNumber)", path)
    assert [fit.response for fit in results] == ["y", *traits]
    assert not results.failures()
    left_out = results.notes[0].message.partition("Left out")[2]
    assert all(name in left_out for name in others)
    assert "empty: fieldSize and root rot" in left_out


def test_the_dot_looks_only_at_the_rows_chosen():
    data = trial(site=2, a=2, rep=3)
    data["late"] = np.where(data["site"] == "site2", data["y"] ** 2, np.nan)
    results = sp.analyze_each(". ~ a", data, where="site=site1")
    assert not results.failures()
    assert "empty: late" in results.notes[0].message
