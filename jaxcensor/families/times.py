"""``TimeWithLog``: times together with their logarithms."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxcensor.arrays import AnyArray
from jaxcensor.numerics.special.elementary import log
from jaxcensor.runtime.precision import traced


class TimeWithLog(NamedTuple):
    """Times with their logarithms, which are so taken once per sample and not once per Newton step.

    The compiler drops whichever half a family does not use, so ``log`` may be NaN for a negative time.
    """

    time: AnyArray
    log: AnyArray

    @classmethod
    def of(cls, time: AnyArray) -> "TimeWithLog":
        if traced(time):
            return cls(time, log(time))
        with np.errstate(all="ignore"):
            return cls(time, np.log(time))

    @classmethod
    def of_log(cls, log_time: AnyArray) -> "TimeWithLog":
        return cls(jnp.exp(log_time), log_time)

    def where(self, keep: AnyArray, other: "TimeWithLog") -> "TimeWithLog":
        """These times where ``keep`` holds, and the other's elsewhere."""
        return TimeWithLog(jnp.where(keep, self.time, other.time), jnp.where(keep, self.log, other.log))
