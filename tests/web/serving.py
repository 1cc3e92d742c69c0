"""`splitplot app` as a process of its own, on 127.0.0.1."""

import http.client
import json
import os
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import splitplot


class App:
    """It runs in `folder`, which is also its place for temporary files."""

    def __init__(self, folder, *words, **options):
        self.folder = folder
        environment = os.environ | dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(folder))
        environment |= {"PYTHONPATH": str(Path(splitplot.__file__).parent.parent), "OPENBLAS_NUM_THREADS": "1"}
        command = [sys.executable, "-m", "splitplot", "app", "--no-browser", *words]
        self.process = subprocess.Popen(
            command, stdout=subprocess.PIPE, text=True, cwd=folder, env=environment, **options
        )
        self.address = self.process.stdout.readline().strip()
        assert self.address, "The server did not start"
        parts = urlsplit(self.address)
        self.port, self.root, self.origin = parts.port, parts.path, f"http://{parts.netloc}"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()

    def send(self, method, path, body=None, **headers):
        """A header that is None is left out. Gives the response, with its `content`."""
        headers = {"Origin": self.origin, "Content-Type": "application/json"} | headers
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        body = json.dumps(body) if isinstance(body, dict) else body
        path = path if path.startswith("/") else self.root + path
        connection.request(method, path, body, {name: value for name, value in headers.items() if value is not None})
        response = connection.getresponse()
        response.content = response.read()
        connection.close()
        return response

    def post(self, path, body):
        return json.loads(self.send("POST", path, body).content)

    def run(self, **request):
        """The task's events, merged."""
        lines = self.send("POST", "run", request).content.splitlines()
        return {key: value for line in lines for key, value in json.loads(line).items()}
