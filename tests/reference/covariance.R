# Makes a seeded trial with drop-out, and its fits by mmrm, nlme and lme4. Run from this folder: Rscript covariance.R
suppressMessages({library(mmrm); library(nlme); library(lmerTest); library(jsonlite)})
set.seed(15)
d <- expand.grid(b = factor(paste0("T", 1:4)), id = factor(sprintf("S%02d", 1:30)))
i <- as.integer(d$id); t <- as.integer(d$b)
d$a <- factor(c("A", "B", "C")[i %% 3 + 1])
d$day <- c(0, 2, 5, 9)[t] + sample(0:1, 120, TRUE) / 2
d$y <- round(20 + rnorm(30)[i] + rnorm(30, sd = 0.3)[i] * d$day + c(replicate(30, arima.sim(list(ar = 0.5), 4))), 2)
d$n <- rpois(120, exp(1.5 + rnorm(30, sd = 0.4)[i]))
d <- d[t <= sample(c(2, 3, 4, 4, 4, 4), 30, TRUE)[i] & runif(120) > 0.04, ]
write.csv(d, "trials/dropout.csv", row.names = FALSE, quote = FALSE)
d$dayc <- d$day - mean(d$day)

by_mmrm <- function(ours, theirs) {
  fit <- mmrm(as.formula(paste("y ~ a*b +", theirs)), d, method = "Kenward-Roger", vcov = "Kenward-Roger-Linear",
              optimizer = "nlminb", optimizer_control = list(rel.tol = 1e-13))
  test <- df_md(fit, diag(12)[7:12, ])
  list(formula = paste("y ~ a*b +", ours), log_likelihood = as.numeric(logLik(fit)), f = test$f_stat, den_df = test$denom_df)
}
by_nlme <- function(ours, fit) list(formula = paste("y ~ a*b +", ours), log_likelihood = as.numeric(logLik(fit)))
criteria <- function(fit) list(log_likelihood = as.numeric(logLik(fit)), aic = AIC(fit), bic = BIC(fit))
by_lme4 <- function(ours, theirs, method, ddf) {
  fit <- eval(bquote(lmer(.(as.formula(paste("y ~ a*b +", theirs))), d, REML = .(method == "reml"),
                          control = lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10)))))
  test <- anova(fit, ddf = ddf)["a", ]
  c(list(formula = paste("y ~ a*b +", ours), options = list(method = method, ddf = tolower(ddf)), term = "a",
         f = test$`F value`, den_df = test$DenDF), criteria(fit))
}
write_json(list(
  by_mmrm("us(b | id)", "us(b | id)"),
  by_mmrm("ante(b | id)", "adh(b | id)"),
  by_mmrm("toep(b | id) + unequal(b)", "toeph(b | id)"),
  by_mmrm("ar1(b | id, by = a)", "ar1(b | a / id)"),
  by_mmrm("ar1(num(day) | id)", "sp_exp(day | id)"),
  by_nlme("cs(b | id) + unequal(a)",
          gls(y ~ a*b, d, corCompSymm(form = ~ 1 | id), varIdent(form = ~ 1 | a))),
  by_nlme("Error(Within) + ar1(num(day) | id)", gls(y ~ a*b, d, corExp(form = ~ day | id, nugget = TRUE))),
  by_nlme("Error(id) + ar1(b | id)",
          lme(y ~ a*b, d, ~ 1 | id, corAR1(form = ~ as.integer(b) | id))),
  by_lme4("(num(day) | id)", "(dayc | id)", "reml", "Kenward-Roger"),
  by_lme4("(num(day) || id)", "(day || id)", "ml", "Satterthwaite"),
  by_lme4("Error(id)", "(1 | id)", "reml", "Kenward-Roger"),
  c(list(formula = "n ~ a*b", options = list(family = "poisson")), criteria(glm(n ~ a*b, poisson, d))),
  c(list(formula = "n ~ a + Error(id)", options = list(family = "poisson")),
    criteria(glmer(n ~ a + (1 | id), d, poisson, control = glmerControl(tolPwrss = 1e-13, optimizer = "bobyqa"))))
), "covariance.json", digits = 10, auto_unbox = TRUE, pretty = TRUE)
