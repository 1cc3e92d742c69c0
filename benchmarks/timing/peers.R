# Times a peer in R: Rscript peers.R PACKAGE TASK BUDGET DATA.csv [ARGUMENT...]
# Each task gives figures that are compared with ours.
arguments <- commandArgs(TRUE)
package <- arguments[1]
budget <- as.numeric(arguments[3])
d <- read.csv(arguments[4], stringsAsFactors = TRUE)
given <- arguments[-(1:4)]
suppressMessages(library(package, character.only = TRUE))

strata <- function() {
  tables <- summary(aov(as.formula(given[1]), d))
  na.omit(unlist(lapply(tables, function(stratum) stratum[[1]]$`F value`)))
}

tests <- function() anova(lmer(as.formula(given[1]), d))$`F value`

bare_fit <- function() sigma(lmer(as.formula(given[1]), d))^2

unstructured <- function() {
  options(contrasts = c("contr.sum", "contr.poly"))
  fit <- mmrm(y ~ arm * visit + us(visit | subject), d, method = "Kenward-Roger", vcov = "Kenward-Roger-Linear")
  x <- component(fit, "x_matrix")
  sapply(1:3, function(term) df_md(fit, diag(ncol(x))[attr(x, "assign") == term, , drop = FALSE])$f_stat)
}

counts <- function() {
  family <- switch(given[2], binomial = binomial(), `negative-binomial` = nbinom2())
  fit <- glmmTMB(as.formula(paste(given[1], "~ a * b + (1 | block / a)")), transform(d, block = factor(block)), family)
  capture.output(summary(fit))
  -fit$fit$objective
}

# It is given the true parameters to start from.
growth <- function() {
  fit <- nlme(
    y ~ SSlogis(age, upper, middle, scale), d,
    fixed = upper + middle + scale ~ 1, random = upper ~ 1 | subject, start = c(200, 700, 350)
  )
  summary(fit)$tTable[, "Value"]
}

herbicides <- function() {
  fit <- drm(y ~ dose, herbicide, data = d, fct = LL.4(), pmodels = list(~1, ~1, ~1, ~ herbicide - 1))
  coef(summary(fit))[-(1:3), "Estimate"]
}

factors <- function() {
  -glmmTMB(y ~ site + rr(site + 0 | variety, d = 2) + diag(site + 0 | variety), d, REML = TRUE)$fit$objective
}

if (arguments[2] == "markers") scores <- matrix(scan(given[1], 0L, sep = ",", quiet = TRUE), nrow(d), byrow = TRUE)
markers <- function() {
  p <- colMeans(scores) / 2
  k <- tcrossprod(sweep(scores, 2, 2 * p)) / (2 * sum(p * (1 - p)))
  lmm.diago(d$y, eigenK = eigen(k, symmetric = TRUE), verbose = FALSE)$sigma2
}

cpu <- function() sum(proc.time()[1:2])
say <- function(...) {
  cat(jsonlite::toJSON(list(...), digits = NA, auto_unbox = TRUE), "\n")
  flush(stdout())
}
once <- function() {
  start <- cpu()
  figures <<- suppressWarnings(suppressMessages(get(arguments[2], globalenv())()))
  cpu() - start
}

say(version = as.character(packageVersion(package)), seconds = cpu())
first <- once()
times <- c()
while (first < 3 && (!length(times) || sum(times) < budget)) times <- c(times, once())
say(seconds = median(if (length(times)) times else first), figures = I(as.numeric(figures)))
