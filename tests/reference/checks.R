# Makes seeded trials and R's checks of each. Run from this folder: Rscript checks.R
suppressMessages({library(car); library(MASS); library(lme4); library(jsonlite)})
options(contrasts = c("contr.sum", "contr.poly"))
set.seed(8)
out <- list()

repeated <- function(groups, idata, idesign) {
  n <- length(groups); k <- nrow(idata); group <- factor(groups)
  y <- round(20 + rnorm(n) + t(apply(matrix(rnorm(n * k), n), 1, cumsum)) + outer(as.integer(group), 1:k) / 5, 2)
  s <- suppressWarnings(summary(Anova(lm(y ~ group), idata = idata, idesign = idesign, type = 3), multivariate = FALSE))
  terms <- rownames(s$pval.adjustments)
  list(
    data = c(list(subject = rep(1:n, k), group = rep(groups, k), y = c(y)), lapply(idata, rep, each = n)),
    terms = data.frame(term = terms, w = s$sphericity.tests[terms, 1], p = s$sphericity.tests[terms, 2],
      greenhouse_geisser = s$pval.adjustments[, 1], p_greenhouse_geisser = s$pval.adjustments[, 2],
      huynh_feldt = s$pval.adjustments[, 3], p_huynh_feldt = s$pval.adjustments[, 4], row.names = NULL))
}
out$equal <- repeated(rep(1:3, each = 5), data.frame(week = factor(1:5)), ~week)
out$unequal <- repeated(rep(1:2, c(4, 9)), data.frame(week = factor(1:4)), ~week)
out$two_within <- repeated(rep(1:2, each = 7), expand.grid(a = factor(1:3), b = factor(1:4)), ~ a * b)

d <- data.frame(a = factor(rep(1:4, c(5, 8, 6, 11))), x = round(runif(30), 2))
d$y <- round(exp(as.integer(d$a) / 2 + d$x + rnorm(30, sd = 0.3)), 2)
m <- lm(y ~ a + x, d)
profile <- boxcox(m, lambda = seq(-1, 1, 0.0005), plotit = FALSE)
# boxcox() multiplies log RSS by the rows, and the restricted likelihood by the residual df.
inside <- profile$x[2 * (max(profile$y) - profile$y) * df.residual(m) / nrow(d) < qchisq(0.95, 1)]
worst <- outlierTest(m, cutoff = Inf, n.max = 1)
b <- bartlett.test(y ~ a, d)
out$least_squares <- list(
  data = as.list(d), fitted = unname(fitted(m)), standardized = unname(rstandard(m)),
  outlier = list(row = as.integer(names(worst$rstudent)), t = unname(worst$rstudent), p = min(unname(worst$bonf.p), 1)),
  box_cox = list(estimate = profile$x[which.max(profile$y)], lower = min(inside), upper = max(inside)),
  bartlett = list(chi_square = unname(b$statistic), df = unname(b$parameter), p = b$p.value))

d <- expand.grid(block = factor(1:5), a = factor(1:3), b = factor(1:4))
d$y <- round(20 + 2 * rnorm(5)[d$block] + rnorm(15)[d$block:d$a] + rnorm(60), 2)
plots <- aggregate(y ~ a + block, d, mean)
out$strata <- list(data = as.list(d), plots = unname(rstandard(lm(y ~ block + a, plots))),
  rows = unname(rstandard(lm(y ~ block:a + a * b, d))))

d <- d[-c(2, 9, 17, 40), ]
m <- lmer(y ~ a * b + (1 | block / a), d)
out$mixed <- list(data = as.list(d), fitted = unname(fitted(m)),
  standardized = unname(residuals(m) / sigma(m) / sqrt(1 - hatvalues(m))))

write_json(out, "checks.json", digits = 12, auto_unbox = TRUE)
