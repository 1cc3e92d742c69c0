"""Markers, given by upload."""

import shlex

from splitplot.web.saved import reopened, saved
from splitplot.web.uploads import Uploads
from tests.postfit.test_relatives import MARKERS, TRIAL
from tests.web.test_questions_page import analyse


def test_markers_relate_the_lines(tab):
    TRIAL.query("site == 0").drop(columns="site").rename(columns={"y": "yield"}).to_csv("lines.csv", index=False)
    MARKERS.to_csv("my markers.csv")
    analyse(tab, "lines.csv")
    tab.get_by_text("Related varieties or animals").click()
    tab.locator("#option-markers-file").set_input_files("my markers.csv")
    tab.get_by_role("button", name="Take line as a unit").first.click()
    tab.get_by_text("20 polymorphic markers").first.wait_for(state="attached")
    words = shlex.split(tab.code("Command"))[1:]
    assert words[words.index("--markers") + 1] == "line=my markers.csv"
    tab.assert_same_as(*words)
    tab.shot("relatives")


def test_a_saved_analysis_keeps_the_file_and_its_column():
    uploads, later = Uploads(), Uploads()
    options = {"pedigree": uploads.add("parents.csv", b"A,B,C") | {"column": "line"}}
    analysis = {"task": "analyze", "formula": "y ~ 1", "options": options, "upload": uploads.add("data.csv", b"y")}
    file = reopened(saved(analysis, uploads), later)["options"]["pedigree"]
    assert (file["column"], *later.get(file)) == ("line", "parents.csv", b"A,B,C")
