#!/usr/bin/env bash
# A wheel, and a git URL of the last commit, each install outside the checkout and do the main job.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
# Python compiles and keeps the modules that are used, which are few of those that pip would compile.
unset PYTHONPATH PYTHONDONTWRITEBYTECODE

check() {
    rm -f alfalfa.csv book.xlsx field.png
    python3 -m pip --python venv install --quiet --no-compile "$1"
    venv/bin/splitplot example alfalfa --out alfalfa.csv >/dev/null
    venv/bin/splitplot analyze alfalfa.csv "yield ~ variety*date + Error(field/variety)" --compare tukey | grep 23.41
    venv/bin/splitplot plan "block(4)/plot(3)" -t a=3 --out book.xlsx --map field.png >/dev/null
    venv/bin/python - "$root/src/splitplot" <<'PYTHON'
import json, subprocess, sys, urllib.request
from pathlib import Path

import splitplot

installed, source = Path(splitplot.__file__).parent, Path(sys.argv[1])
assert installed.is_relative_to(sys.prefix), installed
files = [path.relative_to(source) for path in source.rglob("*") if path.is_file() and path.suffix != ".pyc"]
assert Path("py.typed") in files
assert not (missing := [path for path in files if not (installed / path).exists()]), missing
command = [sys.executable, "-m", "splitplot", "example", "--json"]
for example in json.loads(subprocess.check_output(command))["examples"]:
    assert json.loads(subprocess.check_output([*command, example["name"]]))["n"] > 0

with subprocess.Popen(["venv/bin/splitplot-app", "--no-browser"], stdout=subprocess.PIPE, text=True) as app:
    try:
        address = app.stdout.readline().strip()
        ask = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
        assert b"static/main.js" in ask(address).read()
        for path in (source / "web" / "static").rglob("*.*"):
            assert ask(address + path.relative_to(source / "web").as_posix()).status == 200
        headers = {"Origin": address.rsplit("/", 2)[0], "Content-Type": "application/json"}
        answers = {"factors": [{"key": "f1", "name": "a", "levels": ["A", "B"]}], "seed": "1"}
        plan = {"task": "plan/0", "plan": {"answers": answers}}
        assert b'"svg"' in ask(urllib.request.Request(f"{address}run", json.dumps(plan).encode(), headers)).read()
        ask(urllib.request.Request(f"{address}quit", b"{}", headers))
        assert app.wait(60) == 0
    finally:
        app.kill()
PYTHON
    python3 -m pip --python venv uninstall --quiet --yes splitplot
}

python3 -m venv --without-pip venv
python3 -m pip wheel --quiet --no-deps --wheel-dir wheels "$root"
check wheels/splitplot-*.whl
check "git+file://$root@$(git -C "$root" rev-parse HEAD)"
echo "The wheel and the git URL both work."
