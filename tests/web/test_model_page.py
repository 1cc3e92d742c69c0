"""Describing the columns and changing the model by clicking, in a real browser."""

from pathlib import Path

from tests.web.test_model import CURVE, RIGHT, N, Y, trial


def pick(tab, label, words):
    tab.get_by_label(label, exact=True).select_option(label=words)
    tab.settle()


def write(tab, label, text):
    tab.get_by_label(label, exact=True).fill(text)
    tab.keyboard.press("Tab")
    tab.settle()


def tick(tab, group, name):
    tab.get_by_role("group", name=group, exact=True).get_by_label(name, exact=True).click()
    tab.settle()


def answer_as_a_split_plot(tab):
    for words in ("Yes", "No", "Yes", "Yes, analyse it"):
        tab.press_button(words)


def formula(tab):
    return tab.input_value("#option-formula")


def test_columns_are_described_and_the_model_is_changed_with_no_formula(new_tab):
    tab = new_tab()
    trial().rename(columns={"Block": "Strip=`s"}).to_csv(Path("trial.csv"), index=False)
    curve, right = (text.replace("Block", "`Strip=``s`") for text in (CURVE, RIGHT))
    tab.give("trial.csv")
    pick(tab, "What Strip=`s is", "unit")
    pick(tab, f"What {N} is", "amount")
    tab.press_button("Levels, label of Variety")
    tab.press_button("Move Cid up")
    tab.press_button("Move Cid up")
    write(tab, "Label for Ada", "Ada, early")
    tab.assert_usable()
    tab.shot("columns")
    tab.press_button(f"Label of {Y}")
    write(tab, "Label", "Grain, g")
    pick(tab, "Decimals of its means", "0")
    tab.click("#next")
    tab.shot("questions")
    answer_as_a_split_plot(tab)
    assert formula(tab) == f"`{Y}` ~ {curve}"

    pick(tab, "Its scale", "logarithm")
    pick(tab, "Its scale", "square root")
    tick(tab, "Terms", f"Variety × {N}²")
    tick(tab, "Adjust for", "Stand")
    tab.assert_usable()
    tab.shot("model")
    chosen = f"sqrt(`{Y}`) ~ Variety + num(`{N}`) + num(`{N}`)^2 + Variety:num(`{N}`) + num(Stand)"
    chosen += " + Error(`Strip=``s`/Variety)"
    described = ["--order", "Variety=Cid,Ada,Bea", "--decimals", f"{Y}=0", "--role", f"{N}=amount"]
    described += ["--label", f"{Y}=Grain, g", "--label", "Variety:Ada=Ada, early"]
    tab.assert_same_as("analyze", "trial.csv", chosen, *described)

    # The Design step shows that model, and its questions lead back to it.
    before = tab.code("Command")
    tab.click("#tab-design")
    assert "Grain, g (square root)" in tab.inner_text(".question")
    tab.shot("design")
    tab.press_button("Answer the questions again")
    answer_as_a_split_plot(tab)
    assert tab.code("Command") == before

    saved, tab = tab.download("saved"), new_tab()
    tab.give(saved)
    assert tab.code("Command") == before
    tab.click("#tab-data")
    assert tab.get_by_label(f"What {N} is").input_value() == "amount"
    pick(tab, f"What {N} is", "treatment")
    pick(tab, "What spotted is", "count out of…")
    pick(tab, "What spotted is out of", "looked")
    tab.click("#tab-results")
    tick(tab, "Adjust for", "Stand")
    pick(tab, "Response", "spotted")
    tab.assert_same_as("analyze", "trial.csv", f"cbind(spotted, looked - spotted) ~ {right}", *described[:2])
