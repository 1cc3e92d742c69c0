"""`splitplot-app` has no terminal, and so shows in a browser or a dialog why it could not start."""

import socket
import sys
import urllib.request
import webbrowser
from queue import SimpleQueue
from unittest.mock import Mock

import pytest

from splitplot import icon


def start(monkeypatch, *words):
    monkeypatch.setattr(sys, "argv", ["splitplot-app", *words])
    with pytest.raises(SystemExit) as ending:
        icon.main()
    assert ending.value.code == 1


@pytest.fixture
def pages(monkeypatch):
    """What a browser is shown."""
    shown, opener = SimpleQueue(), urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def visit(address):
        with opener.open(address) as response:
            shown.put(response.read().decode())
        return True

    monkeypatch.setattr(webbrowser, "open", visit)
    return shown


def test_a_refusal_is_shown_in_the_browser(monkeypatch, pages, tmp_path):
    start(monkeypatch, str(tmp_path / "gone.csv"))
    assert "There is no file" in pages.get(timeout=10)
    start(monkeypatch, "--prot", "1")
    assert "--prot" in pages.get(timeout=10)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        start(monkeypatch, "--port", str(taken.getsockname()[1]))
    assert "cannot be used" in pages.get(timeout=10)


def test_a_broken_installation_is_shown(monkeypatch, pages):
    monkeypatch.setitem(sys.modules, "click", None)
    start(monkeypatch)
    assert "ModuleNotFoundError" in pages.get(timeout=10)


def test_with_no_browser_a_dialog_says_so(monkeypatch):
    dialogs = []
    monkeypatch.setattr(webbrowser, "open", lambda _: False)
    monkeypatch.setattr(icon, "_show_in_dialog", dialogs.append)
    monkeypatch.setattr("splitplot.web.server.Pool", Mock)
    start(monkeypatch)
    assert len(dialogs) == 1
    assert "No browser would open" in dialogs[0]
