"""What a report says of varieties that are a sample: how sure the leader is, where it falls back, and the sites."""

import math
from collections.abc import Sequence
from contextlib import suppress
from operator import itemgetter

import numpy as np
from scipy.special import ndtr

from splitplot.deferring import deferred
from splitplot.display import digits
from splitplot.display.tables import raw_rows
from splitplot.display.words import counted, listing, plural
from splitplot.errors import SplitplotError
from splitplot.postfit.series.agreement import SiteAgreement
from splitplot.reports.wording import Measure, levels_in_words, names_in_words, site_in_words

with deferred():
    from splitplot.postfit.series.ranking import VarietyRanking

_NAMED = 3  # varieties
_MOST_CELLS = 5_000_000


def ranking_findings(ranking: VarietyRanking, measure: Measure) -> list[str]:
    """To follow the sentence that names the highest."""
    rows = ranking.rivals
    if rows[-1]["rank"] in (1, None):
        return []
    texts = []
    with suppress(SplitplotError):  # the formula or the data give no one effect at each site, which plain terms allow
        texts += _certainty(ranking, measure)
        texts += _lowest_places(ranking)
    if untested := [row for row in rows if not row["n"]]:
        texts.append(
            f"Of the {len(untested):,} with no data, which were predicted from their relatives, the highest was "
            f"{levels_in_words(untested[0]['levels'])}, which came {_ordinal(untested[0]['rank'])} (reliability "
            f"{untested[0]['reliability']:.2f})."
        )
    if apart := ranking.apart:
        form = digits.by_precision(row["se"] for row in apart) or digits.plain
        texts.append(
            f"The {names_in_words(ranking.effects.grouping)} of the {len(apart):,} with no data is unknown, so they "
            "have no means, and are ranked apart by the effects that their relatives predict. The highest was "
            f"{levels_in_words(apart[0]['levels'])} (effect {form(apart[0]['prediction'])}{measure.on_scale}, "
            f"reliability {apart[0]['reliability']:.2f})."
        )
    return texts


def _certainty(ranking: VarietyRanking, measure: Measure) -> list[str]:
    rows, (peers, differences, seds) = ranking.rivals, ranking.leads
    group = names_in_words(ranking.effects.grouping)
    is_among_all = len(peers) == len(rows) - 1
    if not len(peers) or not (seds > 0).all() or not (is_among_all or group):
        return []
    chances, doubt = ndtr(differences / seds), 1 - measure.level
    leader, second = (levels_in_words(row["levels"]) for row in (rows[0], peers[0]))
    # As fine as the means, with two digits for the SED.
    errors, fewest = [seds[0], *(row["se"] for row in rows)], max(1 - math.floor(math.log10(seds[0])), 0)
    form = digits.by_precision(errors, fewest=fewest) or digits.plain
    is_tied = peers[0]["rank"] == rows[0]["rank"]
    lead = "level with" if is_tied else f"{measure.change(differences[0], digits.clear_of(form, 0))} than"
    second += f", the next of the same {group}" * (peers[0] is not rows[1])
    others = f"the {len(peers):,} others" + f" of the same {group}" * (not is_among_all)
    chance = "over 99%" if chances[0] > 0.99 else f"{chances[0]:.0%}"
    close = int((1 - chances > doubt).sum())
    return [
        f"{leader} was {lead} {second} (SED {form(seds[0])}), so its chance of "
        f"being truly the higher of the two is {chance}. Of {others}, {f'{close:,}' if close else 'none'} "
        f"{'each have' if close > 1 else 'has'} more than a {digits.percent(doubt)} chance of being above it. These "
        "chances take the variances as known, and so are somewhat too sure."
    ]


def _lowest_places(ranking: VarietyRanking) -> list[str]:
    effects, rows = ranking.effects, ranking.rivals
    if (
        not 1 < effects.sites.count <= _MOST_CELLS / len(ranking.order)
        or len(rows) <= _NAMED
        or not np.ptp(effects.covariance)
    ):
        return []
    places = np.array([ranking.ranks_at(site) for site in range(effects.sites.count)], dtype=float).T
    parts = []
    for row, at in zip(rows[:_NAMED], ranking.order, strict=False):
        site, name = int(places[at].argmax()), levels_in_words(row["levels"])
        where = site_in_words(effects.site_labels[site]) + ", where it was not grown" * (not effects.sizes[at, site])
        parts.append(f"{name} {_ordinal(int(places[at, site]))} ({where if places[at, site] > 1 else 'as everywhere'})")
    noun = names_in_words(ranking.terms.site.factors)
    return [f"At the {noun} where each ranked lowest, the predictions put {listing(parts)}, out of {len(rows):,}."]


def _ordinal(place: int) -> str:
    return f"{place:,}{'th' if 10 < place % 100 < 14 else {1: 'st', 2: 'nd', 3: 'rd'}.get(place % 10, 'th')}"


def agreement_findings(agreement: SiteAgreement) -> list[str]:
    between, labels = agreement.between, agreement.effects.site_labels
    if np.isnan(between).all():
        return []
    sites = counted(len(between), agreement.terms.site.name)
    low, high = (digits.statistic(float(end(between))) for end in (np.nanmin, np.nanmax))
    text = f"The {agreement.name} among the {sites} " + (
        f"were {low}." if low == high else f"ranged from {low} to {high}."
    )
    if len(between) > 2 and low != high:
        odd = int(np.nanargmin(agreement.averages))
        text += (
            f" The one that agreed least with the rest was {site_in_words(labels[odd])} "
            f"({digits.statistic(agreement.averages[odd])} on average)."
        )
    if agreement.loadings and raw_rows(agreement.loadings)[-1]["explained"] >= 0:
        *rows, whole = raw_rows(agreement.loadings)
        least = min((row for row in rows if row["explained"] >= 0), key=itemgetter("explained"))
        factors = counted(len(whole["shares"]), "factor").removeprefix("1 ")
        where = f", and least at {levels_in_words(least['levels'])} ({least['explained']:.0%})"
        text += (
            f" The {factors} explained {whole['explained']:.0%} of the variance{where * (least['explained'] < 0.995)}."
        )
    return [text]


def series_methods(rankings: Sequence[VarietyRanking], agreement: SiteAgreement | None) -> list[str]:
    sentences = [
        f"Each {each.terms.variety.name} was ranked by the mean of its best linear unbiased predictions at all of the "
        f"{plural(each.terms.site.name)}, with equal weights."
        for each in rankings
        if each.is_over_sites
    ]
    chances = "The chance that one exceeds another came from the prediction error variance of their difference."
    rotated = "Factor loadings were rotated to their principal axes." * bool(agreement and agreement.loadings)
    return [rotated, *sentences, chances * bool(rankings)]
