# Writes the shipped data sets. Run from the repository root: Rscript data/make_data.R
# Needs Debian's r-cran-modeldata, r-bioc-multtest, r-cran-survival and r-cran-jsonlite.

golub <- new.env()
data("golub", package = "multtest", envir = golub)
expression <- t(golub$golub)
# Probe names hold "-" and "/", which a formula would need backticks for.
colnames(expression) <- gsub("[^A-Za-z0-9_]", "_", golub$golub.gnames[, 3])
stopifnot(!anyDuplicated(colnames(expression)))
tumour <- factor(golub$golub.cl, levels = 0:1, labels = c("ALL", "AML"))

sets <- list(
  ames = modeldata::ames,
  credit = modeldata::credit_data,
  hpc = modeldata::hpc_data,
  leukemia = data.frame(type = tumour, expression),
  meats = modeldata::meats,
  # The identifier and the second endpoint would leak into `Surv(dtime, death) ~ .`.
  rotterdam = subset(survival::rotterdam, select = -c(pid, rtime, recur)),
  solder = survival::solder
)
sets <- lapply(sets, function(frame) droplevels(as.data.frame(frame)))

for (name in names(sets)) {
  file <- gzfile(file.path("data", paste0(name, ".csv.gz")), "wb", compression = 9)
  write.csv(sets[[name]], file, row.names = FALSE, na = "")
  close(file)
}

# CSV loses which columns are factors and the order of their levels.
levels_of <- function(frame) lapply(Filter(is.factor, frame), levels)
jsonlite::write_json(lapply(sets, levels_of), "data/levels.json", pretty = TRUE)
