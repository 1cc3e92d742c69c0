# Times lme4 with lmerTest: Rscript lmer.R FOLDER DATA.csv FORMULA DDF
arguments <- commandArgs(TRUE)
source(file.path(arguments[1], "clock.R"))
suppressMessages({library(lmerTest); library(pbkrtest)})
d <- read.csv(arguments[2], stringsAsFactors = TRUE)
run <- timed(function() anova(suppressWarnings(suppressMessages(lmer(as.formula(arguments[3]), d))), ddf = arguments[4]))
f <- as.list(setNames(run$result$`F value`, rownames(run$result)))
cat(jsonlite::toJSON(list(seconds = run$seconds, f = f), digits = NA, auto_unbox = TRUE))
