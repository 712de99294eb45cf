"""Do intervals cover, and do tests reject, as often as they claim? Run ``python -m benchmarks.calibration``."""

import jax
import numpy as np

import jaxcensor as jc

TRUTH = jc.Weibull(1.5, 20.0)
METHODS = ["mle", "mps", "ls", "wls", "ls-hazard", "wls-hazard"]


def coverage(reps: int = 40_000) -> None:
    schemes = [jc.Progressive([1, 0] * half) for half in (10, 100)]
    summary = jc.simulate(TRUTH, schemes, METHODS, reps=reps).summary()
    table = summary.pivot_table("coverage", "method", ["units", "quantity"], sort=False)
    print(f"Coverage of 95% log-Wald intervals, with errors up to {summary['coverage_se'].max():.4f}")
    print(table.round(3), f"\n{summary['failed'].sum()} fits failed\n")


def size(trials: int = 5000, reps: int = 199) -> None:
    scheme = jc.Progressive([1, 0] * 10)
    p_values = []
    for trial in range(trials):
        fit = jc.fit(jc.Weibull, scheme.draw(jax.random.key(trials + trial), TRUTH))
        p_values.append(jc.goodness_of_fit(fit, reps=reps, seed=trial)["p_value"])
    print(f"True models rejected at 5%, with an error of {np.sqrt(0.05 * 0.95 / trials):.4f}")
    print((sum(p <= 0.05 for p in p_values) / trials).to_string())  # type: ignore[union-attr]


if __name__ == "__main__":
    coverage()
    size()
