"""A browser's tab on the page, and the comparison of what it shows with what the command prints."""

import contextlib
import io
import os
import re
import shlex
from pathlib import Path

from click.testing import CliRunner

from splitplot.cli import main

FIGURE = re.compile(r"[-<*]?\d+(\.\d+)?(e[-+]?\d+)?%?")
SHOTS = os.environ.get("SHOTS") and Path(os.environ["SHOTS"]).resolve()
WINDOWS = {"laptop": {"width": 1366, "height": 768}, "tablet": {"width": 820, "height": 1180}}
PATIENCE = 30_000  # milliseconds for any one step
# The page draws in a timer of no delay. Timers fire in order, so after ours its work is under way.
# Playwright's own waits look only every half second once the first few looks have failed.
UNTIL = """async ([selector, patience]) => {
  const pause = (milliseconds) => new Promise((done) => setTimeout(done, milliseconds));
  const due = Date.now() + patience;
  for (let looks = 0; looks < 2; looks = document.querySelector(selector) ? looks + 1 : 0) {
    if (Date.now() > due) throw new Error(`The page never came to ${selector}`);
    await pause(looks ? 0 : 10);
  }
}"""
# The controls that have no name, the ids that repeat, and the text whose contrast is below WCAG's 4.5.
FAULTS = """() => {
  const channels = (colour) => colour.match(/[\\d.]+/g).map(Number);
  const linear = (v) => (v <= 10 ? v / 3294 : ((v / 255 + 0.055) / 1.055) ** 2.4);
  const light = ([r, g, b]) => 0.2126 * linear(r) + 0.7152 * linear(g) + 0.0722 * linear(b) + 0.05;
  const ground = (own) => {
    const colour = channels(getComputedStyle(own).backgroundColor);
    return colour[3] === 0 ? ground(own.parentElement) : colour;
  };
  const all = [...document.body.querySelectorAll("*")], ids = all.map((own) => own.id).filter(Boolean);
  const isFaint = (own) => {
    if (own.disabled || ![...own.childNodes].some((node) => node.nodeType === 3 && node.data.trim())) return false;
    const ratio = light(channels(getComputedStyle(own).color)) / light(ground(own));
    return Math.max(ratio, 1 / ratio) < 4.5;
  };
  const isNameless = (own) =>
    own.matches("input, select, textarea") ? !own.labels.length
    : own.matches("button") && !own.textContent.trim() && !own.querySelector("img[alt]");
  const faults = all.filter((own) => isFaint(own) || isNameless(own)).map((own) => own.outerHTML.slice(0, 80));
  const isTooWide = document.documentElement.scrollWidth > innerWidth;
  return [...faults, ...ids.filter((id, at) => ids.indexOf(id) < at), ...(isTooWide ? ["too wide"] : [])];
}"""


def figures(cells):
    return [cell for cell in cells if FIGURE.fullmatch(cell)]


def printed_rows(text):
    """The figures of each row of a printed table. A row, unlike a footnote, has gaps of two spaces."""
    tables = re.findall(r"^ +-+(?:  -+)+\n((?:.+\n?)+)", text, re.MULTILINE)
    rows = [figures(re.split(r" {2,}", line.strip())) for table in tables for line in table.splitlines()]
    return [row for row in rows if len(row) > 1]


def printed(*words):
    result = CliRunner().invoke(main, words, catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return result.stdout


class Tab:
    """A Playwright page whose actions wait for the work that they start."""

    def __init__(self, page):
        self.page = page

    def __getattr__(self, name):
        return getattr(self.page, name)

    def settle(self):
        """Waits for the tables, and not for the plots that follow them."""
        self.page.evaluate(UNTIL, ['main:not([aria-busy="true"]), main:has(.report):not(:has(.stale))', PATIENCE])

    def wait_until_idle(self):
        self.page.evaluate(UNTIL, ['main:not([aria-busy="true"])', PATIENCE])

    def wait_for_plots(self):
        """For all that are not folded away. Each is drawn as it comes into view."""
        self.wait_until_idle()
        down = self.page.evaluate("scrollY")
        while blank := self.page.query_selector("figure[data-plot] > .waiting:not(details:not([open]) *)"):
            blank.evaluate("(blank) => blank.scrollIntoView()")
            blank.wait_for_element_state("hidden")
        self.page.evaluate("(down) => scrollTo(0, down)", down)

    def shot(self, name, whole=False):
        if not SHOTS:
            return
        before = self.page.viewport_size
        for window, size in WINDOWS.items():
            self.page.set_viewport_size(size)
            if whole:
                height = self.page.evaluate("document.documentElement.scrollHeight")
                self.page.set_viewport_size(size | {"height": height})
            self.page.wait_for_timeout(100)
            self.wait_until_idle()
            self.page.screenshot(path=SHOTS / f"{name}-{window}.png", full_page=whole, animations="disabled")
        self.page.set_viewport_size(before)

    def assert_usable(self):
        """At a tablet's width, every control has a name, all text can be read, and nothing is too wide."""
        before = self.page.viewport_size
        self.page.set_viewport_size({"width": 768, "height": 1024})
        assert self.page.evaluate(FAULTS) == []
        assert self.page.locator("header").bounding_box()["height"] < 70
        self.page.set_viewport_size(before)

    def click(self, selector):
        self.page.click(selector)
        self.settle()

    def press_button(self, name):
        self.page.get_by_role("button", name=name, exact=True).first.click()
        self.settle()

    def choose(self, option, value):
        self.page.select_option(f"#option-{option}", value)
        self.settle()

    def tick(self, option, value):
        self.click(f'[data-option="{option}"] input[value="{value}"]')

    def unfold_formula(self):
        if not self.page.is_visible("#option-formula"):
            self.page.click("summary:text-is('The formula')")

    def write(self, option, text):
        if option == "formula":
            self.unfold_formula()
        self.page.fill(f"#option-{option}", text)
        self.page.keyboard.press("Tab")
        self.settle()

    def opened(self):
        self.page.wait_for_selector("main .columns")
        self.settle()

    def give(self, path):
        self.page.set_input_files("#file", path)
        self.opened()

    def give_another(self, path):
        self.click("#tab-data")
        self.click("#other-data")
        self.give(path)

    def agree(self):
        """Takes the likeliest layout."""
        while self.page.query_selector("#yes"):
            self.click("#yes")

    def example(self, name):
        self.page.click(f"#example-{name}")
        self.opened()

    def back(self):
        before = self.page.query_selector("main > *")
        self.page.click("#back")
        before.wait_for_element_state("hidden")
        self.settle()

    def download(self, button, menu="download"):
        """Into the working folder. Gives the file's name."""
        if menu:
            self.page.click(f"#{menu}")
        with self.page.expect_download() as waiting:
            self.page.click(f"#{menu}-{button}" if menu else f"#{button}")
        waiting.value.save_as(waiting.value.suggested_filename)
        return waiting.value.suggested_filename

    def rows(self, slot="result"):
        cells = "(rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent))"
        return self.page.eval_on_selector_all(f"#report-{slot} tbody tr", cells)

    def code(self, label, slot="result"):
        return self.page.text_content(f'#report-{slot} [data-code="{label}"]')

    def assert_shows(self, text, slot="result"):
        shown, wanted = [figures(row) for row in self.rows(slot)], printed_rows(text)
        assert len(wanted) > 1
        assert [row for row in wanted if row not in shown] == []

    def assert_same_as(self, *words, slot="result"):
        """The page, and the command and the Python that it offers, all have the figures of `splitplot WORDS`."""
        text = printed(*words)
        self.assert_shows(text, slot)
        assert printed_rows(printed(*shlex.split(self.code("Command", slot))[1:])) == printed_rows(text)
        with contextlib.redirect_stdout(io.StringIO()) as output:
            exec(self.code("Python", slot), {})
        assert printed_rows(output.getvalue()) == printed_rows(text)
