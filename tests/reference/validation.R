# Fits the cases that make_validation.py put in a folder, and writes lavaan's and semTools' figures there.
suppressMessages({library(lavaan); library(semTools); library(jsonlite)})
folder <- commandArgs(TRUE)[1]
input <- fromJSON(file.path(folder, "cases.json"), simplifyDataFrame = FALSE)

arguments <- function(case) {
  options <- case$options
  names(options) <- gsub("_", ".", names(options))
  c(list(data = read.csv(file.path(folder, paste0(case$data, ".csv")))), options)
}
plain <- function(x) unname(unclass(as.matrix(x)))
first_scores <- function(fit, ...) {
  scores <- lavPredict(fit, ...)
  plain(head(if (is.list(scores)) scores[[2]] else scores, 12))
}
by_factor <- function(x) if (is.data.frame(x)) c(t(as.matrix(x[, -1]))) else as.numeric(x)

parts <- list(
  residuals = function(fit, case) {
    raw <- lavResiduals(fit, type = "raw", summary = FALSE)
    list(names = rownames(raw$cov), raw = plain(raw$cov), standardized = plain(raw$cov.z),
         correlation = plain(resid(fit, type = "cor")$cov))
  },
  mi = function(fit, case) {
    found <- head(modindices(fit, sort. = TRUE), 40)
    data.frame(lhs = found$lhs, op = found$op, rhs = found$rhs, group = if (is.null(found$group)) 1 else found$group,
               mi = found$mi, epc = found$epc, sepc_all = found$sepc.all)
  },
  release = function(fit, case) {
    found <- suppressWarnings(lavTestScore(fit))
    list(total = found$test$X2, df = found$test$df, each = found$uni$X2)
  },
  wald = function(fit, case) unlist(lavTestWald(fit, input$wald)[c("stat", "df", "p.value")], use.names = FALSE),
  scores = function(fit, case) first_scores(fit),
  bartlett = function(fit, case) first_scores(fit, method = "Bartlett"),
  reliability = function(fit, case) list(
    omega = by_factor(compRelSEM(fit)), alpha = by_factor(compRelSEM(fit, tau.eq = TRUE)), ave = by_factor(AVE(fit)),
    latent_omega = by_factor(compRelSEM(fit, ord.scale = FALSE)),
    latent_alpha = by_factor(compRelSEM(fit, tau.eq = TRUE, ord.scale = FALSE))
  ),
  higher = function(fit, case) compRelSEM(fit, higher = "g")[["g"]],
  htmt = function(fit, case) lapply(c(arithmetic = FALSE, geometric = TRUE), function(geometric) {
    plain(htmt(case$model, arguments(case)$data, ordered = lavNames(fit, "ov.ord"), htmt2 = geometric))
  })
)

ladder <- function(case) {
  equal <- c(list(""), Reduce(c, strsplit(case$wanted, "+", fixed = TRUE), accumulate = TRUE))
  given <- arguments(case)
  given$group.partial <- if (is.null(given$group.partial)) "" else given$group.partial
  fits <- lapply(equal, function(kinds) {
    syntax <- do.call("measEq.syntax", c(list(case$model, group.equal = kinds, ID.cat = "Wu.Estabrook.2016"), given))
    do.call("cfa", c(list(as.character(syntax)), given[names(given) != "group.partial"]))
  })
  measures <- as.data.frame(t(sapply(fits, function(fit) unclass(fitMeasures(fit)))))
  names(measures) <- gsub(".", "_", names(measures), fixed = TRUE)
  tests <- sapply(seq_along(fits)[-1], function(k) {
    larger <- fits[[k - 1]]
    restricted <- fits[[k]]
    lavTestLRT(larger, restricted)[2, "Chisq diff"]
  })
  c(measures[grepl("^(df|srmr|(chisq|cfi|rmsea)(_scaled|_robust)?)$", names(measures))], list(chisq_diff = I(tests)))
}

figures <- list(versions = sapply(c("lavaan", "semTools"), function(name) as.character(packageVersion(name))))
for (name in names(input$cases)) {
  case <- input$cases[[name]]
  fit <- do.call("sem", c(list(model = case$model), arguments(case)))
  figures[[name]] <- lapply(parts[case$wanted], function(part) part(fit, case))
}
for (name in names(input$ladders)) figures[[paste0("ladder_", name)]] <- ladder(input$ladders[[name]])
write_json(figures, file.path(folder, "figures.json"), digits = I(6), auto_unbox = TRUE, dataframe = "columns", na = "null")
