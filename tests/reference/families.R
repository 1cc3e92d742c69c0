# Makes a seeded trial and glmmTMB's fit of it in each family. Run from this folder: Rscript families.R
suppressMessages({library(glmmTMB); library(emmeans); library(jsonlite)})
set.seed(19)
d <- expand.grid(b = paste0("b", 1:4), a = paste0("a", 1:3), block = paste0("k", 1:8))
plot <- interaction(d$block, d$a)
d$x <- round(rnorm(nrow(d)), 2)
eta <- 0.2 * as.integer(d$b) - 0.5 + rnorm(8, sd = 0.7)[d$block] + rnorm(24, sd = 0.6)[plot]
sloped <- eta + d$x * rnorm(24, 0.3, 0.5)[plot]
share <- function(eta, phi) rbeta(nrow(d), phi * plogis(eta), phi * plogis(-eta))
d$count <- rpois(nrow(d), 10 * exp(sloped))
d$clumped <- rnbinom(nrow(d), mu = 10 * exp(eta), size = 3)
d$yes <- rbinom(nrow(d), 20, plogis(sloped))
d$patchy <- rbinom(nrow(d), 20, share(eta, 8))
d$cover <- round(share(sloped, 20), 4)
d$even <- round(10 * exp(eta))  # far steadier than Poisson counts
d$steady <- round(20 * plogis(eta))
d <- d[-sample(nrow(d), 5), ]
write.csv(d, "trials/families.csv", row.names = FALSE, quote = FALSE)

families <- list(binomial = binomial(), poisson = poisson(), `negative-binomial` = nbinom2(),
                 `beta-binomial` = betabinomial(), beta = beta_family())
# Where the dispersion is at its bound, glmmTMB only nears it, so `as` names the family that is its limit.
analysed <- function(family, response, slopes = FALSE, as = family) {
  units <- if (slopes) "(1 | block) + (x | block:a)" else "(1 | block/a)"
  model <- as.formula(paste(response, "~ a + b + x +", units))
  fit <- glmmTMB(model, d, families[[as]])
  p <- summary(pairs(emmeans(fit, "b")))
  ours <- if (slopes) "Error(block) + (num(x) | block:a)" else "Error(block/a)"
  list(family = family, formula = paste(response, "~ a + b + num(x) +", ours), log_likelihood = -fit$fit$objective,
       dispersion = if (!as %in% c("binomial", "poisson")) sigma(fit), block = VarCorr(fit)$cond$block[1],
       differences = p$estimate, errors = p$SE)
}
write_json(list(
  analysed("poisson", "count", TRUE), analysed("binomial", "cbind(yes, 20 - yes)", TRUE),
  analysed("negative-binomial", "clumped"), analysed("negative-binomial", "even", as = "poisson"),
  analysed("beta-binomial", "cbind(patchy, 20 - patchy)"),
  analysed("beta-binomial", "cbind(steady, 20 - steady)", as = "binomial"),
  analysed("beta", "cover"), analysed("beta", "cover", TRUE)
), "families.json", digits = 9, auto_unbox = TRUE, null = "null")
