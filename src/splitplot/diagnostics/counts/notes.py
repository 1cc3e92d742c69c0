"""The findings of the checks of counts that matter, each with what to do next."""

from splitplot.diagnostics.checks.notes import outlier_note
from splitplot.diagnostics.counts.checks import CountsChecks
from splitplot.diagnostics.counts.linear import DISPERSED
from splitplot.diagnostics.guards.hidden import stratum_message, units_with
from splitplot.display import digits
from splitplot.display.caller import advice, flag
from splitplot.display.notes import GRAVE, Note

_ALARM = 0.01  # the chance of each note on data that meet the assumptions
_ZEROS_RATIO = 1.2  # with enough rows any excess is significant, so it must also be large enough to mislead
_MILD = {"separation", "overdispersion"}  # the grave notes that leave the units and the columns as they are


def with_check_notes(checks: CountsChecks, notes: list[Note]) -> list[Note]:
    """The residuals of a formula that leaves out a kind of unit would only mislead."""
    codes = {note.code for note in notes}
    if codes & GRAVE.keys() - _MILD:
        return notes
    if not (checks.sample.known_design or "stray-rows" in codes) and (hidden := _hidden(checks)):
        return [hidden, *notes]
    misfits = [note for note in (_zeros(checks), _odds(checks)) if note]
    # Overdispersion makes many rows look wild, unless one row is its cause.
    is_explained = "overdispersion" in codes and checks.tamed_dispersion > DISPERSED
    return notes + (misfits if misfits or is_explained else _outlier(checks))


def _hidden(checks: CountsChecks) -> Note | None:
    first, design = min(checks.strata, key=lambda test: test.p, default=None), checks.model.design
    alarm = _ALARM / 3 if checks.model.counts.is_binary else _ALARM  # single outcomes make the score test too ready
    if first is None or first.p * len(checks.strata) >= alarm:
        return None
    host, term = first.host, first.term
    excess = f"{term.name} ({digits.p_phrase(first.p)}) than the model explains"
    names = [name for name in term.factors if name not in host.factors]
    offer = design.formula.with_units(units_with(design, host, term), without=[host])
    return Note("hidden-stratum", stratum_message(design, host, excess, names, offer))


def _zeros(checks: CountsChecks) -> Note | None:
    test, family = checks.zeros, checks.model.counts.family
    if test is None or test.p >= _ALARM or test.observed < max(_ZEROS_RATIO * test.expected, 3):
        return None
    wider = flag("family", "beta-binomial" if family.has_trials else "negative-binomial")
    expects = digits.plain(test.expected, 3) if test.expected >= 0.1 else "hardly any"
    message = (
        f"{test.observed:,} rows are zero, where the model expects {expects} ({digits.p_phrase(test.p)}), so its means "
        "and standard errors can mislead. Check that no lost or unread unit was entered as 0; leave those blank. "
        + f"Uneven counts also give many zeros, so try {wider}. "
        * (not family.has_dispersion)
        + "If some units could only be zero, make a column that says whether each row is above zero, and analyse that "
        f"too, {_as_yes_or_no()}."
    )
    return Note("excess-zeros", message)


def _odds(checks: CountsChecks) -> Note | None:
    test = min(checks.odds, key=lambda test: test.p, default=None)
    if test is None or test.p * len(checks.odds) >= _ALARM:
        return None
    most = f" They are most spread out for {test.widest}." * (test.widest is not None)
    fault, effect = "The lines are not parallel", "difference"
    if checks.model.counts.link.is_usual:
        fault, effect = "The odds are not proportional", "odds ratio"
    message = (
        f"{fault} across {test.term} ({digits.p_phrase(test.p)}): it changes how spread out the "
        f"scores are, so no one {effect} holds along the scale, and the chances of the classes can mislead.{most} "
        "Make a column that says whether each score reaches the class that matters, and analyse it "
        f"{_as_yes_or_no()}."
    )
    return Note(checks.odds_code, message)


def _as_yes_or_no() -> str:
    """The family is for a column that is yet to be made, so the page has no button for it."""
    return advice(f"with {flag('family', 'binomial')}", "as yes or no")


def _outlier(checks: CountsChecks) -> list[Note]:
    rows, sample = checks.outliers[checks.quantiles.p[checks.outliers] < _ALARM], checks.sample
    if not len(rows):
        return []
    first, numbered = int(rows[0]), "in class number " * checks.has_named_classes
    observed = f"{sample.design.formula.response.column} is {numbered}{checks.observed[first]:.6g}"
    fitted = f"{digits.plain(checks.fitted[first], 3)} ({digits.p_phrase(checks.quantiles.p[first])})"
    return [outlier_note(sample, observed, fitted, rows[:1], checks.labels_of(first), rows[1:].tolist())]
