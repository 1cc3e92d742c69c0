"""A browser's tab on the page, and the comparison of what it shows with what the command prints."""

import contextlib
import io
import re
import shlex

from click.testing import CliRunner

from splitplot.cli import main

FIGURE = re.compile(r"[-<*]?\d+(\.\d+)?(e[-+]?\d+)?%?")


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
        """The page draws in a timer of no delay. Timers fire in order, so after ours its work is under way.

        This waits for the tables, and not for the plots that follow them.
        """
        self.page.evaluate("new Promise((done) => setTimeout(() => setTimeout(done)))")
        self.page.wait_for_selector('main:not([aria-busy="true"]), main:has(.report):not(:has(.stale))')

    def wait_for_plots(self):
        self.page.wait_for_selector('main:not([aria-busy="true"])')

    def click(self, selector):
        self.page.click(selector)
        self.settle()

    def choose(self, option, value):
        self.page.select_option(f"#option-{option}", value)
        self.settle()

    def tick(self, option, value):
        self.click(f'[data-option="{option}"] input[value="{value}"]')

    def write(self, option, text):
        self.page.fill(f"#option-{option}", text)
        self.page.keyboard.press("Tab")
        self.settle()

    def opened(self):
        self.page.wait_for_selector("main .columns")
        self.settle()

    def give(self, path):
        self.page.set_input_files("#file", path)
        self.opened()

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
