# Fit each stock written by tmb.py; print the CPU seconds of nlminb plus sdreport, then the mode.
suppressMessages(library(TMB))
dyn.load(dynlib("catch_at_age"))
source(commandArgs(trailingOnly = TRUE)[1])
seconds <- numeric(3)
for (turn in 1:3) {
  model <- MakeADFun(data, start, DLL = "catch_at_age", silent = TRUE)
  seconds[turn] <- sum(system.time({
    fit <- nlminb(model$par, model$fn, model$gr, control = list(iter.max = 2000, eval.max = 4000))
    sdreport(model, fit$par)
  })[1:2])
}
cat(median(seconds), format(fit$par, digits = 12), "\n")
