"""The page, in a real browser."""

import splitplot as sp
from tests.support import ALFALFA, trial


def opened(browser, result, path):
    """The page at a phone's width. It must load cleanly, fetch nothing and fit."""
    result.report(path)
    page, complaints, requests = browser.new_page(viewport={"width": 360, "height": 740}, offline=True), [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.evaluate("document.images.length > 0 && [...document.images].every(image => image.naturalWidth)")
    return page


def test_alfalfa_shows_the_published_analysis(browser, tmp_path):
    page = opened(browser, sp.analyze(ALFALFA, sp.example("alfalfa")), tmp_path / "a.html")
    rows = [text.split() for text in page.locator("tr").all_inner_texts()]
    assert ["Within", "date", "3", "1.97274", "0.65758", "23.41", "<0.0001"] in rows
    assert "highest with none (1.78) and lowest with sep01 (1.34)" in page.locator("li").first.inner_text()
    sections = ["Findings", "Results", "Methods", "Details", "To reproduce this"]
    assert [text for text in page.locator("h2").all_inner_texts() if text != "Notes"] == sections


def test_plots_stand_beside_tables_and_folded_rows_print(browser, tmp_path):
    fit = sp.analyze(ALFALFA, sp.example("alfalfa"), means="variety:date", compare="tukey")
    page = opened(browser, fit, tmp_path / "a.html")
    page.set_viewport_size({"width": 1400, "height": 800})
    pair = page.locator(".pair", has_text="Means of yield for variety")
    table, plot = pair.locator("table").bounding_box(), pair.get_by_alt_text("means variety").bounding_box()
    assert plot["x"] > table["x"] + table["width"]
    assert abs(plot["y"] - table["y"]) < 60
    page.get_by_role("navigation").get_by_text("Comparisons of variety").click()
    rows = page.locator(":target tbody tr:visible")
    assert rows.count() == 12
    page.emulate_media(media="print")
    assert rows.count() == 12 * 11 // 2
    page.emulate_media(media="screen")
    page.locator(":target summary").press("Enter")
    assert rows.count() == 12 * 11 // 2
    assert page.evaluate("[...document.links].every(link => document.querySelector(link.hash))")


def test_labels_stay_text(browser, tmp_path):
    labels = ["<script>alert(1)</script>", "<img src=x>", "&amp;", "w" * 90]
    data = trial(block=3, a=4)
    data["a"] = labels * 3
    page = opened(browser, sp.effects("y ~ a + Error(block)", data), tmp_path / "a.html")
    assert set(labels) <= set(page.locator("td").all_inner_texts())
    assert page.locator("script").count() == 0
