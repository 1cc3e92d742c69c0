# Makes seeded trials of counts and glmer's or glm's analysis of each. Run from this folder: Rscript counts.R
suppressMessages({library(lme4); library(emmeans); library(jsonlite)})
set.seed(60)
options(contrasts = c("contr.sum", "contr.poly"))

trial <- function(units, lost, ...) {
  d <- expand.grid(lapply(list(...), function(n) paste0("L", seq_len(n))))
  d$x <- round(rnorm(nrow(d)), 2)
  eta <- 0.3 * d$x + 0.3 * as.integer(d$b) - 0.6
  for (g in units) {
    k <- interaction(d[strsplit(g, ":")[[1]]], drop = TRUE)
    eta <- eta + rnorm(nlevels(k), sd = if (grepl(":", g)) 0.7 else 1.2)[k]
  }
  d$area <- sample(2:9, nrow(d), TRUE)
  d$count <- rpois(nrow(d), d$area * exp(eta))
  d$yes <- rbinom(nrow(d), 3 * d$area, plogis(eta))
  d$no <- 3 * d$area - d$yes
  d$alive <- rbinom(nrow(d), 1, plogis(eta))
  d[-sample(nrow(d), lost), ]
}
# glmer's default tolerance for the modes leaves errors in the third digit of a standard error.
control <- glmerControl(optimizer = "bobyqa", tolPwrss = 1e-13, optCtrl = list(rhoend = 1e-9, maxfun = 1e5))

analysed <- function(name, d, family, fixed, units) {
  write.csv(d, file.path("trials", paste0(name, ".csv")), row.names = FALSE, quote = FALSE)
  formula <- as.formula(paste(c(fixed, if (length(units)) paste0("(1|", units, ")")), collapse = "+"))
  fit <- if (length(units)) glmer(formula, d, family, control = control) else glm(formula, family, d, epsilon = 1e-13)
  means <- emmeans(fit, "b", offset = 0)
  m <- summary(means); p <- summary(pairs(means), type = "response")
  tests <- car::Anova(fit, type = 3, test.statistic = if (length(units)) "Chisq" else "Wald")[-1, ]
  error <- if (length(units)) paste0(" + Error(", paste(units, collapse = " + "), ")") else ""
  list(
    name = name, family = family, formula = paste0(sub(" x", " num(x)", fixed), error),
    log_likelihood = as.numeric(logLik(fit)),
    variances = if (length(units)) I(unname(sapply(VarCorr(fit), as.numeric)[units])) else I(numeric()),
    tests = data.frame(term = sub("^x$", "num(x)", rownames(tests)), df = tests$Df, f = tests$Chisq / tests$Df),
    means = data.frame(estimate = m$emmean, se = m$SE), ratios = p[[2]]
  )
}
rate <- "count ~ a*b + x + offset(log(area))"
cases <- list(
  analysed("counts-split", trial(c("block", "block:a"), 4, b = 3, a = 2, block = 12), "binomial", "cbind(yes, no) ~ a*b", c("block", "block:a")),
  analysed("counts-rates", trial(c("block", "block:a", "block:a:b"), 3, b = 3, a = 2, block = 12), "poisson", rate, c("block", "block:a", "block:a:b")),
  analysed("counts-strips", trial(c("block", "block:a", "block:b"), 5, b = 3, a = 3, block = 6), "poisson", rate, c("block", "block:a", "block:b")),
  analysed("counts-binary", trial(c("row", "col"), 9, b = 3, row = 9, col = 8), "binomial", "alive ~ b + x", c("row", "col")),
  analysed("counts-plain", trial(c(), 2, b = 3, a = 2, block = 5), "poisson", rate, c())
)
writeLines(toJSON(cases, digits = 10, auto_unbox = TRUE), "counts.json")
