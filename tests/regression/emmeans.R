# Gives the values of test_satterthwaite_matches_emmeans: Rscript emmeans.R sample.csv
# sample.csv is dense.sample(36, seed=1, ragged=True).to_csv().
library(nlme)
library(emmeans)
d <- read.csv(commandArgs(TRUE)[1])
for (q in 0:1) {
  fit <- gls(y ~ x + z, d, correlation = corARMA(form = ~ t | g, p = 1, q = q),
             control = glsControl(msTol = 1e-12, .relStep = 1e-4))
  grid <- emmeans(fit, ~x, at = list(x = 0:1, z = 0), mode = "satterthwaite", data = d)
  print(c(summary(grid)$df[1], summary(pairs(grid))$df), digits = 6)
}
print(c(R.version.string, format(packageVersion("nlme")), format(packageVersion("emmeans"))))
