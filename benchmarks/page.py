"""Changing an option on the page, beside the library's call and its plots. Needs chromium and the test tools."""

import common  # noqa: F401  # for its thread limits

import shutil
import subprocess
import sys
import time
from statistics import median

from playwright.sync_api import sync_playwright

from splitplot.reports.plots.canvas import picture
from splitplot.specifications.analyze import AnalyzeSpec
from splitplot.workflows.analyze.run import AnalyzeRun
from splitplot.workflows.examples import find_example
from splitplot.workflows.reporting import report_of

EXAMPLE = find_example("alfalfa")
LEVELS = [round(0.80 + 0.01 * at, 2) for at in range(12)]  # all different, since the page remembers its answers
# From the change until the last plot is decoded and painted, by the browser's own clock.
CHANGE = """async (level) => {
  const main = document.getElementById("main"), field = document.getElementById("option-level");
  const start = performance.now();
  await new Promise((done) => {
    const isDone = () => main.ariaBusy === "false" && !main.querySelector(".stale, .waiting");
    const observer = new MutationObserver(() => isDone() && done(observer.disconnect()));
    observer.observe(main, { attributeFilter: ["aria-busy"] });
    field.value = level;
    field.dispatchEvent(new Event("change"));
  });
  const images = [...main.querySelectorAll("img")];
  await Promise.all(images.map((image) => image.decode()));
  await new Promise(requestAnimationFrame);
  return [(performance.now() - start) / 1000, images.length, main.textContent.includes(`--level ${level}`)];
}"""


def in_library(level: float) -> tuple[float, int]:
    start = time.perf_counter()
    record = AnalyzeRun(EXAMPLE.formula, EXAMPLE.path, AnalyzeSpec(**EXAMPLE.options, level=level)).as_asked()
    plots = [picture(plot.draw(), "svg") for plot in report_of(record).plots().values()]
    return time.perf_counter() - start, len(plots)


def main() -> None:
    command = [sys.executable, "-m", "splitplot", "app", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server, sync_playwright() as playwright:
        try:
            page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
            page.goto(server.stdout.readline().strip())
            page.click("#example-alfalfa")
            page.wait_for_selector('main[aria-busy="false"] .findings')
            on_page, called = [], []
            for level in LEVELS:  # in turn, so that the machine's load bears on both
                seconds, shown, is_new = page.evaluate(CHANGE, level)
                own, drawn = in_library(level)
                assert is_new
                assert shown == drawn
                on_page.append(seconds)
                called.append(own)
        finally:
            server.terminate()
    page_time, library_time = median(on_page[1:]), median(called[1:])
    print(f"72 rows, {drawn} plots: the page {page_time:.2f} s, the library {library_time:.2f} s")
    print(f"Ratio {page_time / library_time:.2f}; the goal is at most 2")


if __name__ == "__main__":
    main()
