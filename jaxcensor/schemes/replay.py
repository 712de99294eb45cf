"""``Replay``: a life test played out on units whose lives are already known, for ``Scheme.censor``."""

import numpy as np

from jaxcensor.arrays import AnyArray
from jaxcensor.errors import DataError


class Replay:
    """A test on known lives. ``running`` is the risk set, sorted, and ``withdrawn`` has those taken at each stage."""

    def __init__(self, lives: np.ndarray, seed: int) -> None:
        self.given = lives
        self.running = np.sort(lives)
        self.random = np.random.default_rng(seed)
        self.withdrawn: list[np.ndarray] = []

    def expect(self, units: AnyArray | int) -> None:
        """Refuse a number of lives that is not the scheme's."""
        if len(self.given) != units:
            raise DataError(f"this scheme puts {units} units on test, but there are {len(self.given)} times.")

    def next_failure(self) -> float:
        time, self.running = self.running[0], self.running[1:]
        return time

    def failures_by(self, time: AnyArray | float) -> np.ndarray:
        failed, self.running = np.split(self.running, [int(np.searchsorted(self.running, time, side="right"))])
        return failed

    def withdraw(self, count: AnyArray | float) -> int:
        """Take so many survivors at random, or all that are left, and say how many that was."""
        chosen = np.sort(self.random.choice(len(self.running), min(int(count), len(self.running)), replace=False))
        self.withdrawn.append(self.running[chosen])
        if len(chosen):
            self.running = np.delete(self.running, chosen)
        return len(chosen)
