# Writes subgroups.json: Rscript subgroups.R, in this folder.
library(estimatr)
set.seed(7)
shuffled <- function(...) unlist(lapply(list(...), function(n) sample(rep(0:1, n))))
figures <- function(fit, at = 1) list(estimate = unname(fit$coefficients[at]), se = unname(fit$std.error[at]))

people <- data.frame(block = rep(1:3, c(24, 30, 36)), a = shuffled(c(12, 12), c(12, 18), c(20, 16)))
people$g <- ave(people$a, people$block, people$a, FUN = function(x) sample(rep_len(c(0, 0, 1), length(x))))
people$x <- round(rnorm(90), 2)
people$y <- round(with(people, block + x + g + a * (1 + g) + rnorm(90) * (1 + a)), 2)
people$gaps <- replace(people$y, c(2, 30, 31, 70), NA)
worst <- function(sign) replace(people$gaps, is.na(people$gaps), (11 * sign * (2 * people$a - 1))[is.na(people$gaps)])

village <- rep(1:14, sample(3:9, 14, TRUE))
homes <- data.frame(village, a = shuffled(c(7, 7))[village], g = rbinom(length(village), 1, 0.5))
homes$y <- round(with(homes, 2 * rnorm(14)[village] + a * (1 + g) + rnorm(length(a))), 2)

pairs <- data.frame(pair = rep(1:12, each = 2), a = c(replicate(12, sample(0:1))), g = rep(0:1, c(10, 14)))
pairs$y <- round(with(pairs, 3 * rnorm(12)[pair] + a * (1 + g) + rnorm(24)), 2)

complete <- lm_robust(y ~ a * g, people)
clustered <- function(level) lm_robust(y ~ a * I(g != level), homes, clusters = village)
within <- function(data, formula, name) lapply(0:1, function(level) {
  part <- data[data$g == level, ]
  part$unit <- part[[name]]
  figures(difference_in_means(formula, part, blocks = unit))
})
jsonlite::write_json(list(
  people = people, homes = homes, pairs = pairs,
  complete = list(figures(complete, 2), figures(complete, 4)),
  adjusted = unname(coef(lm_robust(y ~ a * g + x, people, weights = 1 / ifelse(a, mean(a), 1 - mean(a))))[c(2, 5)]),
  blocks = within(people, y ~ a, "block"),
  paired = within(pairs, y ~ a, "pair"),
  clusters = list(figures(clustered(0), 2), figures(clustered(1), 2), figures(clustered(0), 4)),
  dropped = figures(difference_in_means(gaps ~ a, people, blocks = block)),
  bounds = lapply(c(-1, 1), function(sign) figures(difference_in_means(z ~ a, cbind(people, z = worst(sign)), blocks = block)))
), "subgroups.json", dataframe = "columns", auto_unbox = TRUE, digits = NA, na = "null")
