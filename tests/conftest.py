import shutil

import pytest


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
