"""The order of levels whose labels hold amounts or times."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from splitplot.data import read

ORDERS = [
    "0%|0.05%|0.1%|0.25%|0.5%",
    "0,05 %|0,1 %|0,25 %|1 %|control",
    "N0.25|N0.5|N0.75",
    "N0P0|N0P7.25|N0P7.5|N7.5P0",
    "Drug 0.25|Drug 0.5|Placebo",
    "0|.25x|.5x|1x",
    "-20 °C|-5 °C|0 °C|4 °C|25 °C",
    "Day -14|Day -7|Day -1",
    "D-1|D0|D7",
    "N-0|N-60|N-120",
    "A-1|A-2|A-10|B-1",
    "500 ppm|1,000 ppm|2,500 ppm",
    "50 µM|500 µM|1 mM",
    "250 mg/L|0.5 g/L|1 g/L|none",
    "1e-5 M|1e-4 M",
    "<5%|5-25%|25-50%|>50%",
    "1/4x|1/2x|1x|2x",
    "0.05|0.10|0.2",
    "1.1|1.2|1.10",
    "1.1|1.2|1.10|check",
    "build 1.2|build 1.5|build 1.10",
    "v1.2|v1.9|v1.12",
    "1.2.3|1.2.10|1.10.0",
    "B1E2|B2E1",
    "1a|1b|1g|1l|1m",
    "Jan|Feb|Mar|Apr",
    "November|December|January",
    "March|October",
    "Jan|Apr|Jul|Oct",
    "sown Mar|sown Apr|sown May",
    "Mar|Apr|May|none",
    "Mar|Marvel|May|Sun",
    "Mon|Tues|Wednesday|Thu|Fri",
    "Mon|Fri",
    "spring|summer|fall",
    "15 Mar|1 Apr|15 Apr",
    "Mar 15|Apr 1|Apr 15",
    "Nov-23|Dec-23|Jan-24",
    "28/12/2023|11/01/2024",
    "9 am|12 pm|3 pm",
    "30 min|1 h|2 d|control",
    "Screening|Baseline|Week 2|Week 12|Follow-up",
    "IV|V|IX|X",
]


def levels(values):
    return list(read({"x": values}).factor("x").levels)


@pytest.mark.parametrize("order", ORDERS)
def test_labels_sort_as_they_read(order):
    labels = order.split("|")
    assert levels(labels[::-1]) == levels(sorted(labels)) == labels


@given(
    st.lists(st.integers(-9_999, 9_999), min_size=2, max_size=8, unique=True),
    st.sampled_from(["{}%", "{} kg/ha", "dose {}", "T={} °C"]),
    st.sampled_from(".,"),
)
def test_amounts_sort_by_value(hundredths, form, mark):
    def label(value):
        return form.format(f"{value / 100:g}".replace(".", mark))

    assert levels(list(map(label, hundredths))) == list(map(label, sorted(hundredths)))


def test_categories_keep_their_order_unless_pandas_sorted_them():
    def of(**stated):
        return list(read(pd.DataFrame({"x": pd.Categorical(["Mar", "Apr", "May"], **stated)})).factor("x").levels)

    assert of() == ["Mar", "Apr", "May"]
    assert of(ordered=True) == ["Apr", "Mar", "May"]
    assert of(categories=["May", "Mar", "Apr"]) == ["May", "Mar", "Apr"]
