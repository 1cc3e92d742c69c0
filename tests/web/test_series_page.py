"""A series of trials, whose factors are chosen by clicking."""

from splitplot.workflows.examples import find_example
from tests.web.tab import printed
from tests.web.test_questions_page import options, pick


def test_the_number_of_factors_is_chosen_and_the_ranking_and_picture_follow(new_tab):
    tab = new_tab()
    tab.example("series")
    tab.get_by_text("Correlation and spread").click()
    tab.settle()
    for words in ("one interaction with the sites", "1 shared pattern (factor-analytic)"):
        pick(tab, "Varieties at the sites", words)
        assert options(tab) == ["--heritability", "variety"]
        assert tab.locator(".answer h4").first.inner_text().startswith("Predicted means")
    formula = "yield ~ site + Error(site:rep + fa(site | variety))"
    tab.assert_shows(printed("analyze", str(find_example("series").path), formula, *options(tab)))
    tab.wait_for_plots()
    assert tab.locator("img[alt*='site correlations']").is_visible()
    tab.shot("series", whole=True)
