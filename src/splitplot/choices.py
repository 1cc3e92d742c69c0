"""The names among which options choose. They stand apart from their methods, so that `--help` loads none of those."""

from enum import StrEnum

MIXED_METHODS = ("reml", "reml-unbounded", "ml", "moments", "sufficient", "sufficient-pooled", "minque0", "minque1")
NORMAL_METHODS = ("auto", "anova", *MIXED_METHODS)
COUNTS_METHODS = ("laplace", "pseudo-reml")
METHODS = (*NORMAL_METHODS, *COUNTS_METHODS)
ESTIMATORS = ("gls", "ols", "milliken-johnson")
DDF = ("kenward-roger", "satterthwaite", "strata", "large-sample")

NORMAL = "gaussian"
FAMILY_NAMES = (NORMAL, "binomial", "poisson", "negative-binomial", "beta-binomial", "beta", "ordinal", "gamma")
LINK_NAMES = ("logit", "probit", "cloglog", "log", "identity")
DISPERSIONS = ("estimate", "fixed")

ADJUSTMENT_MEANINGS = {
    "none": "no adjustment",
    "by-arm": "slopes for each arm, shared by the blocks",
    "common": "one set of slopes for all arms and blocks",
    "joint": "a projection on all of the covariates' imbalances at once",
    "by-block": "slopes for each arm of each block",
}
ADJUSTMENT_ALIASES = {"unadj": "none", "adj": "by-arm", "cond": "common", "cond2": "joint", "inter": "by-block"}
ADJUSTMENTS = ("auto", *ADJUSTMENT_MEANINGS, *ADJUSTMENT_ALIASES)


class Role(StrEnum):
    """What a column is in the experiment."""

    TIME = "time"
    SITE = "site"
    VARIETY = "variety"
    ROW = "row"
    COLUMN = "column"
    TOTAL = "total"
    TREATMENT = "treatment"
    AMOUNT = "amount"
    UNIT = "unit"
    MEASUREMENT = "measurement"
    COUNT = "count"
    PERCENTAGE = "percentage"
    SCORE = "score"
    IGNORE = "ignore"
