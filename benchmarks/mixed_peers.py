"""Times one Python peer in a process of its own: python mixed_peers.py PEER DATA.csv TREATMENTS UNITS..."""

from common import timed

import json
import sys
import time
import warnings

import numpy as np
import polars as pl


def lme_python(frame: pl.DataFrame, treatments: str, units: list[str]) -> tuple[float, dict[str, float]]:
    import lme_python as lme

    def work() -> dict[str, float]:
        fit = lme.lmer(f"y ~ {treatments} + " + " + ".join(f"(1|{unit})" for unit in units), frame)
        fit.with_satterthwaite(frame)
        table = fit.anova()
        return dict(zip(table.terms, table.f_value, strict=True))

    return timed(work, clock=time.process_time)


def statsmodels(frame: pl.DataFrame, treatments: str, units: list[str]) -> tuple[float, dict[str, float]]:
    """MixedLM has no small-sample df, so its table is of Wald tests, which is less work."""
    import statsmodels.formula.api as smf

    warnings.simplefilter("ignore")
    data = frame.to_pandas().assign(everything=1)
    top = units[0] if all(unit.startswith(units[0]) for unit in units) else "everything"
    inner = {unit: "0 + " + unit.removeprefix(f"{top}:") for unit in units if unit != top}
    coded = "".join(f"C({sign}, Sum)" if sign in "ab" else sign for sign in treatments)

    def work() -> dict[str, float]:
        model = smf.mixedlm(
            f"y ~ {coded}", data, groups=top, re_formula=str(int(top in units)), vc_formula=inner or None
        )
        fit, table = model.fit(), {}
        spec = getattr(model.data, "model_spec", None) or model.data.design_info
        for name, span in spec.term_name_slices.items():
            values, covariance = fit.fe_params.to_numpy()[span], fit.cov_params().to_numpy()[span, span]
            term = name.replace("C(", "").replace(", Sum)", "")
            table[term] = float(values @ np.linalg.solve(covariance, values) / len(values))
        return table

    return timed(work, clock=time.process_time)


if __name__ == "__main__":
    peer, path, terms, *unit_terms = sys.argv[1:]
    seconds, f = {"lme-python": lme_python, "statsmodels": statsmodels}[peer](pl.read_csv(path), terms, unit_terms)
    print(json.dumps({"seconds": seconds, "f": f}))
