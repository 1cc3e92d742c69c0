import compileall
import gc
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

TESTS = Path(__file__).resolve().parent
MOST_WORKERS = 8

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_cmdline_main(config):
    """The whole suite runs on every core, unless `-n` is given. A part of it would not repay the workers' start."""
    paths = [Path(each).resolve() for each in getattr(config, "args", [])]  # which --help leaves unset
    if paths != [TESTS] or hasattr(config, "workerinput") or config.option.collectonly:
        return (yield)
    # Under PYTHONDONTWRITEBYTECODE, each interpreter that a test starts would spend half a second compiling.
    compileall.compile_dir(TESTS.parent / "src", quiet=2)
    if getattr(config.option, "numprocesses", 0) is None:
        config.option.numprocesses, config.option.maxprocesses, config.option.dist = "auto", MOST_WORKERS, "worksteal"
        os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # for each worker
    return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """A full garbage collection walks through every library and test, so these are set aside, and all are made rare."""
    gc.set_threshold(10_000, 10, 20)
    try:
        return (yield)
    finally:
        gc.freeze()


@pytest.fixture(scope="session")
def painted_pictures():
    return {}


@pytest.fixture
def plots_painted_once(painted_pictures, monkeypatch):
    """For a test that looks at no picture. Every plot is still made and laid out, and so gives its errors and warnings.

    Only the first of each sort, such as "means", is painted in each format. The others are given its picture.
    """
    from splitplot.reports.plots.canvas import Plot, any_glyphs, own_style

    paint = Plot.picture

    def picture(plot, *how):
        if (key := (plot.key.split()[0], plot.is_sized, *how)) in painted_pictures:
            with own_style(), any_glyphs():
                plot.draw().draw_without_rendering()
        else:
            painted_pictures[key] = paint(plot, *how)
        return painted_pictures[key]

    monkeypatch.setattr(Plot, "picture", picture)


@pytest.fixture(scope="module")
def drawn_pictures():
    return {}


@pytest.fixture
def plots_drawn_once(drawn_pictures, plots_painted_once, monkeypatch):
    """For a test that reads only a report's words: a module's plots of one name and caption share one picture."""
    from splitplot.reports.plots.canvas import Plot

    draw = Plot.picture

    def picture(plot, *how):
        if (key := (plot.name, plot.caption, plot.is_sized, *how)) not in drawn_pictures:
            drawn_pictures[key] = draw(plot, *how)
        return drawn_pictures[key]

    monkeypatch.setattr(Plot, "picture", picture)


@pytest.fixture(scope="session")
def browser():
    """The one browser of a pytest process. Playwright cannot start a second beside it."""
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("there is no chromium on the PATH: apt install chromium")
    from playwright.sync_api import sync_playwright

    # Each new context would otherwise start processes for a spare tab and an address bar that no test sees.
    unused = "SpareRendererForSitePerProcess,WebUIOmniboxPopup,WebUIOmniboxAimPopup,InitialWebUI,RenderDocument"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=chromium, args=["--disable-gpu", f"--disable-features={unused}"]
        )
