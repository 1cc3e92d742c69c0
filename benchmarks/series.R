# Times one fit in CPU seconds: Rscript series.R glmmTMB DATA.csv, or Rscript series.R gaston DATA.csv MARKERS.csv
arguments <- commandArgs(TRUE)
suppressMessages(library(arguments[1], character.only = TRUE))
d <- read.csv(arguments[2], stringsAsFactors = TRUE)
if (arguments[1] == "glmmTMB") {
  model <- y ~ site + rr(site + 0 | variety, d = 2) + diag(site + 0 | variety)
  spent <- system.time(fit <- suppressWarnings(glmmTMB(model, d, REML = TRUE)))
  figure <- -fit$fit$objective
} else {
  scores <- matrix(scan(arguments[3], 0L, sep = ",", quiet = TRUE), nrow(d), byrow = TRUE)
  spent <- system.time({
    p <- colMeans(scores) / 2
    k <- tcrossprod(sweep(scores, 2, 2 * p)) / (2 * sum(p * (1 - p)))
    fit <- lmm.diago(d$y, eigenK = eigen(k, symmetric = TRUE), verbose = FALSE)
  })
  figure <- fit$sigma2
}
cat(sprintf('{"seconds": %.3f, "figure": %.8f}', spent[["user.self"]] + spent[["sys.self"]], figure))
