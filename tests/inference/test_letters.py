from string import ascii_letters

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from splitplot.inference.letters import letters


def further_than(estimates, distance):
    return np.abs(np.subtract.outer(estimates, estimates)) > distance


def membership(display):
    """A means × letters table, read as a user would read the display."""
    spaced = any(" " in own or "2" in own for own in display)
    sets = [set(own.split() if spaced else own) for own in display]
    names = sorted(set().union(*sets))
    return np.array([[name in own for name in names] for own in sets], dtype=float)


def test_overlapping_groups_run_down_from_the_largest():
    estimates = np.array([2.0, 9, 1, 3, 4])
    assert letters(estimates, further_than(estimates, 2)) == ["bc", "a", "c", "bc", "b"]


def test_an_imprecise_mean_shares_a_letter_across_a_precise_one():
    different = np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0]], dtype=bool)
    assert letters(np.array([3.0, 2, 1]), different) == ["a", "b", "ab"]


def test_no_means_one_mean_and_no_differences():
    for size in (0, 1, 4):
        assert letters(np.zeros(size), np.zeros((size, size), dtype=bool)) == ["a"] * size


def test_capitals_follow_z():
    assert letters(-np.arange(52.0), ~np.eye(52, dtype=bool)) == list(ascii_letters)


def test_past_52_letters_are_numbered_and_spaced():
    estimates = -np.arange(55.0)
    display = letters(estimates, further_than(estimates, 1))
    assert display[:2] + display[-4:] == ["a", "a b", "Y Z", "Z a2", "a2 b2", "b2"]


def test_500_means_with_unequal_errors():
    random = np.random.default_rng(0)
    estimates, errors = random.normal(size=500), random.uniform(0.1, 1, 500)
    different = further_than(estimates, np.hypot.outer(errors, errors))
    table = membership(letters(estimates, different))
    assert ((table @ table.T == 0) == different).all()


def test_a_pattern_with_exponentially_many_maximal_groups():
    different = np.kron(np.eye(100), 1 - np.eye(3)).astype(bool)
    table = membership(letters(np.arange(300.0), different))
    assert ((table @ table.T == 0) == different).all()


@given(st.data(), st.integers(1, 10))
def test_any_pattern_is_shown_exactly_and_every_letter_is_needed(data, size):
    estimates = data.draw(arrays(float, size, elements=st.integers(-5, 5)))
    upper = np.triu(data.draw(arrays(bool, (size, size), fill=st.nothing())), 1)
    display = letters(estimates, upper | upper.T)
    table = membership(display)
    shared = table @ table.T
    assert ((shared == 0) == upper | upper.T).all()
    assert display[np.argmax(estimates)].startswith("a")
    assert all((shared == 1)[np.outer(letter, letter) > 0].any() for letter in table.T)
