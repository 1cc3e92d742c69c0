# Times glmmTMB to its printed summary, in CPU seconds: Rscript glmmtmb.R FOLDER FAMILY DATA.csv...
arguments <- commandArgs(TRUE)
source(file.path(arguments[1], "clock.R"))
suppressMessages(library(glmmTMB))
family <- switch(arguments[2],
  binomial = binomial(), poisson = poisson(), `negative-binomial` = nbinom2(),
  `beta-binomial` = betabinomial(), beta = beta_family()
)
response <- if (arguments[2] %in% c("binomial", "beta-binomial")) "cbind(y, 20 - y)" else "y"
model <- as.formula(paste(response, "~ a * b + (1 | block / a)"))
runs <- lapply(arguments[-(1:2)], function(path) {
  d <- transform(read.csv(path, stringsAsFactors = TRUE), block = factor(block))
  run <- timed(function() {
    fit <- suppressWarnings(glmmTMB(model, d, family))
    capture.output(summary(fit))
    -fit$fit$objective
  }, budget = 0.6, clock = function() sum(proc.time()[1:2]))
  list(seconds = run$seconds, log_likelihood = run$result)
})
cat(jsonlite::toJSON(runs, digits = NA, auto_unbox = TRUE))
