# Makes seeded unbalanced trials and lme4's analysis of each. Run from this folder: Rscript mixed.R
suppressMessages({library(lmerTest); library(emmeans); library(jsonlite)})
set.seed(30)

trial <- function(units, lost, ...) {
  d <- expand.grid(lapply(list(...), function(n) paste0("L", seq_len(n))))
  d$y <- 20 + rnorm(nrow(d))
  for (g in units) {
    k <- interaction(d[strsplit(g, ":")[[1]]], drop = TRUE)
    d$y <- d$y + rnorm(nlevels(k), sd = 2)[k]
  }
  d$x <- round(rnorm(nrow(d), 50, 9), 1)
  d$y <- round(d$y + 0.05 * d$x, 2)
  d$y[sample(nrow(d), lost)] <- NA
  d
}
control <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10))
table <- function(t) data.frame(term = sub("xc", "num(x)", rownames(t)), df = t$NumDF, den_df = t$DenDF, f = t$`F value`)

analysed <- function(name, d, treatments, units) {
  write.csv(d, file.path("trials", paste0(name, ".csv")), row.names = FALSE, quote = FALSE, na = "")
  d$xc <- d$x - mean(d$x[!is.na(d$y)])
  formula <- as.formula(paste("y ~", treatments, "+", paste0("(1|", units, ")", collapse = "+")))
  fit <- eval(bquote(lmer(.(formula), .(d), control = .(control))))
  means <- emmeans(fit, "b", lmer.df = "kenward-roger")
  m <- summary(means); p <- summary(pairs(means))
  dropped <- sapply(units, function(u) {
    others <- paste0("(1|", setdiff(units, u), ")", collapse = "+")
    2 * as.numeric(logLik(fit) - logLik(lmer(paste("y ~", treatments, "+", others), d, control = control)))
  })
  list(
    name = name,
    formula = paste0("y ~ ", gsub("xc", "num(x)", treatments), " + Error(", paste(units, collapse = " + "), ")"),
    variances = with(as.data.frame(VarCorr(fit)), as.list(setNames(vcov, sub("Residual", "Within", grp)))),
    reml = as.numeric(logLik(fit)),
    ml = as.numeric(logLik(lmer(formula, d, REML = FALSE, control = control))),
    tests = lapply(c("I", "II", "III"), function(type) table(anova(fit, type = type, ddf = "Kenward-Roger"))),
    means = data.frame(estimate = m$emmean, se = m$SE, df = m$df),
    pairs = data.frame(estimate = p$estimate, se = p$SE, df = p$df, p = p$p.value),
    chi_square = unname(dropped),
    lost = unname(predict(fit, d[is.na(d$y), ], allow.new.levels = TRUE))
  )
}
split <- c("block", "block:a"); strip <- c(split, "block:b"); crossed <- c("row", "col")
square <- trial(crossed, 6, row = 7, col = 8); square$b <- paste0("L", sample(rep(1:4, 14)))
write_json(list(
  analysed("lost_split", trial(split, 9, block = 5, a = 3, b = 4), "a*b + xc", split),
  analysed("lost_strip", trial(strip, 7, block = 5, a = 3, b = 4), "a*b", strip),
  analysed("lost_crossed", square, "b + xc", crossed)
), "mixed.json", digits = 10, auto_unbox = TRUE, pretty = TRUE)
