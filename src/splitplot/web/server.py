"""The page's server. It answers only this machine, and only at the address that holds its token."""

import json
import logging
import secrets
import socket
import threading
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from flask import Flask, Response, abort, render_template, request
from waitress import create_server

from splitplot.design.formula.arithmetic import backticked
from splitplot.errors import SplitplotError
from splitplot.reports.files import WRITERS
from splitplot.web import saved
from splitplot.web.forms import forms
from splitplot.web.planner import saved_plan
from splitplot.web.planner.answers import PlanAnswers
from splitplot.web.planner.starts import planner_setup
from splitplot.web.pool import Pool
from splitplot.web.uploads import MAX_BYTES, Uploads
from splitplot.workflows.examples import EXAMPLES, find_example

HOST = "127.0.0.1"
MAX_REQUEST = MAX_BYTES * 3 // 2  # a saved analysis holds its data as text
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
    "connect-src 'self'; form-action 'none'; base-uri 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
# Windows takes these from its registry, where they are often wrong.
_TYPES = {"js": "text/javascript", "css": "text/css", "svg": "image/svg+xml"}


class Server:
    def __init__(self, port: int) -> None:
        """With the port 0, any that is free."""
        try:
            self._socket = socket.create_server((HOST, port))
        except OSError as error:
            raise SplitplotError(f"Port {port} cannot be used ({error.strerror}). Give another, or none.") from None
        self.port, self.token = self._socket.getsockname()[1], secrets.token_urlsafe(24)
        self.uploads, self.pool, self.quit = Uploads(), Pool(), threading.Event()
        self.first: dict[str, Any] | None = None  # what a new tab opens

    @property
    def address(self) -> str:
        return f"http://{HOST}:{self.port}/{self.token}/"

    def opened(self, name: str, content: bytes) -> dict[str, Any]:
        if saved.is_saved(content):
            return saved.reopened(content, self.uploads)
        if saved_plan.is_saved_plan(content):
            return {"plan": saved_plan.to_page(saved_plan.reopened_plan(content), self.uploads)}
        return {"upload": self.uploads.add(name, content)}

    def restored(self, upload: object, *, is_follow_up: bool) -> dict[str, Any]:
        """The plan of a field book that was uploaded; or, for any other table, why there is none."""
        # Planning takes a while to import, which the page's start need not wait for.
        from splitplot.web.planner.books import NoPlanError
        from splitplot.web.planner.restoring import answers_in

        book = self.uploads.get(upload)
        try:
            answers = answers_in(book.content, is_follow_up=is_follow_up)
            return {"plan": saved_plan.to_page(PlanAnswers(answers, book=book), self.uploads)}
        except NoPlanError as error:
            return {"no_plan": str(error)}

    def serve(self) -> None:
        """Until the page says to quit, or Ctrl-C."""
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a wait for a thread is no news
        never = 2**31 - 1  # past its overflow, waitress would keep a body in a temporary file
        limits = {"max_request_body_size": MAX_REQUEST, "inbuf_overflow": never, "outbuf_overflow": never}
        server = create_server(_application(self), sockets=[self._socket], threads=16, ident="splitplot", **limits)
        threading.Thread(target=server.run, daemon=True).start()
        try:
            while not self.quit.wait(0.2):  # on Windows, Ctrl-C cannot end an endless wait
                pass
        finally:
            self.pool.close()


def _application(server: Server) -> Flask:
    root = f"/{server.token}/"
    app = Flask(__name__, static_url_path=f"{root}static")
    app.json.sort_keys = False  # type: ignore[attr-defined]
    app.jinja_env.policies["json.dumps_kwargs"] = {}  # a form keeps the order of its options

    _protect(app, server)

    @app.errorhandler(SplitplotError)
    def refuse(refusal: SplitplotError) -> tuple[dict[str, str], int]:
        return {"refusal": str(refusal)}, 422

    @app.get(root)
    def page() -> str:
        keys = ("name", "about", "source")
        examples = [{key: getattr(example, key) for key in keys} for example in EXAMPLES]
        setup = {"forms": forms(), "examples": examples, "planner": planner_setup(), "first": server.first}
        limits = {"most_bytes": MAX_BYTES, "most_saved": MAX_REQUEST}
        return render_template("page.html", setup={**setup, **limits, "downloads": [*WRITERS, "plots", "json"]})

    @app.post(f"{root}upload")
    def upload() -> dict[str, Any]:
        return server.opened(request.args.get("name", ""), request.get_data())

    @app.post(f"{root}restore")
    def restore() -> dict[str, Any]:
        return server.restored(_body().get("upload"), is_follow_up=bool(_body().get("follow_up")))

    @app.post(f"{root}example")
    def example() -> dict[str, Any]:
        chosen = find_example(str(_body().get("name")))
        upload = server.uploads.add(chosen.path.name, chosen.path.read_bytes())
        return {"upload": upload, "task": chosen.command, "formula": chosen.formula, "options": dict(chosen.options)}

    @app.post(f"{root}data")
    def data() -> Response:
        return Response(server.uploads.get(_body().get("upload")).content, mimetype="application/octet-stream")

    @app.post(f"{root}save")
    def save() -> Response:
        fields = _fields(body := _body(), server.uploads)
        analysis = {key: fields[key] for key in ("task", "formula", "options")} | {"upload": body.get("upload") or {}}
        return Response(saved.saved(analysis, server.uploads), mimetype="application/octet-stream")

    @app.post(f"{root}run")
    def run() -> Response:
        fields = _fields(_body(), server.uploads)

        def lines() -> Iterator[str]:
            with closing(server.pool.run(fields)) as events:
                yield from (json.dumps(event) + "\n" for event in events)

        return Response(lines(), mimetype="application/x-ndjson")

    @app.post(f"{root}quit")
    def end() -> dict[str, Any]:
        threading.Timer(0.2, server.quit.set).start()  # once this answer is on its way
        return {}

    return app


def _protect(app: Flask, server: Server) -> None:
    """Refuses any request but the page's, and marks each answer so that no other site can use it."""
    hosts = {f"{name}:{server.port}" for name in (HOST, "localhost")}

    @app.before_request
    def guard() -> None:
        origin = request.headers.get("Origin")
        is_own = origin in {f"http://{host}" for host in hosts} or (
            origin is None and request.method in ("GET", "HEAD")
        )
        has_token = secrets.compare_digest(request.path[1:].partition("/")[0].encode(), server.token.encode())
        if request.headers.get("Host") not in hosts or not is_own or not has_token:
            abort(
                Response("Open the whole address that splitplot printed when it started.", 403, mimetype="text/plain")
            )

    @app.after_request
    def harden(response: Response) -> Response:
        response.headers.update(_HEADERS)
        if response.status_code == 200 and (kind := _TYPES.get(request.path.rpartition(".")[2])):
            response.mimetype = kind
        return response


def _body() -> dict[str, Any]:
    body = request.get_json(silent=True)
    if not isinstance(body, dict):
        raise SplitplotError("The page sent something that is not a request. Reload it.")
    return body


def _fields(body: dict[str, Any], uploads: Uploads) -> dict[str, Any]:
    """Those of an `Asked`, each of its own type."""
    fields: dict[str, Any] = {key: str(body.get(key) or "") for key in ("task", "download")}
    fields["formula"] = None if body.get("formula") is None else str(body["formula"])
    fields |= {key: body[key] if isinstance(body.get(key), dict) else {} for key in ("options", "model", "grid")}
    if body.get("upload"):
        fields["name"], fields["data"] = uploads.get(body["upload"])
    if body.get("plan"):
        fields["plan"] = saved_plan.from_page(body["plan"], uploads)
    fields["files"], fields["file_names"] = {}, {}
    for name, value in fields["options"].items():
        if isinstance(value, dict):
            file_name, content = uploads.get(value)
            column = str(value.get("column", ""))  # for an option that takes COLUMN=FILE
            fields["file_names"][name] = f"{backticked(column)}={file_name}" if column else file_name
            fields["files"][name] = {backticked(column): content} if column else content
    return fields
