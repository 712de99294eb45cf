# Fit a Weibull to each progressively censored sample, write the Wald intervals, and print the seconds taken.
# The first row of the input holds the removals, and each later row one sample's failure times.
library(survival)
paths <- commandArgs(trailingOnly = TRUE)
table <- unname(as.matrix(read.table(paths[1])))
removed <- table[1, ]
samples <- table[-1, , drop = FALSE]
event <- rep(1:0, c(length(removed), sum(removed)))
reach <- qnorm(0.975) * c(0, -1, 1)

fit_one <- function(times) {
  fit <- survreg(Surv(c(times, rep(times, removed)), event) ~ 1, dist = "weibull")
  se <- sqrt(diag(fit$var))
  c((1 + reach * se[2]) / fit$scale, (1 + reach * se[1]) * exp(fit$coefficients[[1]]))
}

for (i in seq_len(min(20, nrow(samples)))) fit_one(samples[i, ])  # let R compile its byte code
answers <- matrix(0, nrow(samples), 6)
seconds <- system.time(for (i in seq_len(nrow(samples))) answers[i, ] <- fit_one(samples[i, ]))[["elapsed"]]
write.table(answers, paths[2], row.names = FALSE, col.names = FALSE)
cat(seconds)
