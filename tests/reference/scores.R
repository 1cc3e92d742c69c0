# Run from the repository's root: Rscript tests/reference/scores.R > tests/reference/scores.json
library(MASS)
library(emmeans)
options(contrasts = c("contr.sum", "contr.poly"))
d <- read.csv("src/splitplot/workflows/datasets/blight.csv", stringsAsFactors = TRUE)
fit <- polr(ordered(score) ~ fungicide + variety, d, Hess = TRUE, control = list(reltol = 1e-14, maxit = 1000))
cuts <- names(fit$zeta)
latent <- as.data.frame(emmeans(fit, ~fungicide, mode = "latent"))
cells <- as.data.frame(emmeans(fit, ~ variety * fungicide, mode = "mean.class"))
centring <- diag(length(cuts)) - 1 / length(cuts)
cat(jsonlite::toJSON(digits = 6, list(
  zeta = unname(fit$zeta),
  zeta_se = unname(sqrt(diag(vcov(fit)))[cuts]),
  centred_se = sqrt(diag(centring %*% vcov(fit)[cuts, cuts] %*% centring)),
  latent = latent$emmean,
  latent_se = latent$SE,
  mean_class = cells$mean.class,
  mean_class_se = cells$SE,
  probabilities = unname(predict(fit, cells[c("fungicide", "variety")], type = "probs"))
)), "\n")
