# Times estimatr on a trial in blocks: Rscript estimatr.R FOLDER DATA.csv
arguments <- commandArgs(TRUE)
source(file.path(arguments[1], "clock.R"))
d <- read.csv(arguments[2], stringsAsFactors = TRUE)
run <- timed(function() estimatr::difference_in_means(y ~ a, blocks = block, data = d))
cat(jsonlite::toJSON(list(seconds = run$seconds, estimate = unname(run$result$coefficients),
                          se = unname(run$result$std.error)), digits = NA, auto_unbox = TRUE))
