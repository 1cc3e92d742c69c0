#!/usr/bin/env bash
# The tests, with the lowest version that pyproject.toml allows of each dependency.
set -euo pipefail
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

python3 - >"$scratch/pins.txt" <<'PYTHON'
import re, tomllib

project = tomllib.load(open("pyproject.toml", "rb"))["project"]
extras = project["optional-dependencies"]
for each in [*project["dependencies"], *extras["dask"], *extras["parquet"], *extras["readstat"], *extras["test"]]:
    if each not in extras["test"] or re.match("dask|pandas|polars|pyarrow|pyreadstat", each):
        print(re.sub(r"\[.*\]", "", each).replace(">=", "=="))
PYTHON
python3 -m venv --without-pip "$scratch/venv"
python3 -m pip --python "$scratch/venv" install --quiet --constraint "$scratch/pins.txt" -e '.[test]'
# The oldest matplotlib calls names that the newest pyparsing deprecates.
"$scratch/venv/bin/pytest" -W ignore::pyparsing.warnings.PyparsingDeprecationWarning "$@"
