"""What the server refuses, keeps and leaves behind."""

import http.client
import json
import re
import signal
import sys
import time
from pathlib import Path

import psutil
import pytest
from click.testing import CliRunner

from splitplot.cli import main
from splitplot.specifications.option import options_of
from splitplot.web.forms import FORMS
from splitplot.web.server import MAX_REQUEST
from splitplot.workflows.examples import find_example
from tests.support import ALFALFA
from tests.web.planning import sent_plan
from tests.web.serving import App

SAVED = Path(__file__).parent / "analysis-version-1.splitplot"
DATA = find_example("alfalfa").path


@pytest.fixture(scope="module")
def upload(app):
    return app.post("upload?name=alfalfa.csv", DATA.read_bytes())["upload"]


def test_it_listens_on_this_machine_only(app):
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/[\w-]{32}/", app.address)
    process = psutil.Process(app.process.pid)
    connections = getattr(process, "net_connections", None) or process.connections
    assert [tuple(own.laddr) for own in connections() if own.status == "LISTEN"] == [("127.0.0.1", app.port)]


def test_every_address_needs_the_token(app):
    wrong = "/" + "x" * 32
    for path in ("/", "/static/main.js", f"{wrong}/", f"{wrong}/static/main.js", app.root[:-2] + "/", "/%C3%A9/"):
        response = app.send("GET", path)
        assert response.status == 403
        assert app.root.strip("/").encode() not in response.content
    assert app.send("POST", f"{wrong}/quit", {}).status == 403
    assert app.send("GET", "", Origin=None).status == 200


def test_host_and_origin_must_be_its_own(app):
    for headers in ({"Host": f"other.invalid:{app.port}"}, {"Origin": "http://other.invalid"}, {"Origin": "null"}):
        assert app.send("GET", "", **headers).status == 403
        assert app.send("POST", "example", {"name": "alfalfa"}, **headers).status == 403
    assert app.send("POST", "example", {"name": "alfalfa"}, Origin=None).status == 403
    assert app.send("POST", "example", {"name": "alfalfa"}).status == 200


@pytest.mark.parametrize("path", ["", "static/main.js", "nothing", "/"])
def test_every_answer_has_a_strict_policy(app, path):
    headers = app.send("GET", path).headers
    policy = dict(rule.split(maxsplit=1) for rule in headers["Content-Security-Policy"].split("; "))
    assert policy["default-src"] == policy["frame-ancestors"] == "'none'"
    assert policy["script-src"] == policy["style-src"] == policy["connect-src"] == "'self'"
    assert (headers["Cache-Control"], headers["X-Content-Type-Options"]) == ("no-store", "nosniff")


def test_an_option_that_names_a_file_or_a_machine_is_an_upload_or_is_not_offered():
    options = {(form, name): own for form, kind in FORMS.items() for name, own in options_of(kind).items()}
    naming = {key: own for key, own in options.items() if re.search("FILE|PATH|DIR|FOLDER|ADDRESS", own.form)}
    assert {("power", "variances_from"), ("analyze", "scheduler")} <= set(naming)
    assert [key for key, own in naming.items() if own.on_page and not own.is_file] == []


def test_no_request_makes_it_read_a_path(app, upload, tmp_path):
    private = tmp_path / "private.csv"
    private.write_text(DATA.read_text().replace("ladak", "hidden"))
    path = str(private)
    requests = [
        {"task": "read", "upload": path},
        {"task": "read", "upload": {"id": path, "name": path}},
        {"task": "read", "data": path, "name": path},
        {"task": "analyze", "formula": path},
        {"task": "effects", "formula": path},
        {"task": "analyze", "formula": ALFALFA, "upload": upload, "download": path},
        {"task": "power", "plan": sent_plan() | {"power": {"variances_from": path}}},
        {"task": "layout", "plan": sent_plan(layout="roster", roster=path)},
        {"task": "layout", "plan": sent_plan() | {"book": {"id": path, "name": path}}},
    ]
    for request in requests:
        answer = app.run(**request)
        assert "refusal" in answer
        assert "fault of its own" not in answer["refusal"]
        assert "hidden" not in json.dumps(answer)
    assert "refusal" in app.post("example", {"name": path.removesuffix(".csv")})
    assert app.send("GET", "static/../server.py").status == 404
    assert app.post(f"upload?name={private.as_posix()}", b"a,b\n1,2\n")["upload"]["name"] == "private.csv"


@pytest.mark.parametrize("name", ["scheduler", "jobs", "report", "out"])
def test_the_options_for_machines_and_files_are_refused(app, upload, name):
    value = 2 if name == "jobs" else f"tcp://127.0.0.1:{app.port}" if name == "scheduler" else "made.html"
    answer = app.run(task="analyze", upload=upload, formula=ALFALFA, options={name: value})
    assert answer["refusal"].startswith(f"The page has no option '{name}'")


def test_an_upload_past_the_limit_is_refused_before_it_is_sent(app):
    assert app.send("POST", "upload?name=a.csv", None, **{"Content-Length": str(MAX_REQUEST + 1)}).status == 413


def test_a_saved_analysis_of_version_1_opens_and_saves_the_same(app):
    found = app.post("upload?name=a.splitplot", SAVED.read_bytes())
    tables = [own["table"] for own in app.run(**found)["result"]["parts"][0]["sections"] if own["table"]]
    assert "23.41" in next(own["cells"] for table in tables for own in table["columns"] if own["heading"] == "F")
    assert any("Dunnett" in table["title"] for table in tables)
    assert app.post("save", found) == json.loads(SAVED.read_bytes())


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"version": 2}, "A later version"),
        ({"version": "1"}, "damaged"),
        ({"version": 0}, "damaged"),
        ({"command": "simulate"}, "damaged"),
        ({"formula": 3}, "damaged"),
        ({"options": ["means"]}, "damaged"),
        ({"options": {"jobs": 2}}, "sets jobs, which the page does not have"),
        ({"data": "alfalfa.csv"}, "damaged"),
        ({"data": {"name": "a.csv", "base64": "*"}}, "damaged"),
        (None, "cut short"),
    ],
)
def test_a_damaged_or_later_file_is_refused(app, changes, words):
    content = SAVED.read_bytes()
    content = json.dumps(json.loads(content) | changes).encode() if changes else content[:-200]
    assert words in app.post("upload?name=a.splitplot", content)["refusal"]


def test_a_port_in_use_is_refused(app):
    result = CliRunner().invoke(main, ["app", "--no-browser", "--port", str(app.port)])
    assert result.exit_code != 0
    assert f"Port {app.port} cannot be used" in result.stderr


def test_a_task_is_stopped_when_its_page_goes_and_a_dead_worker_is_replaced(app, upload):
    def workers():
        return [each for each in psutil.Process(app.process.pid).children() if "spawn_main" in each.cmdline()[-2]]

    def long_task():
        connection = http.client.HTTPConnection("127.0.0.1", app.port, timeout=60)
        request = {"task": "effects", "upload": upload, "formula": ALFALFA, "options": {"draws": 900_000}}
        headers = {"Origin": app.origin, "Content-Type": "application/json", "Connection": "close"}
        connection.request("POST", f"{app.root}run", json.dumps(request), headers)
        response = connection.getresponse()
        assert any(b"progress" in line for line in response)
        return response

    def busy():
        before = {each: each.cpu_times().user for each in workers()}
        time.sleep(0.3)
        return [each for each, seconds in before.items() if each.cpu_times().user > seconds + 0.01]

    with long_task():
        warm = workers()
        assert busy()
        assert "preview" in app.run(task="read", upload=upload)  # for another tab
    assert any(not busy() for _ in range(30))
    assert workers() == warm
    with long_task() as response:
        busy()[0].kill()
        assert b"ended abruptly" in response.read()
    assert "result" in app.run(task="analyze", upload=upload, formula=ALFALFA)


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("ending", ["quit", "interrupt", "kill"])
def test_no_worker_outlives_the_server(tmp_path, ending):
    if ending == "interrupt" and (sys.platform == "win32" or signal.getsignal(signal.SIGINT) is signal.SIG_IGN):
        pytest.skip("Ctrl-C cannot be sent from here")
    with App(tmp_path, str(DATA)) as own:
        assert b"alfalfa.csv" in own.send("GET", "").content
        workers = psutil.Process(own.process.pid).children(recursive=True)
        assert workers
        if ending == "quit":
            own.post("quit", {})
        elif ending == "interrupt":
            own.process.send_signal(signal.SIGINT)
        else:
            own.process.kill()
        assert (own.process.wait(60) == 0) == (ending == "quit")
    due = time.monotonic() + 60
    while any(map(is_running, workers)) and time.monotonic() < due:
        time.sleep(0.02)
    assert not any(map(is_running, workers))
    assert list(tmp_path.iterdir()) == []
