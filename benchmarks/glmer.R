# Times lme4's glmer: Rscript glmer.R FOLDER DATA.csv
arguments <- commandArgs(TRUE)
source(file.path(arguments[1], "clock.R"))
suppressMessages(library(lme4))
d <- read.csv(arguments[2], stringsAsFactors = TRUE)
run <- timed(function() suppressWarnings(glmer(cbind(yes, no) ~ a * b + (1 | block / a), d, binomial)))
cat(jsonlite::toJSON(list(seconds = run$seconds, log_likelihood = as.numeric(logLik(run$result))), digits = NA, auto_unbox = TRUE))
