"""Scores on the page, in a real browser."""


def test_the_page_asks_for_the_order_of_classes(new_tab):
    tab = new_tab()
    tab.example("blight")
    assert "Thresholds" in tab.inner_text("#report-result")
    tab.write("order", "9,8,7,6,5,4,3,2,1")
    assert "from lowest to highest: 9, 8" in tab.inner_text("#report-result")
    tab.choose("family", "gaussian")
    assert tab.query_selector("#option-order") is None
    assert "Analysis of variance" in tab.inner_text("#report-result")
