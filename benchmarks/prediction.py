"""How often do 95% prediction intervals cover, after ten failures? Run ``python -m benchmarks.prediction``.

Given a sample, the chance that an interval holds its target is known. Its average over samples has a far smaller
Monte Carlo error than a count of hits.
"""

import argparse
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy import stats
from tqdm import tqdm

import jaxcensor as jc

SHAPE, SCALE = 1.5, 20.0
REMOVED = np.array([5, 0, 0, 0, 0, 0, 0, 0, 0, 5])
METHODS = ("plug-in", "calibrated", "Bayes")


class Case(NamedTuple):
    """The target is the ``order``-th to fail of ``units`` that were alive at failure ``stage``, or new if that is 0."""

    target: jc.Removed | jc.Next | jc.Future
    stage: int
    order: int
    units: int

    def coverage(self, times: np.ndarray, ends: np.ndarray) -> np.ndarray:
        start = times[:, [self.stage - 1]] if self.stage else 0.0
        failed = -np.expm1((start / SCALE) ** SHAPE - (np.maximum(ends, start) / SCALE) ** SHAPE)
        return np.diff(stats.binom.sf(self.order - 1, self.units, failed))[:, 0]


CASES = [
    Case(jc.Removed(stage=1, order=3), stage=1, order=3, units=5),
    Case(jc.Next(order=15), stage=10, order=5, units=5),
    Case(jc.Future(jc.Complete(1), order=1), stage=0, order=1, units=1),
    Case(jc.Future(jc.Complete(20), order=1), stage=0, order=1, units=20),
]


def _draw(samples: int, seed: int) -> np.ndarray:
    at_risk = np.cumsum(REMOVED[::-1] + 1)[::-1]
    spacings = np.random.default_rng(seed).exponential(size=(samples, len(REMOVED))) / at_risk
    return SCALE * np.cumsum(spacings, axis=1) ** (1 / SHAPE)


@jax.jit
def _bayes(times: jax.Array) -> tuple[jax.Array, jax.Array]:
    post = jc.posterior(jc.Weibull, jc.Sample.progressive(times, REMOVED), method="quadrature")
    return jnp.array([jc.predict(post, case.target).interval() for case in CASES]), jnp.asarray(post.converged)


def _intervals(method: str, times: np.ndarray, reps: int, seed: int) -> np.ndarray:
    sample = jc.Sample.progressive(times, REMOVED)
    if method == "Bayes":
        with jax.enable_x64(True):
            ends, converged = _bayes(times)
        if converged:
            return np.asarray(ends)
        # Only outside jit can the quadrature refine its grid.
        source: jc.Posterior | jc.Fit = jc.posterior(jc.Weibull, sample, method="quadrature")
    else:
        source = jc.fit(jc.Weibull, sample)
    kind = "calibrated" if method == "calibrated" else "equal-tailed"
    return np.array([jc.predict(source, case.target).interval(0.95, kind, reps=reps, seed=seed) for case in CASES])


def study(samples: int, reps: int, methods: Sequence[str] = METHODS, seed: int = 0) -> pd.DataFrame:
    """A row for each method and target. Every method sees the same samples."""
    times = _draw(samples, seed)
    rows = []
    for method in methods:
        progress = tqdm(times, desc=method, disable=None, leave=False)
        ends = np.array([_intervals(method, row, reps, i) for i, row in enumerate(progress)])
        for case, intervals in zip(CASES, ends.swapaxes(0, 1), strict=True):
            covered = case.coverage(times, intervals)
            measures = {"coverage": covered.mean(), "coverage_se": stats.sem(covered)}
            width = np.median(np.diff(intervals))
            rows.append({"target": repr(case.target), "method": method, **measures, "median_width": width})
    return pd.DataFrame(rows)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--reps", type=int, default=1000, help="bootstrap refits for each sample")
    arguments = parser.parse_args(argv)
    table = study(arguments.samples, arguments.reps)
    print(table.sort_values("target", kind="stable").round(4).to_string(index=False))
    worst = abs(table.loc[table["method"] == "calibrated", "coverage"].to_numpy() - 0.95).max()
    print(f"\nCalibrated intervals lie within {100 * worst:.2f} points of 95%. The target is 1.")
    if not worst <= 0.01:
        raise SystemExit(1)


if __name__ == "__main__":
    main()
