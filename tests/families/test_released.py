"""Calls for counts that worked before the pseudo-likelihood came still give what they gave.

`python -m tests.families.test_released` stored the figures, with the released source on the path.
"""

import json
from pathlib import Path

import pytest

import splitplot as sp
from tests.support import from_r, trial_file

STORED = Path(__file__).parents[1] / "fixtures" / "counts_released.json"
CALLS = {"default": {}, "ml": {"method": "ml"}, "strata": {"ddf": "strata"}, "large-sample": {"ddf": "large-sample"}}
CASES = {case["name"]: case for case in from_r("counts")}


def result(name, **options):
    case = CASES[name]
    fit = sp.analyze(case["formula"], trial_file(name), family=case["family"], means="b", compare="tukey", **options)
    return json.loads(json.dumps(fit.to_dict()))


def leaves(value, path=""):
    if not isinstance(value, dict | list):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {key: leaf for at, part in items for key, leaf in leaves(part, f"{path}/{at}").items()}


def stored(name, call):
    """A call that is not stored gave the default's figures."""
    calls = json.loads(STORED.read_text())[name]
    return calls["default"] | calls.get(call, {})


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("name", CASES)
def test_named_methods_give_the_released_figures(name, call):
    found, expected = leaves(result(name, **(CALLS[call] or {"method": "laplace"}))), stored(name, call)
    for key, value in expected.items():
        assert found[key] == (pytest.approx(value, rel=1e-5, abs=1e-7) if isinstance(value, float) else value), key


@pytest.mark.parametrize("name", CASES)
def test_the_default_keeps_every_key_and_fills_it(name):
    found = leaves(result(name))
    assert stored(name, "default").keys() <= found.keys()
    # Infinite df are null, as they always were for large-sample tests.
    assert [key for key in stored(name, "default") if found[key] is None and not key.endswith("df")] == []


if __name__ == "__main__":
    figures = {}
    for name in CASES:
        figures[name] = {}
        for call, options in CALLS.items():
            own, default = leaves(result(name, **options)), figures[name].get("default", {})
            own = {key: float(f"{x:.8g}") if isinstance(x, float) else x for key, x in own.items()}
            figures[name][call] = {
                key: x
                for key, x in own.items()
                if not key.startswith(("/description", "/notes")) and x != default.get(key)
            }
    STORED.write_text(json.dumps(figures, separators=(",", ":")) + "\n")
