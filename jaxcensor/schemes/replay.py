"""A test rack of units whose lives are already known, on which a scheme is played out."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxcensor.errors import DataError

if TYPE_CHECKING:
    from jaxcensor.schemes.sample import Sample


class Censored(NamedTuple):
    """What a test would have seen, and for each stage the sorted lives of the units withdrawn there."""

    sample: "Sample"
    withdrawn: list[np.ndarray]


class Replay:
    def __init__(self, lives: np.ndarray, seed: int) -> None:
        self.given = lives
        self.running = np.sort(lives)
        self.random = np.random.default_rng(seed)
        self.withdrawn: list[np.ndarray] = []

    def expect(self, units: int) -> None:
        if len(self.given) != units:
            raise DataError(f"this scheme puts {units} units on test, but there are {len(self.given)} times.")

    def next_failure(self) -> float:
        time, self.running = self.running[0], self.running[1:]
        return time

    def failures_by(self, time: float) -> np.ndarray:
        failed, self.running = np.split(self.running, [np.searchsorted(self.running, time, side="right")])
        return failed

    def withdraw(self, count: float) -> int:
        """Take so many survivors at random, or all that are left, and say how many that was."""
        chosen = np.sort(self.random.choice(len(self.running), min(int(count), len(self.running)), replace=False))
        self.withdrawn.append(self.running[chosen])
        if len(chosen):
            self.running = np.delete(self.running, chosen)
        return len(chosen)
