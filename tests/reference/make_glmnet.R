# Simulates tall.csv and wide.csv, and stores R's fits of them in glmnet.json.
# Run from the repository root: Rscript tests/reference/make_glmnet.R [PATTERN]
# With a pattern, only the cases whose names match it are fitted again.
# Needs Debian's r-cran-glmnet, r-cran-jsonlite, r-cran-mass and r-cran-statmod.

suppressPackageStartupMessages({
  library(glmnet)
  library(survival)
})
options(warn = 1)
folder <- "tests/reference"
glmnet.control(epsnr = 1e-14, mxitnr = 200)
THRESH <- 1e-22

set_default <- function(name, argument, value) {
  changed <- getFromNamespace(name, "glmnet")
  formals(changed)[[argument]] <- value
  assignInNamespace(name, changed, "glmnet")
}
# glmnet turns a blend of 0 into 1e-5.
set_default("blend.relaxed", "epsilon", 0)
# cv.glmnet rescales the weights inside each Cox deviance, but not the event weight that it divides
# by, so that doubling all weights halves its cvm.
set_default("coxnet.deviance", "std.weights", FALSE)

# Data ------------------------------------------------------------------------------------------

# Correlated columns, 40% zeros, with unequal means and scales so that standardising matters.
simulate <- function(n, p, nfolds) {
  z <- matrix(rnorm(n * p), n) + 0.6 * rnorm(n)
  x <- sweep(z + 0.5, 2, runif(p, 0.5, 2), "*") * (runif(n * p) < 0.6)
  x <- matrix(round(x, 2), n, dimnames = list(NULL, paste0("x", 1:p)))
  signal <- function(...) drop(scale(x)[, 1:4] %*% c(...))
  eta <- signal(1, -0.8, 0.5, 0)
  other <- signal(-0.5, 0, 0.7, 0.9)
  trials <- sample(1:6, n, TRUE)
  successes <- rbinom(n, trials, plogis(eta))
  # Whole times give ties. They stay under 256, above which glmnet 4.1 mishandles a censoring
  # that is tied with an event.
  time <- pmin(ceiling(20 * rexp(n, exp(0.6 * eta))), 200)
  data.frame(
    y = round(3 + 2 * eta + 2 * rnorm(n), 3),
    y2 = round(other + rnorm(n), 3),
    y3 = round(eta - other + rnorm(n) - 1, 3),
    event = rbinom(n, 1, plogis(eta - 0.4)),
    successes, failures = trials - successes,
    count = rpois(n, exp(0.7 + 0.4 * eta)),
    amount = round(rgamma(n, 4, 4 / exp(0.3 + 0.3 * eta)), 3),
    claim = round(rgamma(n, 2 * rpois(n, exp(0.3 * eta)), 2), 3),
    class = apply(exp(cbind(0, eta, other)), 1, function(p) sample(c("a", "b", "c"), 1, prob = p)),
    start = floor(time * runif(n, 0, 0.7)), time, status = rbinom(n, 1, 0.75),
    stratum = sample(1:2, n, TRUE),
    w = round(runif(n, 0.3, 3), 2),
    o1 = round(rnorm(n, 0, 0.3), 2), o2 = round(rnorm(n, 0, 0.3), 2),
    o3 = round(rnorm(n, 0, 0.3), 2),
    fold = sample(rep_len(1:nfolds, n)),
    single = 1:n %% (n / 2) + 1,  # folds of two rows
    x
  )
}

set.seed(1)
frames <- list(tall = simulate(122, 8, 5), wide = simulate(46, 60, 4))
for (name in names(frames)) {
  file <- file.path(folder, paste0(name, ".csv"))
  write.csv(frames[[name]], file, row.names = FALSE, quote = FALSE)
}

# The table -------------------------------------------------------------------------------------

model <- function(family, response, measures) {
  list(family = family, response = response, measures = measures)
}
regression <- c("deviance", "mse", "mae")
models <- list(
  gaussian = model("gaussian", "y", regression),
  binomial = model("binomial", "event", c(regression, "class", "auc")),
  counts = model("binomial", c("successes", "failures"), c(regression, "class", "auc")),
  mgaussian = model("mgaussian", c("y", "y2", "y3"), regression),
  poisson = model("poisson", "count", regression),
  multinomial = model("multinomial", "class", c(regression, "class")),
  cox = model("cox", c("time", "status"), c("deviance", "C")),
  cox_strata = model("cox", c("time", "status", "stratum"), c("deviance", "C")),
  cox_start = model("cox", c("start", "time", "status"), c("deviance", "C")),
  cox_start_strata = model("cox", c("start", "time", "status", "stratum"), "deviance"),
  gamma = model("gamma", "amount", regression),
  probit = model("probit", "event", "deviance"),
  negative_binomial = model("negative_binomial", "count", regression),
  inverse_gaussian = model("inverse_gaussian", "amount", regression),
  tweedie = model("tweedie", "claim", regression)
)
family_objects <- list(
  gamma = Gamma("log"),
  probit = binomial("probit"),
  negative_binomial = MASS::negative.binomial(2),
  inverse_gaussian = inverse.gaussian("log"),
  tweedie = statmod::tweedie(var.power = 1.5, link.power = 0)
)

# Options as sparseglm spells them. A variant's name joins these with "+".
settings <- list(
  lasso = list(),
  enet = list(alpha = 0.4),
  ridge = list(alpha = 0),
  weights = list(weights = "w"),
  offset = list(offset = "o1"),
  offsets = list(offset = c("o1", "o2", "o3")),
  factors = list(penalty_factor = list(x1 = 2.5, x2 = 0.5, x3 = Inf)),
  forced = list(penalty_factor = list(x1 = 2.5, x2 = 0, x3 = Inf, x5 = 0)),
  raw = list(standardize = FALSE),
  origin = list(intercept = FALSE),
  limits = list(lower_limits = list(x2 = -0.1, x4 = 0), upper_limits = list(x1 = 0.15)),
  positive = list(lower_limits = 0),
  grouped = list(type_multinomial = "grouped"),
  relax = list(relax = TRUE),
  automatic = list(nlambda = 40),
  dfmax = list(nlambda = 40, dfmax = 4),
  pairs = list(foldid = "single"),
  efron = list(ties = "efron")
)

rows <- function(model, data, variants) {
  expand.grid(model = model, data = data, variant = variants, stringsAsFactors = FALSE)
}
both <- c("tall", "wide")
core <- c("gaussian", "binomial")
objects <- names(family_objects)
mixes <- c("lasso", "enet", "ridge")
options_alone <- c("weights", "offset", "forced", "raw", "origin")
together <- "weights+offset+forced"
table <- rbind(
  rows(core, both, c(mixes, outer(mixes, together, paste, sep = "+"), "dfmax", "limits")),
  rows(core, "tall", outer(mixes, options_alone, paste, sep = "+")),
  rows(core, "wide", c("enet+raw+origin+weights", "lasso+origin", "lasso+raw")),
  rows(core, "tall", c("positive", "enet+limits+weights", "ridge+limits", "enet+origin+offset")),
  rows("gaussian", both, "automatic"),
  rows("gaussian", "wide", "pairs+weights"),
  rows(c(core, "poisson", "cox", "mgaussian"), "tall", "relax"),
  rows("gaussian", "tall", "relax+enet+weights+offset"),
  rows("counts", "tall", c("lasso", paste0("enet+", together))),
  rows(c("poisson", "cox", "mgaussian", "multinomial"), both, "lasso"),
  rows(c("poisson", "cox"), "tall", c("ridge", "raw", "offset", "weights", "limits")),
  rows(c("poisson", "cox", objects), "tall", paste0("enet+", together)),
  rows(c("poisson", "mgaussian", "multinomial", "gamma"), "tall", "origin"),
  rows(c("mgaussian", "multinomial"), "tall", c("ridge", "raw", "enet+weights+offsets+factors")),
  rows("mgaussian", "tall", "forced"),
  rows("multinomial", both, "grouped"),
  rows("multinomial", "tall", "grouped+enet+weights+offsets+factors"),
  rows(c("cox_strata", "cox_start", "cox_start_strata"), "tall", c("lasso", "enet+weights+offset")),
  rows(objects, "tall", "lasso"),
  rows("gamma", "tall", c("ridge", "limits")),
  rows("gamma", "wide", "lasso"),
  rows(c("cox", "cox_start_strata"), "tall", c("efron", "efron+weights+offset"))
)

# Fitting ---------------------------------------------------------------------------------------

predictors <- function(frame) as.matrix(frame[grep("^x", names(frame))])

survival_response <- function(frame, columns) {
  do.call(Surv, unname(frame[setdiff(columns, "stratum")]))
}

glmnet_arguments <- function(model, frame, options) {
  x <- predictors(frame)
  per_column <- function(values, default) {
    if (!is.list(values)) return(values)
    unname(replace(setNames(rep(default, ncol(x)), colnames(x)), names(values), unlist(values)))
  }
  y <- drop(as.matrix(frame[model$response]))
  if (model$response[1] == "successes") y <- y[, 2:1]  # glmnet's event is the second column
  if (model$family == "cox") y <- survival_response(frame, model$response)
  if ("stratum" %in% model$response) y <- stratifySurv(y, frame$stratum)
  Filter(Negate(is.null), list(
    x = x, y = y,
    family = if (model$family %in% objects) family_objects[[model$family]] else model$family,
    weights = if (!is.null(options$weights)) frame[[options$weights]],
    offset = if (!is.null(options$offset)) drop(as.matrix(frame[options$offset])),
    alpha = options$alpha, standardize = options$standardize, intercept = options$intercept,
    penalty.factor = per_column(options$penalty_factor, 1),
    lower.limits = per_column(options$lower_limits, -Inf),
    upper.limits = per_column(options$upper_limits, Inf),
    type.multinomial = options$type_multinomial, dfmax = options$dfmax,
    thresh = THRESH, maxit = 1e8
  ))
}

# For each response or class: coefficients (the intercept first, if any) x lambdas.
coefficients_of <- function(fit) {
  blocks <- coef(fit)
  unname(lapply(if (is.list(blocks)) blocks else list(blocks), function(b) unname(as.matrix(b))))
}

row_values <- function(arguments, name, default) {
  if (is.null(arguments[[name]])) rep(default, nrow(arguments$x)) else arguments[[name]]
}

# cv.glmnet's C leaves the offset out and compares rows across strata. This scores the same
# held-out predictions with the offset, and within strata.
stratified_concordance <- function(arguments, held_out) {
  y <- arguments$y
  w <- row_values(arguments, "weights", 1)
  group <- if (is.null(attr(y, "strata"))) rep(1, nrow(y)) else attr(y, "strata")
  y <- do.call(Surv, unname(as.data.frame(unclass(y)[, ])))
  folds <- split(seq_along(w), arguments$foldid)
  scores <- apply(held_out + row_values(arguments, "offset", 0), 2, function(eta) {
    sapply(folds, function(i) {
      concordance(y[i] ~ eta[i] + strata(group[i]), weights = w[i], reverse = TRUE)$concordance
    })
  })
  share <- sapply(folds, function(i) sum(w[i])) / sum(w)
  cvm <- colSums(share * scores)
  cvsd <- sqrt(colSums(share * sweep(scores, 2, cvm)^2) / (length(folds) - 1))
  best <- which.max(cvm)
  list(cvm = cvm, cvsd = cvsd, lambda.min = arguments$lambda[best],
       lambda.1se = max(arguments$lambda[cvm >= cvm[best] - cvsd[best]]))
}

cross_validate <- function(arguments, measure) {
  if (measure == "auc" && is.matrix(arguments$y)) {
    # For auc alone, cv.glmnet leaves the numbers of trials out of a fold's weight.
    arguments$weights <- row_values(arguments, "weights", 1) * rowSums(arguments$y)
    arguments$y <- proportions(arguments$y, 1)
  }
  cv <- do.call(cv.glmnet, c(arguments, type.measure = measure, keep = TRUE))
  stopifnot(names(cv$name) == measure)
  if (measure == "C" && (!is.null(arguments$offset) || inherits(arguments$y, "stratifySurv"))) {
    cv <- stratified_concordance(arguments, cv$fit.preval)
  }
  # glmnet adds up both classes' errors; sparseglm counts the event's alone.
  doubled <- identical(arguments$family, "binomial") && measure %in% c("mse", "mae")
  curve <- function(cv) lapply(cv[c("cvm", "cvsd")], function(v) unname(v) / (1 + doubled))
  if (is.null(cv$relaxed)) {
    return(c(curve(cv), lambda_min = cv$lambda.min, lambda_1se = cv$lambda.1se))
  }
  with(cv$relaxed, list(
    blends = gamma, curves = unname(lapply(statlist, curve)),
    lambda_min = lambda.min, lambda_1se = lambda.1se, blend_min = gamma.min, blend_1se = gamma.1se
  ))
}

# With unpenalised columns, glmnet's lambda_max comes from a loosely converged null model for a
# family object, and is up to 10% off for a binomial ridge. This takes it from glm.fit.
exact_lambda_max <- function(arguments) {
  family <- if (is.character(arguments$family)) binomial() else arguments$family
  x <- arguments$x
  v <- proportions(row_values(arguments, "weights", 1))
  factors <- arguments$penalty.factor
  factors <- factors * ncol(x) / sum(replace(factors, is.infinite(factors), 1))
  null <- list(coefficients = NULL)
  for (restart in 1:30) {  # glm.fit stops on the deviance, which settles before the coefficients
    null <- suppressWarnings(glm.fit(cbind(1, x[, factors == 0]), arguments$y, v, null$coefficients,
                                     offset = row_values(arguments, "offset", 0), family = family))
  }
  score <- with(null, v * (y - fitted.values) * family$mu.eta(linear.predictors) /
    family$variance(fitted.values))
  sds <- sqrt(diag(cov.wt(x, v, method = "ML")$cov))
  max((abs(colSums(x * score)) / sds / factors)[factors > 0]) / max(arguments$alpha, 0.001)
}

fit_glmnet <- function(model, frame, options) {
  arguments <- glmnet_arguments(model, frame, options)
  if (!is.null(options$nlambda)) {
    fit <- do.call(glmnet, c(arguments, nlambda = options$nlambda))
    result <- list()
  } else {
    grid <- do.call(glmnet, c(arguments, nlambda = 5))$lambda
    # No point is at lambda_max itself, where rounding decides whether a column is in.
    span <- if (nrow(arguments$x) > ncol(arguments$x)) c(1.1, 0.01) else c(1.1, 0.1)
    if (identical(options$alpha, 0)) span <- span * c(1e-2, 1e-3)
    arguments$lambda <- signif(grid[1] * exp(seq(log(span[1]), log(span[2]), length.out = 7)), 4)
    binomial_ridge <- model$family == "binomial" && identical(options$alpha, 0)
    if (any(arguments$penalty.factor == 0) && (binomial_ridge || model$family %in% objects)) {
      grid <- grid * exact_lambda_max(arguments) / grid[1]
    }
    arguments$relax <- isTRUE(options$relax)
    fit <- do.call(glmnet, arguments)
    arguments$foldid <- frame[[if (is.null(options$foldid)) "fold" else options$foldid]]
    arguments$grouped <- nrow(frame) / max(arguments$foldid) >= 3
    measures <- if (arguments$relax) "deviance" else model$measures
    # Two classes are equally frequent in one of the wide data's training sets, so rounding decides
    # which of them the null model predicts.
    if (model$family == "multinomial" && nrow(frame) < 50) measures <- setdiff(measures, "class")
    # Here glmnet does not converge on every fold, and its curve is 1e-5 off.
    if (model$family == "inverse_gaussian" && !is.null(options$offset)) measures <- character()
    result <- list(
      grid = grid,
      cv = sapply(measures, cross_validate, arguments = arguments, simplify = FALSE)
    )
    if (arguments$relax) result$refit <- coefficients_of(fit$relaxed)
  }
  stopifnot(fit$jerr == 0)
  # Without an intercept, glmnet centres the responses in this nulldev but not in its dev.ratio.
  if (model$family == "mgaussian" && isFALSE(options$intercept)) fit$nulldev <- sum(arguments$y^2)
  c(result, list(
    lambdas = fit$lambda, coef = coefficients_of(fit), df = unname(fit$df),
    dev_ratio = fit$dev.ratio, null_deviance = fit$nulldev
  ))
}

# glmnet 4.1 has no Efron ties, so the reference is the unpenalised fit of survival::coxph.
fit_coxph <- function(model, frame, options) {
  x <- predictors(frame)
  y <- survival_response(frame, model$response)
  group <- if ("stratum" %in% model$response) frame$stratum else rep(1, nrow(x))
  w <- if (is.null(options$weights)) rep(1, nrow(x)) else frame[[options$weights]]
  o <- if (is.null(options$offset)) rep(0, nrow(x)) else frame[[options$offset]]
  fit <- coxph(y ~ x + offset(o) + strata(group), weights = w, ties = "efron",
               control = coxph.control(eps = 1e-13, toler.chol = 1e-14, iter.max = 100))
  list(coef = unname(coef(fit)), deviance_explained = 2 * diff(fit$loglik))
}

output <- file.path(folder, "glmnet.json")
pattern <- c(commandArgs(trailingOnly = TRUE), "")[1]
stored <- if (file.exists(output)) sub(",$", "", readLines(output)) else character()
lines <- character()
for (i in seq_len(nrow(table))) {
  row <- table[i, ]
  name <- paste(row, collapse = "-")
  lines[i] <- stored[startsWith(stored, sprintf('"%s":', name))][1]
  if (!is.na(lines[i]) && !grepl(pattern, name)) next
  message(name)
  model <- models[[row$model]]
  chosen <- strsplit(row$variant, "+", fixed = TRUE)[[1]]
  stopifnot(chosen %in% names(settings))
  options <- do.call(c, unname(settings[chosen]))
  if (!length(options)) names(options) <- character()  # {} in JSON, not []
  fitter <- if (is.null(options$ties)) fit_glmnet else fit_coxph
  case <- c(
    list(data = row$data, family = model$family, response = I(model$response), options = options),
    fitter(model, frames[[row$data]], options)
  )
  json <- jsonlite::toJSON(case, auto_unbox = TRUE, digits = I(10))
  lines[i] <- sprintf('"%s":%s', name, gsub('"Inf"', "Infinity", json, fixed = TRUE))
}
writeLines(c("{", paste(lines, collapse = ",\n"), "}"), output)
