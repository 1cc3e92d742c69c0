# Makes a seeded trial and its fits under each link, by glmmTMB, polr and glm. Run from this folder: Rscript links.R
suppressMessages({library(glmmTMB); library(MASS); library(jsonlite)})
set.seed(29)
d <- expand.grid(b = paste0("b", 1:4), a = paste0("a", 1:3), block = paste0("k", 1:6))
eta <- 0.15 * as.integer(d$b) - 0.6 + rnorm(6, sd = 0.25)[d$block] + rnorm(18, sd = 0.25)[interaction(d$block, d$a)]
share <- function(phi) rbeta(nrow(d), phi * pnorm(eta), phi * pnorm(-eta))
d$yes <- rbinom(nrow(d), 30, pnorm(eta))
d$patchy <- rbinom(nrow(d), 30, share(20))
d$cover <- round(share(25), 4)
d$count <- rpois(nrow(d), 30 * exp(eta))
d$clumped <- rnbinom(nrow(d), mu = 30 * exp(eta), size = 12)
d$mass <- round(rgamma(nrow(d), 15, 15 / (5 * exp(eta))), 3)
d$score <- findInterval(3 * eta + rnorm(nrow(d)), c(-2, -0.8, 0.5))
d <- d[-sample(nrow(d), 4), ]
write.csv(d, "trials/links.csv", row.names = FALSE, quote = FALSE)

families <- list(binomial = binomial, poisson = poisson, `negative-binomial` = nbinom2, gamma = Gamma,
                 `beta-binomial` = betabinomial, beta = beta_family)
mixed <- function(family, link, response, level = 0, sd = 0.2) {
  fit <- glmmTMB(as.formula(paste(response, "~ b + a + (1 | block/a)")), d, do.call(families[[family]], list(link = link)),
                 start = list(beta = c(level, rep(0, 5)), theta = log(c(sd, sd))))
  stopifnot(fit$fit$convergence == 0)
  list(family = family, link = link, formula = paste(response, "~ b + a + Error(block/a)"),
       log_likelihood = -fit$fit$objective, differences = unname(-fixef(fit)$cond[2:4]),
       errors = unname(sqrt(diag(vcov(fit)$cond))[2:4]),
       dispersion = if (family == "gamma") sigma(fit)^-2 else if (!family %in% c("binomial", "poisson")) sigma(fit))
}
scores <- function(link) {
  fit <- polr(factor(score) ~ b + a, d, method = link, Hess = TRUE, control = list(reltol = 1e-14))
  list(family = "ordinal", link = link, formula = "score ~ b + a", log_likelihood = as.numeric(logLik(fit)),
       differences = unname(-coef(fit)[1:3]), errors = unname(sqrt(diag(vcov(fit)))[1:3]), dispersion = NULL)
}
yes <- "cbind(yes, 30 - yes)"
plain <- glm(mass ~ b + a, Gamma("log"), d, control = list(epsilon = 1e-14))
write_json(list(likelihoods = list(
  mixed("binomial", "probit", yes), mixed("binomial", "cloglog", yes), mixed("binomial", "log", yes, -1, 0.1),
  mixed("beta-binomial", "cloglog", "cbind(patchy, 30 - patchy)"),
  mixed("beta", "probit", "cover"), mixed("poisson", "identity", "count", 25, 4),
  mixed("negative-binomial", "identity", "clumped", 25, 4), mixed("gamma", "log", "mass", 1),
  mixed("gamma", "identity", "mass", 4, 0.5), scores("probit"), scores("cloglog")
), glm = list(dispersion = 1 / summary(plain)$dispersion, differences = unname(-coef(plain)[2:4]),
              errors = unname(sqrt(diag(vcov(plain)))[2:4]))), "links.json", digits = 9, auto_unbox = TRUE, null = "null")
