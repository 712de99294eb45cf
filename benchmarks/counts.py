"""Do prediction intervals for a count of failures cover as often as they claim? Run ``python -m benchmarks.counts``.

Each trial draws every unit's life with NumPy, fits what had been seen of them, and counts those that then fail.
"""

import argparse
import warnings
from typing import NamedTuple

import numpy as np

import jaxcensor as jc

LEVEL = 0.9
METHODS = ("equal-tailed", "calibrated")


class Field(NamedTuple):
    """Weibull units in cohorts of equal size, which have reached these ages."""

    name: str
    shape: float
    scale: float
    ages: np.ndarray
    cohort: int
    within: float
    is_chart: bool = False  # a failure is then known only to lie between two of the ages

    def trial(self, rng: np.random.Generator) -> tuple[jc.Sample, int]:
        """The data so far, and the number of failures to come."""
        age = np.repeat(self.ages, self.cohort)
        life = self.scale * rng.weibull(self.shape, age.size)
        failed = life <= age
        running = (~failed).reshape(-1, self.cohort).sum(axis=1)
        lower = upper = life[failed]
        if self.is_chart:
            edges = np.r_[0.0, self.ages]
            place = np.searchsorted(edges, upper)
            lower, upper = edges[place - 1], edges[place]
        count = np.r_[np.ones(failed.sum()), running]
        sample = jc.Sample.intervals(np.r_[lower, self.ages], np.r_[upper, np.inf + self.ages], count=count)
        return sample, int((~failed & (life <= age + self.within)).sum())


FIELDS = (
    Field("small fleet", 2.0, 50.0, np.linspace(2, 20, 10), 30, 5.0),
    Field("warranty chart", 1.5, 200.0, np.arange(12) + 0.5, 1000, 12.0, is_chart=True),
    Field("many from few", 2.5, 130.0, np.array([10.0]), 10_000, 20.0),
    Field("large fleet", 1.2, 300.0, np.arange(1.0, 25.0), 2000, 6.0),
)


def coverage(field: Field, trials: int, reps: int) -> None:
    """Print how often the count lay below each interval, in it, and above it."""
    rng, seen, counts, sides = np.random.default_rng(0), [], [], []
    for trial in range(trials):
        sample, count = field.trial(rng)
        prediction = jc.predict(jc.fit(jc.Weibull, sample), jc.Count(field.within))
        lower, upper = np.transpose([prediction.interval(LEVEL, each, reps=reps, seed=trial) for each in METHODS])
        sides.append([count < lower, (lower <= count) & (count <= upper), count > upper])
        seen.append(int(sample.failures))
        counts.append(count)
    units = field.cohort * len(field.ages)
    print(f"{field.name}: {units:,} units, {np.mean(seen):.0f} failures seen and {np.mean(counts):.0f} to come")
    for method, (below, inside, above) in zip(METHODS, np.mean(sides, axis=0).T, strict=True):
        print(f"  {method:13} below {below:.3f}, covered {inside:.3f}, above {above:.3f}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--reps", type=int, default=256, help="bootstrap refits in each trial")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jc.FitWarning)
    print(f"{LEVEL:.0%} intervals. Coverage has an error near {np.sqrt(LEVEL * (1 - LEVEL) / arguments.trials):.3f}.")
    for each in FIELDS:
        coverage(each, arguments.trials, arguments.reps)
