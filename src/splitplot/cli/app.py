"""`splitplot app`, and `splitplot-app` for an icon."""

import os
import sys
import threading

import click

from splitplot.cli.command import StrictCommand
from splitplot.data.reading import content_of
from splitplot.errors import SplitplotError


@click.command("app", cls=StrictCommand, short_help="Open the page in your browser, and do it all with no formula.")
@click.argument("data", required=False)
@click.option("--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="Any that is free, unless given.")
@click.option("--no-browser", is_flag=True, help="Only print the address.")
def app_command(data: str | None, port: int, no_browser: bool) -> None:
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
    server = Server(port)
    try:
        if data is not None and content is not None:
            server.first = server.opened(os.path.basename(data), content)
        click.echo(server.address)
        click.echo("Open that address in a browser. To end, press Quit on the page, or Ctrl-C here.", err=True)
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
        server.serve()
    finally:
        server.pool.close()


def from_an_icon() -> None:
    """A program without a terminal may have no streams at all."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115  # for as long as it runs
    try:
        app_command(prog_name="splitplot-app", windows_expand_args=False)
    except SplitplotError as refusal:
        sys.exit(f"Error: {refusal}")
