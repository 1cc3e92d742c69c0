"""What holds on every screen: typing is not disturbed, errors wait, and Back goes all the way."""

from pathlib import Path

import pandas as pd

from splitplot.workflows.examples import find_example
from tests.web.tab import printed

FORMULA = "`Yield (g/plot)` ~ variety*date + Error(field/variety)"
CARET = "[document.activeElement.value, document.activeElement.selectionStart]"
# A view with two boxes that go together, and which come only with the server's answer, as many do.
LATE_BOXES = """async () => {
  const modules = ["dom", "server", "controls"].map((name) => import(`./static/${name}.js`));
  const [{ fill, h }, { run }, { text }] = await Promise.all(modules);
  const main = document.getElementById("main"), values = (window.values = {});
  const box = (name) => text(name, name, values[name], (value) => {
    values[name] = value;
    setTimeout(draw);
  });
  const boxes = () => h("fieldset", null, box("Grain"), box("Nitrogen"));
  function draw() {
    fill(main, h("p", null, "Working"));
    run("late", "Working", { task: "late", values }, (event) => {
      if (event.boxes) fill(main, boxes(), h("button", null, "Next"));
      if (event.refusal) main.append(h("p.refusal", null, event.refusal));
    });
  }
  fill(main, boxes());
}"""


def redraw(tab):
    tab.evaluate("import('./static/state.js').then(({ redraw }) => redraw())")
    tab.settle()


def test_typing_outlasts_redrawing_and_back_undoes_sixty_changes_and_a_reload(new_tab):
    table = pd.read_csv(find_example("alfalfa").path).rename(columns={"yield": "Yield (g/plot)"})
    Path("hay.csv").write_text(table.to_csv(index=False))
    tab = new_tab()
    tab.give("hay.csv")
    tab.click("#next")
    tab.agree()
    tab.wait_until_idle()
    assert tab.locator("details:not([open]) figure > .waiting").count() > 0  # what is folded away is not drawn
    tab.locator("details:has(figure) > summary").first.click()
    tab.wait_for_plots()
    assert tab.locator("figure > .waiting").count() == 0
    tab.shot("throughout", whole=True)

    tab.unfold_formula()
    tab.get_by_label("Formula", exact=True).fill("")
    tab.keyboard.type("`Yield (g/plot)` ~ var + Error(field/variety)")
    for _ in " + Error(field/variety)":
        tab.keyboard.press("ArrowLeft")
    before = tab.evaluate(CARET)
    redraw(tab)
    assert (tab.evaluate(CARET), tab.locator(".refusal").count()) == (before, 0)
    tab.keyboard.type("iety")
    redraw(tab)
    tab.keyboard.press("Tab")
    tab.settle()
    tab.assert_shows(printed("analyze", "hay.csv", FORMULA.replace("*date", "")))

    other = new_tab()
    assert other.get_by_role("button", name="Back").is_disabled()
    other.close()
    # Sixty changes of view. The browser by itself would forget all before them.
    tab.evaluate("""async () => {
      const { change } = await import("./static/state.js");
      for (let count = 0; count < 60; count++) change({ tab: count % 2 ? "results" : "data" });
    }""")
    tab.reload()
    tab.opened()
    tab.evaluate("""async () => {
      for (let count = 0; count < 59; count++) {
        history.back();
        await new Promise((done) => addEventListener("popstate", done, { once: true }));
      }
    }""")
    assert tab.locator("#tab-data").get_attribute("aria-current") == "step"
    tab.back()
    tab.assert_shows(printed("analyze", "hay.csv", FORMULA.replace("*date", "")))
    tab.back()
    tab.assert_shows(printed("analyze", "hay.csv", FORMULA))
    tab.go_forward()
    tab.settle()
    assert "*date" not in tab.code("Command")


def test_keys_reach_a_box_that_comes_late_and_an_error_waits_for_the_rest_of_its_entry(tab):
    held = []
    tab.route("**/run", lambda route: held.append(route))

    def answer(body):
        while not held:
            tab.wait_for_timeout(10)
        held.pop().fulfill(body=body)
        tab.settle()

    tab.evaluate(LATE_BOXES)
    tab.get_by_label("Grain").fill("200")
    tab.keyboard.press("Tab")
    tab.wait_for_selector("text=Working")
    tab.keyboard.type("1.")
    answer('{"boxes": true}\n{"refusal": "Give both prices."}\n')
    tab.keyboard.type("5")
    assert (tab.evaluate(CARET), tab.locator(".refusal").count()) == (["1.5", 3], 0)
    tab.keyboard.press("Tab")
    answer('{"boxes": true}\n')
    assert (tab.evaluate("values"), tab.locator(".refusal").count()) == ({"Grain": "200", "Nitrogen": "1.5"}, 0)
    assert tab.evaluate("document.activeElement.textContent") == "Next"

    tab.get_by_label("Nitrogen").fill("")
    tab.keyboard.press("Enter")
    answer('{"boxes": true}\n')
    tab.get_by_label("Grain").fill("300")
    tab.keyboard.press("Tab")
    answer('{"boxes": true}\n{"refusal": "Give both prices."}\n')
    assert tab.locator(".refusal").count() == 0
    tab.keyboard.press("Tab")  # which leaves it empty
    assert tab.inner_text(".refusal") == "Give both prices."
