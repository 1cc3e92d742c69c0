import shutil

import pytest

from splitplot.workflows.examples import find_example
from tests.web.serving import App
from tests.web.tab import Tab

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


@pytest.fixture(scope="session")
def app(tmp_path_factory):
    with App(tmp_path_factory.mktemp("server")) as started:
        yield started


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("there is no chromium on the PATH: apt install chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])


@pytest.fixture
def new_tab(app, browser, tmp_path, monkeypatch):
    """No tab may raise an error, break the content policy, or ask another server for anything."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(find_example("alfalfa").path, tmp_path)
    context, complaints, addresses = browser.new_context(viewport={"width": 1366, "height": 768}), [], []
    context.set_default_timeout(120_000)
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
