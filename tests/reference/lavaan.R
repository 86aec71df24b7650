# Fits the cases that make_lavaan.py put in a folder, and writes lavaan's figures there.
suppressMessages({library(lavaan); library(jsonlite)})
folder <- commandArgs(TRUE)[1]
input <- fromJSON(file.path(folder, "cases.json"), simplifyDataFrame = FALSE)

fit_case <- function(case) {
  options <- case$options
  names(options) <- gsub("_", ".", names(options))
  fitter <- if (isTRUE(options$growth)) "growth" else "sem"
  options$growth <- NULL
  data <- read.csv(file.path(folder, paste0(case$data, ".csv")))
  do.call(fitter, c(list(model = case$model, data = data), options))
}

kept <- "^(npar|fmin|chisq|df|pvalue|baseline|cfi|tli|rni|rmsea|rmr$|srmr$|logl|unrestricted|aic|bic|ntotal)"
figures <- list(version = as.character(packageVersion("lavaan")))
fits <- lapply(input$cases, fit_case)
for (name in names(fits)) {
  fit <- fits[[name]]
  raw <- parameterEstimates(fit, standardized = TRUE)
  standardized <- standardizedSolution(fit)
  group <- if (is.null(raw$group)) 1 else pmax(raw$group, 1)
  measures <- unclass(fitMeasures(fit))
  names(measures) <- gsub(".", "_", names(measures), fixed = TRUE)
  measures <- measures[!is.na(measures) & grepl(kept, names(measures))]
  figures[[name]] <- list(
    parameters = data.frame(
      key = paste(raw$lhs, raw$op, ifelse(raw$op == ":=", "", raw$rhs), group), est = raw$est, se = raw$se,
      std_lv = raw$std.lv, std_all = raw$std.all, std_se = standardized$se[seq_len(nrow(raw))]
    ),
    measures = as.list(measures)
  )
}
for (name in names(input$comparisons)) {
  pair <- input$comparisons[[name]]
  larger <- fits[[pair$larger]]
  restricted <- fit_case(pair$restricted)
  test <- lavTestLRT(larger, restricted)
  figures[[paste0("compare_", name)]] <- unlist(test[2, c("Chisq diff", "Df diff", "Pr(>Chisq)")], use.names = FALSE)
}
write_json(figures, file.path(folder, "figures.json"), digits = I(7), auto_unbox = TRUE, dataframe = "columns", na = "null")
