# Fit the stock written by tmb.py; print the CPU seconds of nlminb plus sdreport, then the mode.
suppressMessages(library(TMB))
source("stock.R")
dyn.load(dynlib(template))
random <- if ("hyper" %in% names(start)) setdiff(names(start), "hyper")
seconds <- numeric(if (is.null(random)) 3 else 1)
for (turn in seq_along(seconds)) {
  model <- MakeADFun(data, start, random = random, DLL = template, silent = TRUE)
  seconds[turn] <- sum(system.time({
    fit <- nlminb(model$par, model$fn, model$gr, control = list(iter.max = 2000, eval.max = 4000))
    sdreport(model, fit$par)
  })[1:2])
}
cat(median(seconds), format(fit$par, digits = 12), "\n")
