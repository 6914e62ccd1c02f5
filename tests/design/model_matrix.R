# Writes model_matrix.json: a small simulated frame, and R's design for each formula on it and on
# new rows that reach beyond its range. Run from this folder: Rscript model_matrix.R
library(splines)
set.seed(1)

simulate <- function(n, spread) data.frame(
  y = round(rnorm(n), 2), x = round(5 + runif(n, -1, 1) * spread, 2),
  z = round(rnorm(n) * spread, 2), k = rep_len(c(4L, 6L, 8L, 10L, 6L), n),
  a = sample(rep_len(c("p", "q", "r"), n)), b = sample(rep_len(c("u", "v"), n)),
  d = sample(rep_len(c("hi", "lo", "mid"), n)), Lot.Area = round(runif(n, 500, 9000))
)
train <- simulate(18, 2)
new <- simulate(5, 4)

formulas <- c(
  "y ~ .", "y ~ . - a - Lot.Area", "y ~ . - 1", "y ~ (. - d - k - Lot.Area)^2", "y ~ .^2",
  "y ~ a * b", "y ~ a * b * x", "y ~ a:b", "y ~ a + a:b", "y ~ a/b", "y ~ a/x", "y ~ (a + b)/x",
  "y ~ a/(b + x)", "y ~ a + b %in% a", "y ~ x:a", "y ~ x + x:a", "y ~ a:x + b:x", "y ~ a:b + b:d",
  "y ~ x:z + x:a", "y ~ 0 + a + b", "y ~ -1 + x + b + a", "y ~ a * b - 1", "y ~ x:a - 1",
  "y ~ x + x:a - 1", "y ~ a:b + b:d - 1", "y ~ x + x:a + x:b + 0", "y ~ x:a + z + z:b - 1",
  "y ~ x + z + x:z + x:b:z + a:x:z - 1", "y ~ (a + b + x)^2 - a:b", "y ~ (a + x + z)^3",
  "y ~ (a * b + x)^2", "y ~ a * b - a", "y ~ b:a + a + b", "y ~ x^2 + z",
  "y ~ I(k^2) + I(-x^2) + I(2 * x^2 + 1) + I(2^k^0.5) + I(k %% 4) + I(k %/% 4)",
  "y ~ log(x) + sqrt(x) + log(k, 2) + exp(z) + abs(z) + I(Lot.Area/1000)",
  "y ~ I(x > 5 & z < 0) + I(!k == 6 | z > 1) + I(a %in% c('p', 'q')) + I((x > 5) + (z > 0))",
  "y ~ ifelse(x > 5, z, 0) + pmax(x, 5) + as.numeric(b == 'u')",
  "y ~ factor(k) + as.factor(b):x", "y ~ relevel(factor(a), ref = 'q') * x",
  "y ~ factor(a, levels = c('r', 'p', 'q'))", "y ~ scale(x) + scale(z, scale = FALSE)",
  "y ~ poly(x, 3)", "y ~ poly(x, 2, raw = TRUE) * b", "y ~ poly(x, 2):poly(z, 2)",
  "y ~ bs(x, df = 5)", "y ~ bs(x, knots = c(5.5, 4.5), degree = 2) + a:bs(z)",
  "y ~ bs(x, df = 6, intercept = TRUE, Boundary.knots = c(3.5, 6.5)) - 1",
  "y ~ ns(x, df = 3)", "y ~ ns(z, 4) * b", "y ~ ns(x, df = 1) + ns(z, knots = 0)",
  "y ~ ns(x, df = 4, intercept = TRUE, Boundary.knots = c(3.5, 6.5))",
  "y ~ C(factor(a), contr.sum) * x + C(factor(d), contr.helmert) + C(factor(k), contr.poly)",
  "y ~ I(2 * k %% 4) + I(k / 2 %% 3) + I(3 * k %/% 4) + I((3 * k) %% 5) + I(-k %% 4 + k^2 %% 7)",
  "y ~ I(2 * k %% 7 %/% 2 * x) + I(x * (2 * k) %% 7) + I(k %% 7 %% 4) + I((2 * k %% 7) %% 5)",
  "y ~ I(x * k %in% c(4, 6)) + I(z + a %in% c('p', 'q')) + I(a %in% 'p' * x) + I(!k %% 4 %in% 0)",
  "y ~ factor(a, labels = c('P', 'Q', 'R')) * x + factor(k, c(10, 8, 6, 4), c(1, 2, 1, 3))",
  "y ~ relevel(factor(a), ref = 2) + relevel(factor(k), 3) + relevel(factor(k - 3), ref = '3')",
  "y ~ cut(k, c(0, 4, 8, Inf)) * z + cut(x, c(Inf, 5, -Inf), labels = c('low', 'high'))",
  "y ~ cut(k, c(4, 8, 10), include.lowest = TRUE) + cut(k, c(4, 6, 11), right = FALSE)",
  "y ~ cut(k, c(4, 6, 8, 10), FALSE, right = FALSE, include.lowest = TRUE)",
  "y ~ trunc(z) + round(x, digits = 1) + atan(z) + asin(x / 10) + acos(k / 10)",
  "y ~ I(k == '6') + I(z * (factor(k) == 4)) + I('8' != k) + I(x * factor(k) %in% c('4', '10'))",
  "y ~ I(ifelse(z > 0, '1', '2') == 1) + I(x * ((x > 5) == 'FALSE')) + I(z + 1 %in% c(1, 2))",
  "y ~ ns(x, knots = c(2.2, 2.8) * 2) + I(k %in% c(c(4, 6), 7)) + I(k %in% (c(2, 4) + c(2, 4)))"
)

without_intercept <- function(m) unname(m[, colnames(m) != "(Intercept)", drop = FALSE])
cases <- lapply(formulas, function(text) suppressWarnings({
  frame <- model.frame(as.formula(text), train)
  terms <- terms(frame)
  X <- model.matrix(terms, frame)
  later <- model.frame(terms, new, xlev = .getXlevels(terms, frame))
  X_new <- model.matrix(terms, later, contrasts.arg = attr(X, "contrasts"))
  list(formula = text, intercept = attr(terms, "intercept") == 1,
       X = without_intercept(X), X_new = without_intercept(X_new))
}))
jsonlite::write_json(
  list(version = R.version.string, train = train, new = new, cases = cases), "model_matrix.json",
  dataframe = "columns", auto_unbox = TRUE, digits = I(13)
)
