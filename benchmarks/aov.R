# Times aov on a split-plot: Rscript aov.R FOLDER DATA.csv
arguments <- commandArgs(TRUE)
source(file.path(arguments[1], "clock.R"))
d <- read.csv(arguments[2], stringsAsFactors = TRUE)
run <- timed(function() summary(aov(y ~ a * b + Error(block / a), d)))
f <- na.omit(unlist(lapply(run$result, function(stratum) stratum[[1]]$`F value`)))
cat(jsonlite::toJSON(list(seconds = run$seconds, f = as.numeric(f)), digits = NA, auto_unbox = TRUE))
