"""Fit a progressively censored life test, then ask by simulation how far that fit can be trusted."""

import time

import jaxcensor as jc

NAME, REPS = "air-conditioning-progressive", 100_000

sample = jc.datasets.load(NAME)
print(jc.datasets.credit(NAME))
print(f"\n{sample.units} units, {sample.failures} failures at {sample.times.tolist()}, under {sample.scheme}")

fit = jc.fit(jc.Weibull, sample)
print(f"\nWeibull by maximum likelihood, with 95% log-Wald intervals:\n{fit.summary().round(3)}\n")
for label, quantity in {
    "Reliability at 24": lambda d: d.sf(24.0),
    "Life that 90% reach": lambda d: d.ppf(0.1),
    "Mean life": lambda d: d.mean(),
}.items():
    low, high = fit.interval(quantity)
    print(f"{label:20} {fit.estimate(quantity):7.3f}  ({low:.3f} to {high:.3f})")

print(f"\nThe same test run {REPS:,} times, with the fit as the truth:")
began = time.perf_counter()
summary = jc.simulate(fit.dist, sample.scheme, reps=REPS, seed=0).summary()
shown = ["quantity", "true", "bias", "bias_se", "rmse", "rmse_se", "coverage", "coverage_se", "used", "failed"]
print(summary[shown].round(4).to_string(index=False))
print(f"\nThat took {time.perf_counter() - began:.1f} s, compiling included.")
