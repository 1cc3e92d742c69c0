# Dunnett tail areas for correlations with no structure.
# Rscript tests/reference/distributions_mvtnorm.R > tests/reference/distributions_mvtnorm.json
set.seed(1)
family <- function(size, rank) {
  correlation <- cov2cor(tcrossprod(matrix(rnorm(size * rank), size)))
  t <- c(1.2, 2.4, 3.2)
  df <- c(30, 12, 5)
  within <- Map(function(t, df) {
    mvtnorm::pmvt(rep(-t, size), rep(t, size), df = df, corr = correlation,
                  algorithm = mvtnorm::GenzBretz(maxpts = 3e6, abseps = 5e-6))
  }, t, df)
  list(correlation = correlation, t = t, df = df, p = 1 - unlist(within), error = sapply(within, attr, "error"))
}
cat(jsonlite::toJSON(Map(family, c(4, 6, 7, 10), c(4, 9, 3, 10)), digits = NA), "\n", sep = "")
