"""`splitplot-app`: the page, started from an icon. It has no terminal, so it must show a failure some other way."""

import os
import sys
import threading
import traceback
import webbrowser
from http.server import BaseHTTPRequestHandler, HTTPServer

_WAIT = 30  # seconds for a browser to come for the message


def main() -> None:
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115  # for as long as it runs
    try:
        failure = _serve()
    except Exception:
        failure = f"Installing it again may cure this. If not, please report what follows.\n\n{traceback.format_exc()}"
    if failure:
        message = f"splitplot could not start.\n\n{failure}"
        print(message, file=sys.stderr, flush=True)
        if "--no-browser" not in sys.argv and not _show_in_browser(message):
            _show_in_dialog(message)
        sys.exit(1)


def _serve() -> str:
    """Gives the reason why it could not. The imports are here since a broken installation fails at them."""
    import click

    from splitplot.cli.app import app_command
    from splitplot.errors import SplitplotError

    try:  # `obj` tells the command that it has no terminal
        app_command(prog_name="splitplot-app", windows_expand_args=False, standalone_mode=False, obj=True)
    except click.Abort:
        sys.exit(130)
    except click.ClickException as refusal:
        return refusal.format_message()
    except SplitplotError as refusal:
        return str(refusal)
    return ""


def _show_in_browser(message: str) -> bool:
    """Whether a browser came for it. Some browsers may not read a file, and none is to be written."""
    is_shown = threading.Event()
    is_over = threading.Event()
    path = f"/{os.urandom(16).hex()}"

    class Handler(BaseHTTPRequestHandler):
        timeout = 2  # a browser may open a connection that it never uses

        def do_GET(self) -> None:
            if self.path != path:
                self.send_error(404)
                return
            self.send_response(200)
            self.send_header("Content-Type", "text/plain; charset=utf-8")
            self.send_header("X-Content-Type-Options", "nosniff")
            self.end_headers()
            self.wfile.write(message.encode(errors="replace"))
            is_shown.set()
            is_over.set()

        def log_message(self, *_: object) -> None:
            pass

    def open_browser(address: str) -> None:
        if not webbrowser.open(address):
            is_over.set()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        address = f"http://127.0.0.1:{server.server_port}{path}"
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        threading.Thread(target=open_browser, args=[address], daemon=True).start()
        is_over.wait(_WAIT)
        server.shutdown()
    return is_shown.is_set()


def _show_in_dialog(message: str) -> None:
    """For when there is no browser. With no Tk or no screen either, there is only the error stream."""
    try:
        import tkinter
        from tkinter import messagebox

        window = tkinter.Tk()
    except Exception:
        return
    window.withdraw()
    messagebox.showerror("splitplot", message)
    window.destroy()
