# Fit a Weibull regression to each sample, write the estimates and their standard errors, and print the seconds taken.
# The input is binary: the numbers of samples, rows and covariates, the covariates, and each sample's times and events.
library(survival)
paths <- commandArgs(trailingOnly = TRUE)
input <- file(paths[1], "rb")
sizes <- readBin(input, "double", 3)
x <- matrix(readBin(input, "double", sizes[2] * sizes[3]), sizes[2])
samples <- lapply(seq_len(sizes[1]), function(i) matrix(readBin(input, "double", 2 * sizes[2]), sizes[2]))

fit_one <- function(rows, x) {
  fit <- survreg(Surv(rows[, 1], rows[, 2]) ~ x, dist = "weibull")
  se <- sqrt(diag(fit$var))
  c(1 / fit$scale, fit$coefficients[-1], tail(se, 1) / fit$scale, se[2:(ncol(x) + 1)])
}

few <- seq_len(min(500, sizes[2]))
for (i in 1:5) fit_one(samples[[1]][few, ], x[few, , drop = FALSE])  # let R compile its byte code
seconds <- system.time(answers <- t(sapply(samples, fit_one, x)))[["elapsed"]]
write.table(answers, paths[2], row.names = FALSE, col.names = FALSE)
cat(seconds)
