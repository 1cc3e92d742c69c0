"""An uploaded table of blends, in a real browser."""

from itertools import product


def test_a_table_of_blends_gets_scheffes_model_and_a_triangle(tab, tmp_path):
    blends = [(a, b, 100 - a - b) for a, b in product(range(0, 101, 25), repeat=2) if a + b <= 100] * 2
    rows = [
        f"{a},{b},{c},{5 + a / 50 + a * b / 900 + b * c / 2000 + at % 7 / 30:.2f}"
        for at, (a, b, c) in enumerate(blends)
    ]
    (path := tmp_path / "loaves.csv").write_text("\n".join(["wheat flour,rye,oat,volume", *rows]))
    tab.give(path)
    tab.click("#tab-design")
    tab.agree()
    tab.wait_for_plots()
    tab.shot("blends", whole=True)
    tab.assert_same_as("analyze", str(path), "volume ~ (num(`wheat flour`) + num(rye) + num(oat))^2")
    assert "Each corner has the most of one of wheat flour, rye and oat" in tab.inner_text("#report-result")
