"""A method with trends beside it, and a summary of readings, in a real browser."""


def test_trends_beside_a_method(tab):
    tab.example("strips")
    tab.choose("compare", "snk")
    tab.click('[data-option="trend"] input')
    assert "Trends in nitrogen" in tab.inner_text("body")
    assert "Student–Newman–Keuls method" in tab.inner_text("body")
    tab.click('[data-option="trend"] input')
    assert "Trends in nitrogen" not in tab.inner_text("body")
    tab.click("#fold-others-analyze")
    tab.write("formula", "yield ~ tillage + Error(block)")
    tab.write("summarize", "nitrogen=slope")
    tab.click('[data-option="means"] input:checked')
    assert "slope of yield" in tab.inner_text("body")
