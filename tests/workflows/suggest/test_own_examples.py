"""A column of failures goes with the response that it completes, and with no other."""

import pytest

import splitplot as sp


@pytest.mark.parametrize(
    ("example", "response", "left"),
    [("seeds", "aphids", "aphids"), ("seeds", "emerged", "cbind(emerged, failed)"), ("blight", "lesions", "lesions")],
)
def test_failures_belong_to_their_own_successes(example, response, left):
    found = sp.suggest(sp.example(example), response=response)
    assert found.layouts()[0]["formula"].partition(" ~ ")[0] == left
