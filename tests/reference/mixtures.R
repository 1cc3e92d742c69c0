# Scheffé's models with no constant, and a surface in coded units. Run from the root: Rscript tests/reference/mixtures.R
suppressMessages(library(lmerTest))
set.seed(31)
blends <- rbind(diag(3), (1 - diag(3)) / 2, (5 * diag(3) + 1) / 8, c(0.4, 0.3, 0.3))
d <- do.call(rbind, lapply(1:10, function(wp) {
  x <- blends[sample(10, 6), ]
  data.frame(wp = wp, heat = c(150, 170, 200)[wp %% 3 + 1], fuel = c("coal", "gas")[wp %% 2 + 1],
             A = x[, 1], B = x[, 2], C = x[, 3], time = sample(c(10, 25, 30), 6, TRUE), u = rnorm(1, 0, 0.8))
}))
d$y <- with(d, round(8 * A + 9 * B + 7 * C + 6 * A * B + 3 * A * C + heat * (1 + A) / 50 + B * (fuel == "gas") + u + rnorm(60, 0, 0.4), 2))
d$u <- NULL
data <- d
d$centred <- d$heat - mean(d$heat)
d$coded <- (d$heat - 175) / 25
d$minutes <- (d$time - 20) / 10
d$gas <- as.numeric(d$fuel == "gas")
d$either <- d$gas - 0.5

fit <- function(right) lmer(as.formula(paste("y ~", right, "+ (1 | wp)")), d,
                            control = lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-12), check.scaleX = "ignore"))
coefs <- function(m) unname(coef(summary(m, ddf = "Kenward-Roger"))[, 1:3])
test <- function(m, ...) {
  rows <- t(sapply(list(...), function(w) replace(0 * fixef(m), names(w), w)))
  unlist(contest(m, rows, ddf = "Kenward-Roger")[c("NumDF", "DenDF", "F value")], use.names = FALSE)
}
# Whether the plane through the fitted surface, over the blends of the rows, is level.
level <- function(m, by = "") {
  products <- model.matrix(~ 0 + (A + B + C)^3, d)
  plane <- coef(lm(products ~ 0 + A + B + C, d))
  colnames(plane) <- paste0(colnames(plane), by)
  plane <- plane[, colnames(plane) %in% names(fixef(m))]
  test(m, plane["A", ] - plane["B", ], plane["A", ] - plane["C", ])
}
average <- function(m, by) test(m, setNames(colMeans(d[c("A", "B", "C")]), paste0(c("A", "B", "C"), by)))
crossed <- function(heat, fuel) fit(sprintf("0 + (A + B + C)^2 + (A + B + C):%s + (A + B + C):%s", heat, fuel))
m <- crossed("centred", "either")
cubic <- fit("0 + (A + B + C)^3")
out <- list(
  data = data,
  linear = coefs(fit("0 + A + B + C")),
  cubic = coefs(cubic),
  cubic_tests = rbind(level(cubic), test(cubic, c("A:B" = 1)), test(cubic, c("A:B:C" = 1))),
  product = coefs(fit("0 + (A + B + C)^2 + ((A + B + C)^2):centred")),
  crossed = coefs(m),
  crossed_tests = rbind(average(m, ":centred"), average(m, ":either"), level(m), level(m, ":centred"), level(m, ":either")),
  equation = coefs(crossed("heat", "gas")),
  coded = coefs(crossed("coded", "gas")),
  surface = coefs(fit("coded + minutes + I(coded * minutes) + I(coded^2) + I(minutes^2)"))
)
jsonlite::write_json(out, "tests/reference/mixtures.json", digits = 10, dataframe = "columns")
