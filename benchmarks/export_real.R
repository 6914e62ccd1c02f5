# Exports the real data of the benchmark cases as CSV, the response first.
# Usage: Rscript benchmarks/export_real.R FOLDER

folder <- commandArgs(trailingOnly = TRUE)[1]
export <- function(name, y, x) {
  write.csv(data.frame(y, x), file.path(folder, paste0(name, ".csv")), row.names = FALSE)
}

suppressPackageStartupMessages(library(Biobase))
data("ALL", package = "ALL")
export("leukemia", as.integer(ALL$mol.biol == "BCR/ABL"), t(exprs(ALL)))

ames <- droplevels(modeldata::ames)
export("ames", log(ames$Sale_Price), model.matrix(Sale_Price ~ ., ames)[, -1])

export("meats", modeldata::meats$fat, modeldata::meats[1:100])

data("spam", package = "kernlab")
export("spam", as.integer(spam$type == "spam"), spam[names(spam) != "type"])

data("small_fine_foods", package = "modeldata")
reviews <- rbind(training_data, testing_data)
export("text", as.integer(reviews$score == "great"), reviews["review"])
