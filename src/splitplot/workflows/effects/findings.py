"""What a report says first of subgroups, joint regions, losses and bounds."""

from splitplot.deferring import deferred
from splitplot.display import digits
from splitplot.display.columns import Row
from splitplot.display.tables import kind_of, labelled_rows, raw_rows, subject_of
from splitplot.display.words import listing
from splitplot.inference.views import precision
from splitplot.randomization.subgroups import effect_name, subgroup_name
from splitplot.reports.wording import names_in_words
from splitplot.workflows.effects.estimated import Estimated
from splitplot.workflows.effects.missing import ASSUMPTION

with deferred():
    from splitplot.inference.regions import Region
    from splitplot.randomization.bounds import bounds_precision
    from splitplot.workflows.effects.bounded import Bounded

_MOST_QUOTED = 6


def subgroup_findings(result: Estimated) -> list[str]:
    if not result.divisions:
        return []
    level, findings, effects = result.trial.level, [], labelled_rows(result.subgroups)
    names = {term.name: (term, each.name) for each in result.divisions for term in each.terms}
    for test in labelled_rows(result.subgroup_tests):
        term, division = names[test["term"]]
        factors = names_in_words([v.column for v in term.variables if v.kind == "factor"])
        claim = f"the effect of {factors} differs by {division}"
        if test["p"] is None:
            findings.append(f"These data give no test of whether {claim}; the notes say why.")
        elif test["p"] < 1 - level:
            findings.append(f"There is evidence that {claim} ({digits.p_phrase(test['p'])}).")
        else:
            findings.append(
                f"The data do not establish that {claim} ({digits.p_phrase(test['p'])}), nor that it is the same."
            )
        of_term = [row for row in effects if row["term"] == term.name and row["lower"] is not None]
        form = precision(raw_rows(result.subgroups), result.trial.scale.decimals)
        for label in dict.fromkeys(row["label"] for row in of_term if len(of_term) <= _MOST_QUOTED):
            each = (
                f"{form(row['estimate'])} for {subgroup_name(row['levels'])} ({_limits(row, form, level)})"
                for row in of_term
                if row["label"] == label
            )
            findings[-1] += f" The estimate of {label} is {listing(each)}."
    return findings


def region_finding(region: Region, level: float) -> str:
    figures = digits.p_phrase(region.p)
    subject = f"the effects of {subject_of(region)}" if kind_of(region) == "region" else subject_of(region)
    if region.p >= 1 - level:
        return f"Taken together, {subject} could all be zero ({figures}). That is not evidence that they are."
    rows = labelled_rows(region)
    clear = [f"'{row['label']}' of {row['term']}" for row in rows if row["lower"] > 0 or row["upper"] < 0]
    which = f"keep {listing(clear, most=_MOST_QUOTED)} from zero" if clear else "do not say which"
    return (
        f"Taken together, there is evidence that {subject} are not all zero ({figures}). The limits of their "
        f"{digits.percent(level)} region, which hold for all at once, {which}."
    )


def loss_findings(result: Estimated) -> list[str]:
    if (losses := result.lost) is None:
        return []
    shares = [row["share"] for row in losses.counts]
    spread = " to ".join(dict.fromkeys(f"{100 * share:.1f}%" for share in (min(shares), max(shares))))
    text = f"Of {len(losses.lost):,} outcomes, {losses.lost.sum():,} went missing: {spread} of an arm. "
    if uneven := losses.uneven:
        text += f"There is evidence that the losses depend on {uneven}. "
    else:
        text += "The data do not establish that the losses depend on the treatment. "
    if isinstance(result, Bounded):
        return [f"{text}The bounds hold whatever caused them."]
    closing = ", so they may be biased." if uneven else "."
    return [f"{text}The results use {result.n:,} rows, and assume that {ASSUMPTION}{closing}"]


def bound_findings(result: Estimated) -> list[str]:
    level, findings = result.trial.level, []
    rows = [row for row in labelled_rows(result.bounds) if row["kind"] != "mean"]
    form = bounds_precision(raw_rows(result.bounds), result.trial.scale.decimals)
    for row in rows[: 2 * _MOST_QUOTED]:
        what = effect_name(row)
        if row["kind"] == "difference":
            suffix = f": {row['label']}"
            what = f"the difference {row['label']} in the effect of {what.removesuffix(suffix)}"
        what += f" for {subgroup_name(row['levels'])}" * bool(row["levels"])
        text = (
            f"Whatever the blanks were, the estimate of {what} is between {form(row['least'])} and {form(row['most'])}"
        )
        if row["lower"] is None:
            findings.append(f"{text}.")
            continue
        if row["lower"] > 0 or row["upper"] < 0:
            verdict = f"Even the worst case leaves evidence that it is {'above' if row['lower'] > 0 else 'below'} zero."
        elif row["least"] < 0 < row["most"]:
            verdict = "The blanks alone could decide its sign."
        else:
            verdict = "Allowing for chance as well, its sign is not established."
        findings.append(f"{text} ({_limits(row, form, level)}). {verdict}")
    return findings + [f"The table has {len(rows) - len(findings):,} more."] * (len(rows) > len(findings))


def _limits(row: Row, form: digits.Format, level: float) -> str:
    lower, upper = map(digits.clear_of(form, 0), (row["lower"], row["upper"]))
    return f"{digits.percent(level)} CI {lower} to {upper}"
