"""What a worker keeps between requests spares it work, and never changes an answer."""

import pytest

from splitplot.errors import SplitplotError
from splitplot.web import answering
from splitplot.web.answering import Answerer
from splitplot.web.tasks import perform
from splitplot.workflows.analyze import checked, job
from splitplot.workflows.examples import find_example
from tests.support import ALFALFA

WHOLE = find_example("alfalfa").path.read_bytes()
LOST = WHOLE.replace(b"2.17", b"", 1)


def answer(answerer, plot=None, **fields):
    task = "analyze" if plot is None else f"analyze/{plot}"
    try:
        return list(answerer.events({"task": task, "data": LOST, "formula": ALFALFA} | fields))
    except SplitplotError as refusal:
        return str(refusal)


def calls_of(monkeypatch, module, name):
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments: calls.append(name) or function(*arguments))
    return calls


def test_every_answer_is_that_of_a_new_worker():
    changes = [
        {},
        {"options": {"means": ["date"], "compare": ["tukey"]}},
        {"options": {"means": ["date"], "level": 0.9}},
        {"options": {"control": ["date=sep01"]}},
        {"options": {"ss_type": 1}},
        {"options": {"ddf": "satterthwaite"}},
        {"options": {"show": ["checks", "residuals"]}},
        {"options": {"label": ["yield=Hay", "date=Last cut"]}},
        {"options": {"order": ["date=oct07,sep20,sep01,none"]}},
        {"options": {"na": ["1.58"]}},
        {"options": {"where": ["variety!=ladak"]}},
        {"options": {"family": "poisson"}},
        {"download": "json"},
        {"data": LOST.replace(b"1.58", b"1.59", 1)},
        {"data": WHOLE},
        {"formula": ALFALFA.replace("yield", "log(yield)")},
    ]
    kept, first = Answerer(), answer(Answerer())
    answers = [answer(Answerer(), **change) for change in changes]
    assert len(set(map(str, answers))) == len(changes)
    for change, fresh in zip(changes, answers, strict=True):
        assert answer(kept, **change) == fresh
        assert answer(kept) == first


@pytest.mark.parametrize(("name", "fit"), [("alfalfa", "fit_model"), ("blight", "fit_counts")])
def test_a_new_question_needs_no_new_fit_or_checks(monkeypatch, name, fit):
    example, answerer = find_example(name), Answerer()
    fits, checks = calls_of(monkeypatch, job, fit), calls_of(monkeypatch, checked, "notes_of")

    def ask(**options):
        fields = {"data": example.path.read_bytes(), "formula": example.formula}
        assert "result" in answer(answerer, **fields, options={**example.options, **options})[-1]
        return len(fits), len(checks)

    assert [ask(), ask(sort=True), ask(error_bars="limits"), ask(level=0.9)] == [(1, 1), (1, 1), (1, 1), (1, 2)]


def test_a_plot_is_drawn_only_when_it_is_asked_for_and_has_changed(monkeypatch):
    answerer, drawn = Answerer(), calls_of(monkeypatch, answering, "svg_of")
    answer(answerer, options={"means": ["date"]})
    assert len(drawn) == 0
    monkeypatch.setattr(answering, "perform", None)  # a plot needs no second analysis
    first = answer(answerer, 0, options={"means": ["date"]})
    monkeypatch.setattr(answering, "perform", perform)
    assert (answer(answerer, 0, options={"means": ["date"], "show": ["checks"]}), len(drawn)) == (first, 1)
    assert answer(answerer, 0, options={"means": ["date"], "error_bars": "limits"}) != first
    assert answer(answerer, 0, options={"means": ["date"]}, data=WHOLE) != first
    assert len(drawn) == 3
