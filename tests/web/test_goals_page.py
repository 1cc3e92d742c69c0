"""Goals for several responses, given by clicking."""

from tests.web.tab import printed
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


def test_the_steps_in_the_manual_repeat_its_example(tab):
    printed("example", "panels", "--out", "panels.csv")
    tab.give("panels.csv")
    tab.click("#next")
    for option, names in {"response": ["strength", "cost", "warp"], "treatment": ["heat", "time"]}.items():
        for name in names:
            tab.check(f'[data-option="{option}"] input[value="{name}"]')
            tab.settle()
    for words, answer in [("one level of heat", "yes"), ("measured again", "no"), ("divided among the times", "yes")]:
        assert words in tab.inner_text("#question")
        tab.click(f"#{answer}")
    ask(tab, "One setting for several goals")
    for name in ("heat", "time"):
        tab.check(f'[data-option="amounts"] input[value="{name}"]')
        tab.settle()
    goals = {"strength": ("max", "48", "54"), "cost": ("min", "16", "21"), "warp": ("target", "-0.3", "0.3")}
    for name, (goal, low, high) in goals.items():
        row = tab.get_by_role("group", name=name, exact=True).get_attribute("data-option")
        tab.choose(f"{row}-goal", goal)
        if goal == "target":
            tab.write(f"{row}-target", "0")
        tab.write(f"{row}-low", low)
        tab.write(f"{row}-high", high)
    tab.shot("goals-example")
    answer = tab.locator(".answer").first.inner_text()
    assert [text for text in ("183.7", "27.85", "91%", "within the range tried") if text not in answer] == []
