"""A time together with its logarithm."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.numerics.special.elementary import log
from jaxcensor.runtime.precision import traced


class TimeWithLog(NamedTuple):
    """Most families are written in log t. Carrying it along takes it once per sample, not once per Newton step.

    The compiler drops whichever half a family does not use, so ``log`` may be NaN for a negative time.
    """

    time: Array
    log: Array

    @classmethod
    def of(cls, time: Array) -> "TimeWithLog":
        if traced(time):
            return cls(time, log(time))
        with np.errstate(all="ignore"):
            return cls(time, np.log(time))  # type: ignore[arg-type]

    @classmethod
    def of_log(cls, log_time: Array) -> "TimeWithLog":
        return cls(jnp.exp(log_time), log_time)

    def where(self, keep: Array, other: "TimeWithLog") -> "TimeWithLog":
        return TimeWithLog(jnp.where(keep, self.time, other.time), jnp.where(keep, self.log, other.log))
