# Makes seeded trials and R's analysis of each. Run from this folder: Rscript strata.R
suppressMessages({library(emmeans); library(car); library(jsonlite)})
options(contrasts = c("contr.sum", "contr.poly"))
set.seed(20)

noise <- function(d, ...) for (g in list(...)) {
  k <- interaction(d[g], drop = TRUE)
  d$y <- d$y + rnorm(nlevels(k), sd = 1.5)[k]
  assign("d", d, envir = parent.frame())
}
trial <- function(...) {
  d <- expand.grid(lapply(list(...), function(n) if (length(n) == 1) paste0("L", seq_len(n)) else n))
  d$y <- 20 + rnorm(nrow(d))
  d
}
keep <- function(d, name) {
  d$y <- round(d$y, 2)
  write.csv(d, file.path("trials", paste0(name, ".csv")), row.names = FALSE, quote = FALSE)
  d
}
by_strata <- function(d, name, formula) {
  d <- keep(d, name)
  d[names(d) != "y"] <- lapply(d[names(d) != "y"], factor)
  tables <- summary(suppressWarnings(aov(as.formula(formula), d)))
  rows <- do.call(rbind, lapply(names(tables), function(s) {
    t <- tables[[s]][[1]]
    data.frame(stratum = sub("Error: ", "", s), source = sub("Residuals", "Residual", trimws(rownames(t))),
               df = t$Df, ss = t$`Sum Sq`, f = if (is.null(t$`F value`)) NA else t$`F value`,
               p = if (is.null(t$`Pr(>F)`)) NA else t$`Pr(>F)`)
  }))
  list(name = name, formula = formula, strata = rows)
}
strata <- list()
add <- function(...) strata[[length(strata) + 1]] <<- by_strata(...)

d <- trial(rep = 3, a = 3, b = 2, c = 4); noise(d, "rep", c("rep", "a"), c("rep", "a", "b"))
add(d, "split_split", "y ~ a*b*c + Error(rep/a/b)")
d <- trial(rep = 4, a = 3, b = 4, c = 2); noise(d, "rep", c("rep", "a"), c("rep", "b"), c("rep", "a", "b"))
add(d, "strip_split", "y ~ a*b*c + Error(rep/(a*b))")
d <- trial(row = 5, col = 5, sample = 2); d$trt <- (as.integer(d$row) + as.integer(d$col)) %% 5
noise(d, "row", "col", c("row", "col"))
add(d, "latin_samples", "y ~ trt + Error(row*col)")
d <- trial(rep = 3, a = 0:1, b = 0:1, c = 0:1); d$block <- (d$a + d$b + d$c) %% 2; noise(d, c("rep", "block"))
add(d, "confounded", "y ~ a*b*c + Error(rep/block)")
d <- trial(patient = 9, week = 4); d$drug <- c(1, 1, 2, 2, 2, 3, 3, 3, 3)[d$patient]; noise(d, "patient")
add(d, "repeated", "y ~ drug*week + Error(patient)")
d <- trial(site = 4, block = 3, a = 5); noise(d, "site", c("site", "block"), c("site", "a"))
add(d, "series", "y ~ a + Error(site/(block + a))")
d <- trial(block = 4, a = 3, slot = 4); d$b <- c("none", "none", "low", "high")[d$slot]; d$slot <- NULL
noise(d, "block", c("block", "a"))
add(d, "double_control", "y ~ a*b + Error(block/a)")

# Least squares with unequal replication and a covariate.
d <- trial(r = 4, a = 3, b = 4)[-c(1, 2, 7, 19, 20, 21, 40), -1]
d$x <- round(rnorm(nrow(d), 50, 8), 1); d$y <- d$y + 0.1 * d$x + as.integer(d$b); d <- keep(d, "covariate")
d$xc <- d$x - mean(d$x)
fit <- lm(y ~ a + b + xc + a:b, d)
tests <- function(t) {
  t <- t[!rownames(t) %in% c("(Intercept)", "Residuals"), ]
  data.frame(term = sub("xc", "num(x)", rownames(t)), df = t$Df, ss = t$`Sum Sq`, f = t$`F value`, p = t$`Pr(>F)`)
}
figures <- function(s, estimate) data.frame(estimate = s[[estimate]], se = s$SE, df = s$df,
                                            lower = s$lower.CL, upper = s$upper.CL, p = s$p.value)
shown <- function(e, ...) figures(summary(e, infer = TRUE, ...), "estimate")
slices <- emmeans(fit, ~ b | a)
slopes <- lm(y ~ a * xc, d)
least_squares <- list(
  type1 = tests(anova(fit)), type2 = tests(Anova(fit, type = 2)), type3 = tests(Anova(fit, type = 3)),
  means = figures(summary(emmeans(fit, "b"), infer = TRUE), "emmean")[, 1:5],
  means_at = figures(summary(emmeans(slopes, ~ a | xc, at = list(xc = c(40, 60) - mean(d$x))), infer = TRUE),
                     "emmean")[, 1:5],
  slopes = figures(summary(emtrends(slopes, "a", "xc"), infer = TRUE), "xc.trend"),
  slopes_type3 = tests(Anova(slopes, type = 3)),
  tukey = shown(pairs(slices), adjust = "tukey"), lsd = shown(pairs(slices), adjust = "none"),
  holm = shown(pairs(slices), adjust = "holm"), bonferroni = shown(pairs(slices), adjust = "bonferroni"),
  ratios = with(summary(pairs(emmeans(lm(log10(y) ~ a * b, d), "b")), type = "response", infer = TRUE),
                data.frame(ratio = ratio, ratio_lower = lower.CL, ratio_upper = upper.CL, p = p.value))
)
write_json(list(strata = strata, least_squares = least_squares), "strata.json", digits = 10, na = "null",
           auto_unbox = TRUE, pretty = TRUE)
