"""The planner makes a series of sites unasked."""


def test_the_page_asks_for_the_variance_of_a_series_unless_it_is_declined(tab):
    tab.click("#tab-plan")
    tab.click(".card:has(strong:text-is('Series of trials'))")
    tab.write("variance-2", "1")
    assert "site:variety" in tab.inner_text('[data-option="variance"] .refusal')
    tab.write("variance-3", "0.5")
    assert f"{(2 * (0.5 + 1 / 2) / 4) ** 0.5:.3f}" in tab.inner_text("#report-power")
    tab.click("summary:has-text('Time, crossovers and sites')")
    tab.click("label:has-text('Conclusions for these sites alone')")
    tab.wait_for_selector(f"#report-power td:text-is('{(2 / 8) ** 0.5:.3f}')")
    assert "--no-series" in tab.code("Command", "power")
