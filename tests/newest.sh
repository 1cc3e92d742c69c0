#!/usr/bin/env bash
# The command's options, on the newest Python that conda-forge has.
set -euo pipefail
cd "$(dirname "$0")/.."
command -v micromamba >/dev/null || { echo "Install micromamba, which fetches the newest Python." >&2; exit 1; }
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
unset PYTHONPATH PYTHONDONTWRITEBYTECODE

micromamba create --quiet --yes --prefix "$scratch/env" --override-channels --channel conda-forge python pip
python=$scratch/env/bin/python
"$python" --version
"$python" -m pip install --quiet --root-user-action ignore --no-compile --only-binary :all: . pytest hypothesis openpyxl
OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 "$python" -m pytest -p no:cacheprovider \
    tests/test_interface.py tests/cli/test_command.py tests/cli/test_repeated_options.py
