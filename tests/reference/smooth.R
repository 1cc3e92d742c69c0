# Run from the repository's root: Rscript tests/reference/smooth.R > tests/reference/smooth.json
suppressMessages(library(mgcv))
d <- expand.grid(dose = seq(0, 230, 10), variety = 0:1, block = 0:3)
noise <- function(i) sin(i^2)
d$y <- (3 + d$variety) * (1 - exp(-d$dose / 50)) - (d$dose / 150)^2 + noise(d$block + 1) +
  0.5 * noise(2 * d$block + d$variety + 11) + 0.4 * noise(seq_len(nrow(d)))
d <- transform(d[-c(4, 41, 78, 150), ], plot = factor(2 * block + variety), variety = factor(variety), block = factor(block))
knots <- list(dose = seq(-3, 20) * 230 / 17)
new <- expand.grid(dose = c(0, 45, 120, 230, 260), variety = levels(d$variety), block = "0", plot = "0")
at <- function(formula) {
  fit <- gam(formula, data = d, method = "REML", knots = knots)
  means <- predict(fit, new, se.fit = TRUE, exclude = c("s(block)", "s(plot)"))
  list(estimate = c(means$fit), se = c(means$se.fit), df = sum(fit$edf[grep("dose", names(coef(fit)))]), fitted = fitted(fit)[1:3])
}
cat(jsonlite::toJSON(digits = 7, auto_unbox = TRUE, list(
  `+` = at(y ~ variety + s(dose, bs = "ps", k = 20) + s(block, bs = "re") + s(plot, bs = "re")),
  `*` = at(y ~ variety + s(dose, bs = "ps", k = 20, by = variety, id = 1) + s(block, bs = "re") + s(plot, bs = "re"))
)), "\n")
