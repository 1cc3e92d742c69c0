"""The page's tables have no syntax, and say by themselves what was asked and of which rows."""

import re

import pytest

import splitplot as sp
from splitplot.display.caller import flag
from splitplot.web.tasks import Asked, perform
from tests.web.test_cures import buttons, offered
from tests.web.test_model import CURVE, DATA, FORMULA, N, Y, as_file, trial

SHARE = "cbind(spotted, looked - spotted) ~ Variety + Error(Block)"


def result(formula, data=DATA, **options):
    return next(
        each["result"] for each in perform(Asked("analyze", data, formula=formula, options=options)) if "result" in each
    )


def tables(shown):
    return [each["table"] for part in shown["parts"] for each in (*part["sections"], *part["checks"]) if each["table"]]


@pytest.mark.parametrize("formula", [SHARE, f"`{Y}` ~ {CURVE}"])
def test_no_title_heading_or_cell_has_syntax(formula):
    shown = tables(result(formula))
    columns = [column for table in shown for column in table["columns"]]
    texts = [
        *(table["title"] for table in shown),
        *(text for each in columns for text in (each["heading"], *each["cells"])),
    ]
    assert [text for text in texts if re.search(r"cbind\(|num\(|\^|Variety:|:Variety", text)] == []


def test_a_button_names_a_table_of_means_in_words():
    (button,) = buttons(offered(lambda: flag("means", f"Variety|{N}")))
    assert button["words"] == f"The means of Variety within each {N}"


def test_the_means_say_which_differ_from_the_control_and_give_percentages_before_the_log_odds():
    data = trial()
    data.loc[data.Variety == "Ada", "spotted"] //= 3
    means = next(
        each for each in tables(result(SHARE, as_file(data), control=["Variety=Cid"])) if each["kind"] == "means"
    )
    cells = {column["heading"]: list(column["cells"]) for column in means["columns"]}
    compared = sp.analyze(SHARE, data).means("Variety").versus("Cid")
    assert [row["p"] < 0.05 for row in compared] == [True, False]
    assert (cells["Variety"], cells["Differs"]) == (["Cid", "Ada", "Bea"], ["", "yes", "no"])
    assert list(cells).index("% of control") < list(cells).index("Log odds")


@pytest.mark.parametrize("formula", [FORMULA, f"Stand + {FORMULA}"])
def test_the_title_and_the_findings_name_the_rows_chosen(formula):
    shown = result(formula, where=["Block!=I"])
    assert shown["title"].endswith(", where Block is not I")
    assert shown["parts"][0]["findings"][-1] == "These findings are for the rows in which Block is not I."
