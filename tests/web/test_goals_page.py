"""Goals for several responses, given by clicking."""

from tests.web.test_questions_page import ask, options


def test_each_response_has_a_row_of_controls(new_tab):
    tab = new_tab()
    tab.example("panels")
    ask(tab, "One setting for several goals")
    tab.locator("details", has=tab.locator("[data-option=responses]")).last.locator("summary").first.click()
    tab.tick("responses", "warp")
    tab.choose("accept-0-goal", "max")
    tab.write("accept-0-low", "48")
    tab.choose("accept-1-goal", "target")
    assert 'Next, fill in "Target"' in tab.inner_text("aside")
    tab.write("accept-1-target", "0")
    tab.write("accept-1-low", "-0,3")
    tab.write("accept-1-high", "0.3")
    assert (
        " ".join(options(tab)) == "--optimum strength=max --optimum warp=0 --accept strength=48, --accept warp=-0.3,0.3"
    )
    assert tab.inner_text(".answer h4").startswith("The best setting for strength and warp together")
    assert "Green is where" in tab.inner_text(".answer figcaption")
    tab.shot("goals")
    tab.assert_usable()
