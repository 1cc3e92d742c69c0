"""Confounding whose combinations are equally replicated only over several replicates."""

from collections import Counter

import pytest
from scipy import stats

import splitplot as sp
from splitplot.planning.randomize import randomized_codes

FIVE = ["A=2@wp", "B=2@wp", "C=2", "D=2", "E=2"]
THREE = ["A=2@wp", "C=2", "D=2"]


def test_all_seeds_share_one_skeleton():
    design = sp.Design("rep(2)/wp(4)/run(4)", FIVE, confound="C:D:E")
    for seed in range(20):
        plan = design.plan(seed).to_dict()
        assert [row["source"] for row in plan["strata"] if row["stratum"] == "rep"] == ["A:B:C:D:E"]
        (note,) = (note["message"] for note in plan["notes"] if note["code"] == "confounded")
        assert "A:B:C:D:E can be estimated only from differences between reps" in note


def test_the_plan_of_a_seed_is_pinned():
    codes = randomized_codes(sp.Design("rep(2)/wp(4)/run(4)", FIVE, confound="C:D:E")._record.declaration, 1)
    assert "".join(map(str, codes["C"] + 1)) == "21122121112221212121121221211212"
    assert "".join(map(str, (codes["C"] ^ codes["D"] ^ codes["E"])[::4])) == "10100101"


@pytest.mark.parametrize(
    ("units", "treatments", "taken"),
    [
        ("s(3)/rep(2)/wp(4)/run(4)", FIVE, {"A:B:C:D:E": "s:rep"}),
        ("rep(2)/wp(6)/run(2)", ["A=2@wp", "B=3@wp", "C=2", "D=2"], {"A:C:D": "rep"}),
        ("rep(2)/wp(6)/run(2)", THREE, None),
    ],
)
def test_what_the_replicates_take(units, treatments, taken):
    confound = ":".join(text[0] for text in treatments if "@" not in text)
    outline = sp.Design(units, treatments, confound=confound)._record.outline
    if taken is None:
        assert "not-orthogonal" in [note.code for note in outline.notes()]
    else:
        assert {t.name: outline.names[at] for t, at in outline.strata.items() if at < len(outline.names) - 2} == taken


def test_all_plans_of_the_smallest_design_are_equally_likely():
    """Two orders of A in each of two replicates, and two ways to match its levels with the sets."""
    declaration = sp.Design("rep(2)/wp(2)/run(2)", THREE, confound="C:D")._record.declaration
    drawn = (randomized_codes(declaration, seed) for seed in range(400))
    plans = Counter(tuple(2 * codes["A"] + (codes["C"] ^ codes["D"])) for codes in drawn)
    assert len(plans) == 8
    assert stats.chisquare(list(plans.values())).pvalue > 0.001


def test_power_varies_replicates_in_whole_sets_and_not_their_blocks():
    design = sp.Design("rep(4)/wp(2)/run(2)", THREE, confound="C:D")
    for difference in (0.8, 1.0, 1.3, 1.7):
        given = {"variance": {"rep": 1, "wp": 1, "run": 1}, "difference": difference, "term": "A"}
        (least,) = design.power(**given, vary="rep").replication()
        larger = sp.Design(f"rep({least['count']})/wp(2)/run(2)", THREE, confound="C:D")
        assert larger.power(**given).comparisons()[0]["power"] == pytest.approx(least["power"])
    with pytest.raises(sp.SplitplotError, match=r"wps cannot be varied.*Use 4 wps in each rep"):
        design.power(**given, vary="wp")
