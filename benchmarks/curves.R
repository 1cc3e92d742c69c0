# Times nlme or drc, in CPU seconds: Rscript curves.R FOLDER DATA.csv PEER
arguments <- commandArgs(TRUE)
source(file.path(arguments[1], "clock.R"))
d <- read.csv(arguments[2], stringsAsFactors = TRUE)
suppressMessages(library(arguments[3], character.only = TRUE))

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

run <- timed(list(nlme = growth, drc = herbicides)[[arguments[3]]], 3, function() sum(proc.time()[1:2]))
cat(sprintf('{"seconds": %g, "estimates": [%s]}', run$seconds, paste(run$result, collapse = ", ")))
