# Rscript weights.R, in this folder, writes trials/weights.csv and weights.json.
suppressMessages({library(lmerTest); library(nlme); library(emmeans); library(jsonlite)})
set.seed(4)
d <- expand.grid(time = 1:4, a = c("A", "B", "C"), block = paste0("b", 1:6))
d$plot <- interaction(d$block, d$a, sep = ""); d$week <- factor(paste0("w", d$time))
d$w <- round(exp(rnorm(72, 2, 0.8)), 2)
d$y <- round(20 + as.integer(d$a) + d$time / 2 + 2 * rnorm(6)[d$block] + rnorm(18)[d$plot] + rnorm(72, sd = 3 / sqrt(d$w)), 2)
write.csv(d[-c(3, 17, 40), ], "trials/weights.csv", row.names = FALSE, quote = FALSE)
d <- read.csv("trials/weights.csv", stringsAsFactors = TRUE)

# pbkrtest takes the rows' part of V for the identity whatever their weights, so it is given the right one.
unweighted <- pbkrtest:::.get_SigmaG
assignInNamespace(".get_SigmaG", function(object, ...) {
  parts <- unweighted(object, ...); rows <- parts$G[[parts$n.ggamma]]
  parts$G[[parts$n.ggamma]] <- rows / weights(object)
  parts$Sigma <- parts$Sigma + sigma(object)^2 * (rows / weights(object) - rows)
  parts
}, "pbkrtest")

tight <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10))
mixed <- function(reml, rule) {
  m <- lmer(y ~ a * week + (1 | block) + (1 | plot), d, weights = w, REML = reml, control = tight)
  tests <- anova(m, ddf = rule); means <- summary(suppressMessages(emmeans(m, "a", lmer.df = tolower(rule))))
  list(log_likelihood = logLik(m)[1], aic = AIC(m), variance = as.data.frame(VarCorr(m))$vcov[c(2, 1, 3)],
       f = tests$`F value`, den_df = tests$DenDF, estimate = means$emmean, se = means$SE, df = means$df,
       prediction = ranef(m)$block[, 1], fitted = unname(fitted(m)))
}
line <- lm(y ~ time, d, weights = w)
new <- predict(line, data.frame(time = c(2, 2)), interval = "prediction", weights = c(1, 10))
serial <- gls(y ~ a + week, d, corAR1(form = ~ time | plot), varFixed(~ I(1 / w)), control = glsControl(tolerance = 1e-10))
write_json(list(
  `kenward-roger` = mixed(TRUE, "Kenward-Roger"), satterthwaite = mixed(TRUE, "Satterthwaite"), ml = mixed(FALSE, "Satterthwaite"),
  line = list(slope = unname(coef(summary(line))[2, ]), variance = sigma(line)^2, r_squared = summary(line)$r.squared,
              log_likelihood = logLik(line, REML = TRUE)[1], new_lower = unname(new[, 2]), t = max(abs(rstudent(line))),
              lack_of_fit = anova(line, lm(y ~ week, d, weights = w))$`Pr(>F)`[2]),
  serial = list(log_likelihood = logLik(serial)[1],
                estimate = unname(c(sigma(serial)^2, coef(serial$modelStruct$corStruct, unconstrained = FALSE))))
), "weights.json", digits = 10, auto_unbox = TRUE)
