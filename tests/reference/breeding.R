# Rscript breeding.R, in this folder, writes breeding.json.
suppressMessages({library(lme4); library(emmeans); library(jsonlite)})
d <- read.csv("trials/breeding.csv", stringsAsFactors = TRUE)
tight <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10))

# The prediction error variances of gen, from the inverse of Henderson's equations.
errors <- function(m) {
  X <- as.matrix(getME(m, "X")); L <- as.matrix(getME(m, "Lambda")); ZL <- as.matrix(getME(m, "Z")) %*% L
  C <- solve(crossprod(cbind(ZL, X)) + diag(rep(1:0, c(ncol(ZL), ncol(X)))))[1:ncol(ZL), 1:ncol(ZL)]
  at <- which(names(getME(m, "cnms")) == "gen"); own <- (getME(m, "Gp")[at] + 1):getME(m, "Gp")[at + 1]
  (sigma(m)^2 * L %*% C %*% t(L))[own, own]
}
of_differences <- function(V) mean((outer(diag(V), diag(V), "+") - 2 * V)[upper.tri(V)])
cullis <- function(m) 1 - of_differences(errors(m)) / (2 * VarCorr(m)$gen[1])

random <- lmer(y ~ site + (1 | gen) + (1 | site:gen) + (1 | site:rep:block), d, control = tight)
fixed <- lmer(y ~ site + gen + (1 | site:gen) + (1 | site:rep:block), d, control = tight)
g <- VarCorr(random)$gen[1]
plain <- emmeans(fixed, "gen", lmer.df = "asymptotic")
means <- emmeans(fixed, "gen", lmer.df = "kenward-roger")
sites <- lapply(split(d, d$site), function(s) {
  m <- lmer(y ~ gen + (1 | rep:block), droplevels(s), control = tight)
  list(means = summary(emmeans(m, "gen", lmer.df = "asymptotic"))$emmean, error_variance = sigma(m)^2,
       cv = 100 * sigma(m) / mean(s$y),
       heritability = cullis(lmer(y ~ (1 | gen) + (1 | rep:block), droplevels(s), control = tight)))
})
write_json(list(
  prediction = ranef(random)$gen[, 1], se = unname(sqrt(diag(errors(random)))), variance = g,
  mean = mean(summary(emmeans(random, "site", lmer.df = "asymptotic"))$emmean) + ranef(random)$gen[, 1],
  heritability = c(cullis(random), g / (g + of_differences(vcov(plain)) / 2)),
  means = summary(means)$emmean,
  versus = summary(contrast(means, "trt.vs.ctrl", ref = 1:2, adjust = "none"))[c("estimate", "SE", "df", "p.value")],
  sites = sites
), "breeding.json", digits = 10, auto_unbox = TRUE, dataframe = "columns")
