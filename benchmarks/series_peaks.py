"""How often a factor-analytic fit misses the best of 10 dense searches: python benchmarks/series_peaks.py [SERIES]"""

import sys

from common import HERE

sys.path.insert(0, str(HERE.parent))

import splitplot as sp
from tests.covariance.factor_layouts import RandomSeries

if __name__ == "__main__":
    for seed in range(count := int(sys.argv[1]) if sys.argv[1:] else 32):
        series = RandomSeries(100 + seed, 1 + seed // 2 % 2, (10, 17))
        try:
            outcome = (
                f"{series.at_fit(sp.analyze(series.formula, series.data, **series.options)) - series.best(10):+.4f}"
            )
        except sp.SplitplotError as refusal:
            outcome = f"refused: {refusal}"
        print(f"{seed + 1} of {count}, {series.rank} factors, {series.count} sites: {outcome}", flush=True)
