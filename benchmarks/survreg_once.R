# Fit a Weibull to each right-censored sample, write its shape and scale, and print the seconds taken.
# The input is binary: for each sample its size, its times and its events.
library(survival)
paths <- commandArgs(trailingOnly = TRUE)
input <- file(paths[1], "rb")
samples <- list()
while (length(size <- readBin(input, "double")) > 0) {
  samples[[length(samples) + 1]] <- list(time = readBin(input, "double", size), event = readBin(input, "double", size))
}

fit_one <- function(rows) {
  fit <- survreg(Surv(rows$time, rows$event) ~ 1, dist = "weibull")
  c(1 / fit$scale, exp(fit$coefficients[[1]]))
}

for (i in 1:5) fit_one(lapply(samples[[1]], head, 100))  # let R compile its byte code
seconds <- system.time(answers <- t(sapply(samples, fit_one)))[["elapsed"]]
write.table(answers, paths[2], row.names = FALSE, col.names = FALSE)
cat(seconds)
