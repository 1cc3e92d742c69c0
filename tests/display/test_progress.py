"""The bar at a terminal, and the steps of a search whose length is unknown."""

import io
import sys

import pytest

from splitplot.display import progress
from splitplot.display.progress import OpenEndedProgress, Progress, report_step, watched_by


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_bar_is_drawn_only_at_a_terminal_and_is_erased(is_terminal, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "_AFTER", 0)
    with Progress("Fitting", 4) as work:
        work.advance(3)
    shown = screen.getvalue()
    assert ["Fitting" in shown, "3/4" in shown, shown.endswith("\n\033[A\033[K"), bool(shown)] == [is_terminal] * 4


def test_a_search_within_a_search_counts_on_and_the_total_keeps_ahead():
    told = []
    with watched_by(lambda *step: told.append(step)):
        with OpenEndedProgress():
            report_step("Outer")
            with OpenEndedProgress():
                for _ in range(9):
                    report_step("Inner")
        report_step("Outside")
    assert (told[0], told[-1], len(told)) == (("Outer", 1, 10), ("Inner", 10, 12), 10)
