"""The bundled data sets."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from splitplot.display.words import did_you_mean
from splitplot.errors import SplitplotError


@dataclass(frozen=True)
class Example:
    name: str
    about: str
    source: str
    formula: str
    options: Mapping[str, str]  # as the command spells them
    command: str = "analyze"

    @property
    def path(self) -> Path:
        return Path(__file__).parent / "datasets" / f"{self.name}.csv"


EXAMPLES = (
    Example(
        "alfalfa",
        "A split-plot in blocks: three varieties of alfalfa, and four dates of the last cut",
        "Snedecor and Cochran (1967), as given in Gregory's lecture",
        "yield ~ variety*date + Error(field/variety)",
        {"means": "date", "compare": "dunnett", "control": "date=none"},
    ),
    Example(
        "depression",
        "Repeated measures with two visits missed: five patients on a drug or a placebo",
        "Milliken and Johnson (1984), as given by Remmenga and Johnson",
        "score ~ treatment*week + Error(patient)",
        {"means": "treatment:week", "show": "lost-values"},
    ),
    Example(
        "calves",
        "Calves in pens: hay given to whole pens, and cake to single calves",
        "simulated, on the layout of Bailey's Table 8.10",
        "gain ~ hay*cake + Error(pen/calf)",
        {"means": "hay:cake"},
    ),
    Example(
        "strips",
        "A strip-plot in blocks: tillage along the rows, and unequally spaced nitrogen rates across them",
        "simulated",
        "yield ~ tillage*nitrogen + Error(block/(tillage + nitrogen))",
        {"means": "nitrogen", "compare": "trend"},
    ),
    Example(
        "visits",
        "Repeated measures with drop-out: 40 patients on a drug or a placebo, scored at five visits",
        "simulated, with no real patients",
        "score ~ treatment*week + us(week | patient)",
        {"means": "treatment|week", "compare": "lsd"},
    ),
    Example(
        "field",
        "A variety trial on a field with a trend: 20 varieties in four blocks, with each plot's row and column",
        "simulated",
        "yield ~ variety + Error(block) + ar1(row, col)",
        {"means": "variety"},
    ),
    Example(
        "series",
        "A series of variety trials: 36 varieties at eight sites, each of which has 30 of them in two replicates",
        "simulated",
        "yield ~ site + Error(site:rep + fa(site | variety, factors = 2))",
        {"heritability": "variety"},
    ),
    Example(
        "seeds",
        "Proportions, counts and measurements from a split-plot at two sites: watering, and seed treatments",
        "simulated",
        "cbind(emerged, failed) ~ water*seed + Error(site:block/water)",
        {"family": "binomial", "means": "water", "compare": "tukey"},
    ),
    Example(
        "blight",
        "Scores from 1 to 9, percent cover, counts and plants in three classes, from a split-plot of fungicides",
        "simulated",
        "score ~ fungicide*variety + Error(block/fungicide)",
        {"family": "ordinal", "means": "fungicide", "compare": "tukey"},
    ),
    Example(
        "nitrogen",
        "The best dose: six rates of nitrogen in four blocks",
        "simulated",
        "yield ~ num(nitrogen) + num(nitrogen)^2 + Error(block)",
        {"optimum": "max", "show": "lack-of-fit"},
    ),
    Example(
        "panels",
        "The strength, cost and warp of panels from a split-plot: a heat for each oven load, and three times within it",
        "simulated",
        "strength ~ num(heat)*num(time) + num(heat)^2 + num(time)^2 + Error(oven)",
        {"optimum": "max"},
    ),
    Example(
        "weeds",
        "Dose and response: the weeds left by two herbicides, each at eight doses in four blocks",
        "simulated",
        "biomass ~ herbicide*log_logistic(dose) + Error(block)",
        {"effective": "50,90", "show": "summary"},
    ),
    Example(
        "boards",
        "An unreplicated two-level split-plot: three factors set for each batch of boards, and two within it",
        "simulated",
        "strength ~ heat*time*glue*press*wood + Error(batch)",
        {"show": "screening"},
    ),
    Example(
        "clinical",
        "A 2 × 2 trial in two blocks with a yes-or-no outcome and eight covariates, by randomization alone",
        "simulated, with no real patients, after the trial in Liu, Ren and Yang's Table 5",
        "response ~ drug_a*drug_b + num(age) + num(size) + num(marker) + num(bmi) + cat(grade) + cat(nodes) "
        "+ cat(menopause) + cat(smoker) + Error(stage)",
        {"show": "side-by-side"},
        "effects",
    ),
)


def find_example(name: str) -> Example:
    for candidate in EXAMPLES:
        if candidate.name == name:
            return candidate
    offer = did_you_mean(str(name), [candidate.name for candidate in EXAMPLES], "examples")
    raise SplitplotError(f"There is no example '{name}'. {offer}")
