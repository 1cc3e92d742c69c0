"""How long the page takes to follow a change of option. Needs chromium and the test tools."""

import shutil
import subprocess
import sys
from collections.abc import Iterator
from statistics import median

from playwright.sync_api import sync_playwright

# The options for each repeat, all different, since the page remembers its answers.
CHANGES = {
    "The confidence level, which leaves the figure as it was": lambda at: {"level": 0.90 + at / 200},
    "The confidence level, with limits in the figure": lambda at: {"level": 0.8 + at / 200, "error_bars": "limits"},
    "The size of the figure": lambda at: {"figure_size": f"{90 + at}x60"},
}
# From the change until the tables are painted, and until every plot in view is, by the browser's own clock.
CHANGE = """async (changes) => {
  const { change, state } = await import("./static/state.js");
  const main = document.getElementById("main");
  const until = (isDone) => new Promise((done) => {
    const observer = new MutationObserver(() => isDone() && done(observer.disconnect()));
    observer.observe(main, { subtree: true, attributes: true, childList: true });
  });
  const painted = () => new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
  const inView = (selector) => [...main.querySelectorAll(selector)].filter(
    (element) => element.checkVisibility() && element.getBoundingClientRect().top < innerHeight);
  const [before, { options }] = [main.querySelector(".report table"), state()];
  const start = performance.now();
  const seconds = () => (performance.now() - start) / 1000;
  change({ options: { ...options, analyze: { ...options.analyze, ...changes } } });
  await until(() => !before.isConnected && main.querySelector(".report:not(.stale) table"));
  const tables = painted().then(seconds);
  if (inView(".waiting").length) await until(() => !inView(".waiting").length);
  await Promise.all(inView("figure img").map((image) => image.decode()));
  await painted();
  return [await tables, seconds(), inView("figure img").length];
}"""


def delays(repeats: int) -> Iterator[tuple[str, float, float]]:
    """Each change, with the median seconds until the tables are painted, and until the plots in view are."""
    command = [sys.executable, "-m", "splitplot", "app", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server, sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            page.goto(server.stdout.readline().strip())
            page.click("#example-alfalfa")
            page.wait_for_selector('main[aria-busy="false"] figure img')
            page.locator("figure img").first.scroll_into_view_if_needed()
            for name, options in CHANGES.items():
                runs = []
                for at in range(repeats):
                    page.wait_for_timeout(300)
                    runs.append(page.evaluate(CHANGE, options(at)))
                tables, everything, plots = map(median, zip(*runs, strict=True))
                assert plots > 0
                yield name, tables, everything
        finally:
            server.terminate()
