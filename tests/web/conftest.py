"""The page's tests share one server (`app`) and one browser in each pytest process.

`tab` is a fresh tab on the page, with a temporary working folder; `new_tab()` opens more. A tab takes any call of a
Playwright page, such as `tab.get_by_label("Response")`. After acting on a locator, call `tab.settle()`.

To look at a screen, put `tab.shot("name")` in a test, and name a folder:

    SHOTS=shots pytest tests/web/test_cures_page.py

That writes `name-laptop.png` and `name-tablet.png`, of the window or, with `whole=True`, of the whole page. Without
SHOTS the call does nothing, so it can stay in the test.
"""

import shutil

import pytest

from splitplot.workflows.examples import find_example
from tests.web.serving import App
from tests.web.tab import PATIENCE, WINDOWS, Tab


@pytest.fixture(scope="session")
def app(tmp_path_factory):
    with App(tmp_path_factory.mktemp("server")) as started:
        started.run(task="gallery")  # which waits for a worker to start, so that no step of a test has to
        yield started


@pytest.fixture
def new_tab(app, browser, tmp_path, monkeypatch):
    """No tab may raise an error, break the content policy, or ask another server for anything."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(find_example("alfalfa").path, tmp_path)
    context, complaints, addresses = browser.new_context(viewport=WINDOWS["laptop"]), [], []
    context.set_default_timeout(PATIENCE)
    context.on("request", lambda request: addresses.append(request.url))

    def opened():
        page = context.new_page()
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("console", lambda message: "status of 422" in message.text or complaints.append(message.text))
        page.goto(app.address)
        return Tab(page)

    yield opened
    context.close()
    assert complaints == []
    assert [own for own in addresses if not own.startswith((app.address, "data:", "blob:"))] == []


@pytest.fixture
def tab(new_tab):
    return new_tab()
