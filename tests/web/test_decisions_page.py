"""Decisions on the page, in a real browser."""


def test_screening_comes_with_its_plots(new_tab):
    tab = new_tab()
    tab.example("boards")
    section = "section.pair:has([data-title^='Screening'])"
    tab.wait_for_selector(f"{section} figure[data-name='half-normal Within'] img")
    assert "stands out from the rest" in tab.inner_text("#report-result")


def test_the_best_dose_comes_with_its_curve(new_tab):
    tab = new_tab()
    tab.example("nitrogen")
    tab.wait_for_selector("section.pair:has([data-title^='The setting']) figure[data-name='curve'] img")
    assert "is greatest at nitrogen" in tab.inner_text("#report-result")
