"""Asks the planner as the page does, with no server and no browser."""

import base64
import json
import re
from dataclasses import asdict, replace

from splitplot.display.caller import called_from
from splitplot.display.cures import marks_in
from splitplot.web.planner.answers import Answers, FactorAnswers, PlanAnswers, PowerAnswers, loaded
from splitplot.web.planner.starts import STARTS
from splitplot.web.planner.tasks import perform_for_plan

# The command's notation for units and treatments, and its options.
NOTATION = re.compile(r"\w\(\d+(,\d+)*\)|@|--\w")


def factor(name, levels, change="easy", **others):
    """`levels` is a list, a count or a range."""
    if isinstance(levels, int):
        return FactorAnswers(name, name, "numbered", count=str(levels), change=change, **others)
    if isinstance(levels, tuple):
        return FactorAnswers(name, name, "range", low=levels[0], high=levels[1], change=change, **others)
    return FactorAnswers(name, name, levels=list(levels), change=change, **others)


def plan_of(layout, *factors, counts=(), power=(), **others):
    counts = {key: str(count) for key, count in dict(counts).items()}
    return PlanAnswers(Answers(list(factors), layout, counts, **{"seed": "1", **others}), PowerAnswers(**dict(power)))


def sent_plan(**answers):
    """As the page sends it to the server."""
    return {"answers": {"factors": [{"key": "f1", "name": "a", "levels": ["A", "B"]}], "seed": "1", **answers}}


def started(name):
    (start,) = (start for start in STARTS if start.name == name)
    return PlanAnswers(replace(start.answers, seed="1"))


def ask(task, plan, until="result"):
    """The task's events, merged. It stops short of the pictures, which take most of the time."""
    merged = {}
    with called_from("page"):
        for event in perform_for_plan(task, plan, ""):
            merged |= event
            if until in event or "summary" in event:
                break
    return merged


def downloaded(plan, kind, task="plan"):
    with called_from("command"):
        (event,) = perform_for_plan(task, plan, kind)
    return base64.b64decode(event["content"])


def buttons(message):
    return {mark["words"]: mark["options"]["answers"] for mark in marks_in(message) if "options" in mark}


def changed(plan, pairs):
    """As a button changes it."""
    whole = asdict(plan)
    for (*steps, last), value in pairs:
        place = whole
        for step in steps:
            place = place[step]
        if isinstance(place, list) and last == len(place):
            place.append(None)
        place[last] = json.loads(json.dumps(value))
    return loaded(PlanAnswers, whole)


def notation_in(events):
    """Anywhere but in the code that is there to be copied."""
    shown = {key: value for key, value in events.items() if key not in ("command", "python")}
    return NOTATION.search(json.dumps(shown, ensure_ascii=False))
