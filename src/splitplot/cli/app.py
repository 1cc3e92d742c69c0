"""`splitplot app`."""

import os
import threading

import click

from splitplot.cli.command import StrictCommand
from splitplot.deferring import deferred
from splitplot.errors import SplitplotError

with deferred():
    from splitplot.data.reading import content_of


@click.command("app", cls=StrictCommand, short_help="Open the page in your browser, and do it all with no formula.")
@click.argument("data", required=False)
@click.option("--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="Any that is free, unless given.")
@click.option("--no-browser", is_flag=True, help="Only print the address.")
@click.pass_obj
def app_command(is_from_icon: bool | None, data: str | None, port: int, no_browser: bool) -> None:
    """Serve a page on this computer, for analysing and planning. DATA is a file, or a saved analysis, to start with.

    The first line printed is the page's address. Nothing leaves this computer. To end, press Quit on the page, or
    Ctrl-C here.

    \b
    Example:
      splitplot app trial.xlsx
    """
    import webbrowser

    from splitplot.web.server import Server

    content = None if data is None else content_of(data)
    server, has_no_browser = Server(port), threading.Event()

    def open_browser() -> None:
        # With no terminal either, nobody would see the address or could end the server.
        if not webbrowser.open(server.address) and is_from_icon:
            has_no_browser.set()
            server.quit.set()

    try:
        if data is not None and content is not None:
            server.first = server.opened(os.path.basename(data), content)
        click.echo(server.address)
        click.echo("Open that address in a browser. To end, press Quit on the page, or Ctrl-C here.", err=True)
        if not no_browser:
            threading.Thread(target=open_browser, daemon=True).start()
        server.serve()
        if has_no_browser.is_set():
            raise SplitplotError("No browser would open. Set a default one, or run `splitplot app` in a terminal.")
    finally:
        server.pool.close()
