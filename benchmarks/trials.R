# Times lme4's bare fit, and gives its variances and peak MiB: Rscript trials.R DATA.csv FORMULA
arguments <- commandArgs(TRUE)
suppressMessages(library(lme4))
d <- read.csv(arguments[1], stringsAsFactors = TRUE)
invisible(lmer(Reaction ~ Days + (1 | Subject), sleepstudy))
times <- c()
while (!length(times) || (sum(times) < 2 && length(times) < 5)) {
  spent <- system.time(fit <- suppressWarnings(suppressMessages(lmer(as.formula(arguments[2]), d))))
  times <- c(times, spent[["user.self"]] + spent[["sys.self"]])
}
peak <- as.numeric(gsub("\\D", "", grep("VmHWM", readLines("/proc/self/status"), value = TRUE))) / 1024
cat(jsonlite::toJSON(list(fit = median(times), residual = sigma(fit)^2, mib = peak), digits = NA, auto_unbox = TRUE))
