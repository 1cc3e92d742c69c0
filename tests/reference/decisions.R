# Run from the repository's root: Rscript tests/reference/decisions.R > tests/reference/decisions.json
examples <- "src/splitplot/workflows/datasets/"
d <- read.csv(paste0(examples, "strips.csv"))
d$tillage <- factor(d$tillage)
fit <- lm(yield ~ tillage * nitrogen + I(nitrogen^2), d)
new <- data.frame(tillage = "plough", nitrogen = c(30, 250))
lack <- anova(fit, lm(yield ~ tillage * factor(nitrogen), d))
n <- read.csv(paste0(examples, "nitrogen.csv"))
n <- n[order(n$block), ]
in_blocks <- anova(lm(yield ~ factor(block) + nitrogen + I(nitrogen^2), n), lm(yield ~ factor(block) + factor(nitrogen), n))
one_sided <- function(f, margin, side) {
  t.test(f(n$yield[n$nitrogen == 160]), f(n$yield[n$nitrogen == 120]), paired = TRUE, mu = margin, alternative = side)$p.value
}
set.seed(1)
lenth <- function(count) {
  ratios <- replicate(100000, {
    sizes <- abs(rnorm(count))
    sizes / (1.5 * median(sizes[sizes < 3.75 * median(sizes)]))
  })
  unname(quantile(ratios, 0.95))
}
cat(jsonlite::toJSON(digits = 10, auto_unbox = TRUE, list(
  levels = levels(d$tillage),
  coefficients = as.list(coef(fit)),
  se = as.list(sqrt(diag(vcov(fit)))),
  r_squared = c(summary(fit)$r.squared, summary(fit)$adj.r.squared),
  mean = predict(fit, new, interval = "confidence"),
  new = predict(fit, new, interval = "prediction"),
  lack = c(lack$Df[2], lack$Res.Df[2], lack$F[2], lack$`Pr(>F)`[2]),
  lack_in_blocks = c(in_blocks$Df[2], in_blocks$Res.Df[2], in_blocks$F[2], in_blocks$`Pr(>F)`[2]),
  above = one_sided(identity, -0.5, "greater"),
  below = one_sided(identity, 0.6, "less"),
  ratio = max(one_sided(log, log(0.8), "greater"), one_sided(log, log(1.25), "less")),
  lenth = list(`7` = lenth(7), `15` = lenth(15))
)), "\n")
