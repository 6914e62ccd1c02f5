# Times glmnet inside R. It answers the same requests as benchmarks/worker.py.

suppressPackageStartupMessages(library(glmnet))
glmnet.control(fdev = 0, devmax = 1)

read_case <- function(folder) {
  case <- jsonlite::fromJSON(file.path(folder, "case.json"))
  read <- function(name, what, size) {
    file <- file.path(folder, name)
    readBin(file, what, file.size(file) / size, size, endian = "little")
  }
  values <- read("x.bin", "double", 8)
  case$x <- if (file.exists(file.path(folder, "indptr.bin"))) {
    new("dgCMatrix", x = values, i = read("indices.bin", "integer", 4),
        p = read("indptr.bin", "integer", 4), Dim = as.integer(case$X))
  } else {
    matrix(values, case$X[1])
  }
  case$y <- drop(matrix(read("y.bin", "double", 8), case$X[1]))
  if (case$family == "cox") colnames(case$y) <- c("time", "status")
  case
}

run <- function(case, request) {
  path <- function(solver, ...) {
    solver(case$x, case$y, family = case$family, alpha = case$alpha, lambda = request$lambdas,
           standardize = FALSE, ...)
  }
  if (!is.null(request$foldid)) {
    if (request$jobs > 1) doMC::registerDoMC(request$jobs)
    return(path(cv.glmnet, foldid = request$foldid, parallel = request$jobs > 1))
  }
  if (is.null(request$tol)) path(glmnet) else path(glmnet, thresh = request$tol, maxit = 1e9)
}

write_solution <- function(fit, file) {
  beta <- if (is.list(fit$beta)) do.call(rbind, fit$beta) else fit$beta
  entries <- Matrix::summary(beta)
  intercepts <- if (is.null(fit$a0)) numeric(ncol(beta)) else fit$a0
  numbers <- c(dim(beta), nrow(entries), entries$i - 1, entries$j - 1, entries$x, intercepts)
  writeBin(as.double(numbers), file, endian = "little")
}

reply <- function(...) {
  cat(jsonlite::toJSON(list(...), auto_unbox = TRUE, digits = NA), "\n", sep = "")
  flush(stdout())
}

reply(version = format(packageVersion("glmnet")))
input <- file("stdin", "r")
loaded <- ""
while (length(line <- readLines(input, 1))) {
  request <- jsonlite::fromJSON(line)
  if (request$case != loaded) case <- read_case(loaded <- request$case)
  tryCatch({
    gc(full = FALSE)
    start <- Sys.time()
    fit <- suppressWarnings(run(case, request))
    seconds <- as.double(Sys.time() - start, units = "secs")
    if (!is.null(request$out)) write_solution(fit, request$out)
    reply(seconds = seconds, cvm = I(as.double(fit$cvm)))
  }, error = function(error) reply(error = conditionMessage(error)))
}
