"""The stability of varieties, asked for by clicking."""

from tests.postfit.test_stability import grid_of, plots_of
from tests.web.test_questions_page import analyse, ask, options


def test_which_varieties_are_stable(tab, tmp_path):
    plots_of(grid_of(8, 5, axis=1)).rename(columns={"y": "yield"}).to_csv(file := tmp_path / "series.csv", index=False)
    analyse(tab, file)
    ask(tab, "Which varieties are stable")
    assert options(tab) == ["--show", "stability"]
    answer = tab.locator(".answer").first
    assert answer.locator("h4").inner_text().startswith("Stability of yield for gen across env")
    tab.wait_for_plots()
    assert answer.locator("img").count() == 1
