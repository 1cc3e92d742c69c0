# Times mmrm or nlme's gls, in CPU seconds: Rscript covariance.R FOLDER DATA.csv PEER [MOST_SECONDS]
arguments <- commandArgs(TRUE)
source(file.path(arguments[1], "clock.R"))
d <- read.csv(arguments[2], stringsAsFactors = TRUE)
options(contrasts = c("contr.sum", "contr.poly"))

invisible(loadNamespace(if (arguments[3] == "gls") "nlme" else "mmrm"))

unstructured <- function() {
  fit <- mmrm::mmrm(y ~ arm * visit + us(visit | subject), d, method = "Kenward-Roger", vcov = "Kenward-Roger-Linear")
  x <- mmrm::component(fit, "x_matrix")
  rows <- diag(ncol(x))
  terms <- c(arm = 1, visit = 2, `arm:visit` = 3)
  lapply(terms, function(term) mmrm::df_md(fit, rows[attr(x, "assign") == term, , drop = FALSE])$f_stat)
}

field <- function() {
  fit <- nlme::gls(y ~ variety, d, correlation = nlme::corExp(form = ~ row + col))
  list(variety = anova(fit)["variety", "F-value"])
}

cpu <- function() sum(proc.time()[1:2])
most <- if (length(arguments) > 3) as.numeric(arguments[4]) else Inf
setTimeLimit(cpu = most)
run <- tryCatch(
  timed(list(mmrm = unstructured, gls = field)[[arguments[3]]], 5, cpu),
  error = function(failure) if (cpu() < most) stop(failure)
)
cat(if (is.null(run)) "null" else jsonlite::toJSON(list(seconds = run$seconds, f = run$result), digits = NA, auto_unbox = TRUE))
